"""The trained network, one step at a time. scripts/training/model.py is the same network in PyTorch."""

import numpy as np

from avbeat.audio.spectrogram import BANDS, Floats
from avbeat.listeners.learned import layout
from avbeat.listeners.learned.layers import Linear, add_affine, convolve_pitch, normalise, recall, run_blocks
from avbeat.listeners.learned.layout import DILATIONS, HEADS, KEY_WIDTH, LAGS, VALUE_WIDTH, WIDTH
from avbeat.listeners.learned.weights import Weights, in_8_bits


def _zeros(*shape: int) -> Floats:
    return np.zeros(shape, np.float32)


def _layer(weights: Weights, name: str) -> Linear:
    """A convolution's inputs are ordered (bands, steps, channels)."""
    matrix = weights[f"{name}.weight"]
    if matrix.ndim == 4:
        matrix = matrix.transpose(0, 3, 2, 1).reshape(len(matrix), -1)
    return Linear(*in_8_bits(matrix), weights[f"{name}.bias"])


def _stacked(weights: Weights, names: list[str]) -> Linear:
    return Linear(*map(np.stack, zip(*(_layer(weights, name) for name in names), strict=True)))


class _Blocks:
    def __init__(self, weights: Weights, indices: range) -> None:
        self._taps = _stacked(weights, [f"blocks.{index}.taps" for index in indices])
        self._mixes = _stacked(weights, [f"blocks.{index}.mix" for index in indices])
        self._dilations = np.array([DILATIONS[index] for index in indices], np.int64)
        self._histories = _zeros(len(indices), (layout.TAPS - 1) * int(self._dilations.max()) + 1, WIDTH)

    def run(self, step: int, hidden: Floats) -> None:
        run_blocks(self._taps, self._mixes, self._dilations, self._histories, step, hidden)


class _Repetition:
    def __init__(self, weights: Weights) -> None:
        self._project, self._mix = _layer(weights, "repetition.project"), _layer(weights, "repetition.mix")
        self._normal, self._projected = _zeros(WIDTH), _zeros(len(self._project.bias))
        self._recalled = _zeros(HEADS * (LAGS + VALUE_WIDTH))
        self._heads = list(
            zip(
                self._projected.reshape(HEADS, -1),
                weights["repetition.sharpness"][:, 0].tolist(),
                weights["repetition.preference"],
                _zeros(HEADS, LAGS + layout.RECALL_AHEAD_STEPS + 1, KEY_WIDTH + VALUE_WIDTH),
                _zeros(HEADS, LAGS),
                self._recalled.reshape(HEADS, -1),
                strict=True,
            )
        )

    def run(self, step: int, hidden: Floats) -> None:
        normalise(hidden, self._normal)
        self._projected.fill(0)
        add_affine(self._project, self._normal, self._projected)
        for projected, sharpness, preference, history, similarity, recalled in self._heads:
            recall(projected, sharpness, preference, history, similarity, step, recalled)
        add_affine(self._mix, self._recalled, hidden)


class Network:
    """Keeps what each layer needs of the past, so a step costs the same however long it has run."""

    def __init__(self, weights: Weights) -> None:
        self._pitch = []
        channels, bands = layout.INPUT_CHANNELS, BANDS
        for index, (outputs, covered, stride) in enumerate(layout.PITCH_LAYERS):
            recent = _zeros(bands * 2 * channels)
            channels, bands = outputs, (bands - covered) // stride + 1
            self._pitch.append((_layer(weights, f"pitch.{index}"), stride, recent, _zeros(bands, channels)))
        self._gather, self._head = _layer(weights, "gather"), _layer(weights, "head")
        self._harmony = _layer(weights, "harmony")
        self._stages = (
            _Blocks(weights, range(layout.BLOCKS_BEFORE_REPETITION)),
            _Repetition(weights),
            _Blocks(weights, range(layout.BLOCKS_BEFORE_REPETITION, len(DILATIONS))),
        )
        self._steps = 0

    def step(self, image: Floats, harmony: Floats) -> Floats:
        """One step's inputs in, (OUTPUTS,) logits out."""
        for weights, stride, recent, outputs in self._pitch:
            convolve_pitch(weights, stride, recent, image, outputs)
            image = outputs
        hidden, logits = _zeros(WIDTH), _zeros(layout.OUTPUTS)
        add_affine(self._gather, image.ravel(), hidden)
        add_affine(self._harmony, harmony, hidden)
        normalise(hidden, hidden)
        for stage in self._stages:
            stage.run(self._steps, hidden)
        normalise(hidden, hidden)
        add_affine(self._head, hidden, logits)
        self._steps += 1
        return logits
