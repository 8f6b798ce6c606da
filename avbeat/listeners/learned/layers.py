"""The network's layers for one step in time."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avbeat.audio.spectrogram import Floats
from avbeat.kernels import kernel
from avbeat.listeners.learned.layout import KEY_WIDTH, NORM_EPSILON, RECALL_AHEAD_STEPS, SIMILARITY_DECAY, TAPS


class Linear(NamedTuple):
    """Weights as whole multiples of each row's `scale`. In 8 bits the network stays in the processor's cache."""

    steps: NDArray[np.int8]
    scale: Floats
    bias: Floats


@kernel
def add_affine(layer: Linear, inputs: Floats, outputs: Floats) -> None:
    """Add a linear layer's result to `outputs`."""
    rows, columns = layer.steps.shape
    for row in range(rows):
        total = np.float32(0)
        for column in range(columns):
            total += np.float32(layer.steps[row, column]) * inputs[column]
        outputs[row] += total * layer.scale[row] + layer.bias[row]


@kernel
def normalise(values: Floats, normal: Floats) -> None:
    """Write `values` into `normal` with zero mean and unit variance."""
    mean = variance = np.float32(0)
    for value in values:
        mean += value
    mean /= np.float32(len(values))
    for value in values:
        variance += (value - mean) * (value - mean)
    scale = np.float32(1 / math.sqrt(variance / len(values) + NORM_EPSILON))
    for index in range(len(values)):
        normal[index] = (values[index] - mean) * scale


@kernel
def convolve_pitch(weights: Linear, stride: int, recent: Floats, image: Floats, outputs: Floats) -> None:
    """A rectified convolution over two steps and some bands.

    `image` is (bands, channels). `recent` holds it and the one before, flat, in the order (bands, 2, channels).
    """
    bands, channels = image.shape
    for band in range(bands):
        for channel in range(channels):
            older = 2 * band * channels + channel
            recent[older] = recent[older + channels]
            recent[older + channels] = image[band, channel]
    for band in range(len(outputs)):
        row = outputs[band]
        row[:] = 0
        add_affine(weights, recent[2 * band * stride * channels :], row)
        for channel in range(len(row)):
            row[channel] = max(row[channel], np.float32(0))


@kernel
def run_blocks(
    taps: Linear, mixes: Linear, dilations: NDArray[np.int64], histories: Floats, step: int, hidden: Floats
) -> None:
    """Residual causal convolutions, changing `hidden`. `histories` is (blocks, steps, width), a ring for each block.

    The arrays of `taps` and `mixes` have the block as their first index.
    """
    _, length, width = histories.shape
    inputs, middle = np.empty(TAPS * width, np.float32), np.empty(width, np.float32)
    for block in range(len(dilations)):
        normalise(hidden, histories[block, step % length])
        for tap in range(TAPS):
            earlier = histories[block, (step - tap * dilations[block]) % length]
            for channel in range(width):
                inputs[tap * width + channel] = earlier[channel]
        middle[:] = 0
        add_affine(Linear(taps.steps[block], taps.scale[block], taps.bias[block]), inputs, middle)
        for channel in range(width):
            middle[channel] = max(middle[channel], np.float32(0))
        add_affine(Linear(mixes.steps[block], mixes.scale[block], mixes.bias[block]), middle, hidden)


@kernel
def recall(
    projected: Floats, sharpness: float, preference: Floats, history: Floats, similarity: Floats, step: int, out: Floats
) -> None:
    """One head of the repetition layer: `out` gets the similarity at each lag, then what followed the best matches.

    `projected` is a key and then a value, and `history` a ring of those.
    `similarity` is a running mean, longest lag first.
    """
    lags, (length, width) = len(similarity), history.shape
    now = history[step % length]
    normalise(projected[:KEY_WIDTH], now[:KEY_WIDTH])
    for channel in range(KEY_WIDTH, width):
        now[channel] = projected[channel]
    newest_share = (1 - SIMILARITY_DECAY) / (1 - math.pow(SIMILARITY_DECAY, step + 1.0))
    for lag in range(lags):
        earlier, match = history[(step - lags - RECALL_AHEAD_STEPS + lag) % length], np.float32(0)
        for channel in range(KEY_WIDTH):
            match += now[channel] * earlier[channel]
        similarity[lag] += newest_share * (match / KEY_WIDTH - similarity[lag])
    normalise(similarity, out[:lags])
    recalled, total = out[lags:], 0.0
    recalled[:] = 0
    for lag in range(lags):
        # Similarity is at most 1, so this stays far from overflowing and from a total of zero.
        attention = math.exp(similarity[lag] * sharpness + preference[lag])
        total += attention
        value = history[(step - lags + lag) % length, KEY_WIDTH:]
        for channel in range(len(recalled)):
            recalled[channel] += attention * value[channel]
    for channel in range(len(recalled)):
        recalled[channel] /= total
