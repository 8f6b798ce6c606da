"""The kernels of the learned listener, each against plain NumPy."""

import numpy as np
import pytest
from scipy.special import softmax

from avbeat.listeners.learned import inputs, layers, layout
from avbeat.listeners.learned.layers import Linear


@pytest.fixture
def normal():
    random = np.random.default_rng(0)
    return lambda *shape: random.normal(size=shape).astype(np.float32)


def linear(normal, *shape):
    return Linear((30 * normal(*shape)).astype(np.int8), normal(*shape[:-1]) / 100, normal(*shape[:-1]))


def affine(layer, values, block=...):
    return layer.scale[block] * (layer.steps[block] @ values) + layer.bias[block]


def standardised(values):
    return (values - values.mean()) / np.sqrt(values.var() + layout.NORM_EPSILON)


def close(expected):
    return pytest.approx(expected, rel=1e-3, abs=1e-4)


def test_add_affine(normal):
    layer, values, outputs = linear(normal, 5, 7), normal(7), np.ones(5, np.float32)
    layers.add_affine(layer, values, outputs)
    assert outputs == close(1 + affine(layer, values))


def test_normalise(normal):
    values, result = 3 + 2 * normal(9), np.empty(9, np.float32)
    layers.normalise(values, result)
    assert result == close(standardised(values))


def test_convolve_pitch(normal):
    layer, images = linear(normal, 4, 3 * 2 * 2), normal(2, 9, 2)
    recent, outputs = np.zeros(images.size, np.float32), np.empty((4, 4), np.float32)
    for image in images:
        layers.convolve_pitch(layer, 2, recent, image, outputs)
    patches = [images[:, band : band + 3].transpose(1, 0, 2).ravel() for band in (0, 2, 4, 6)]
    assert outputs == close(np.maximum([affine(layer, patch) for patch in patches], 0))


def test_run_blocks(normal):
    taps, mixes, dilations = linear(normal, 2, 6, layout.TAPS * 6), linear(normal, 2, 6, 6), np.array([1, 2])
    histories, streamed = np.zeros((2, 8, 6), np.float32), normal(12, 6)
    whole = streamed.copy()
    for block, dilation in enumerate(dilations):
        past = np.pad([standardised(row) for row in whole], ((8, 0), (0, 0)))
        for step, row in enumerate(whole):
            seen = past[8 + step - dilation * np.arange(layout.TAPS)].ravel()
            row += affine(mixes, affine(taps, seen, block).clip(0), block)
    for step, hidden in enumerate(streamed):
        layers.run_blocks(taps, mixes, dilations, histories, step, hidden)
    assert streamed == close(whole)


def test_recall(normal):
    lags, ahead, key_width, steps = 6, layout.RECALL_AHEAD_STEPS, layout.KEY_WIDTH, 20
    projected, preference = normal(steps, key_width + 4), normal(lags)
    history, similarity, out = (np.zeros(shape, np.float32) for shape in ((16, key_width + 4), lags, lags + 4))
    for step, row in enumerate(projected):
        layers.recall(row, np.float32(2), preference, history, similarity, step, out)
    keys = np.pad([standardised(row[:key_width]) for row in projected], ((lags + ahead, 0), (0, 0)))
    matches = [keys[step : step + lags] @ keys[step + lags + ahead] / key_width for step in range(steps)]
    mean = np.average(matches, axis=0, weights=layout.SIMILARITY_DECAY ** np.arange(steps)[::-1])
    recalled = softmax(2 * mean + preference) @ projected[-1 - lags : -1, key_width:]
    assert out == close(np.concatenate((standardised(mean), recalled)))


def test_band_power(normal):
    spectrum, spans, power = normal(10) + 1j * normal(10), np.array([[0, 4], [3, 10]]), np.empty(2, np.float32)
    bank = normal(2, 10) ** 2 * ((np.arange(10) >= spans[:, :1]) & (np.arange(10) < spans[:, 1:]))
    inputs.band_power(spectrum, bank, spans, power)
    assert power == close(bank @ np.abs(spectrum) ** 2)


def test_suppress_echo(normal):
    heard, echo, before = normal(3, 40) ** 2 * np.float32([[10], [1], [1]])
    power, player, image = heard.copy(), before.copy(), np.empty((40, 8), np.float32)
    inputs.suppress_echo(power, echo, player, image[:, 6:])
    prior = before + (heard - inputs.ECHO_MARGIN * echo).clip(0)
    covered = 1 - (prior / (prior + echo)) ** 2
    excess = (inputs.EXCESS_SCALE * np.log(heard / echo)).clip(-inputs.EXCESS_LIMIT, inputs.EXCESS_LIMIT)
    assert power == close((1 - covered) * (heard - echo).clip(0) + covered * np.minimum(before, heard))
    assert image[:, 6:] == close(np.column_stack((covered, covered * excess)))
    assert player == close(before + (power - before) / inputs.PLAYER_MEMORY_FRAMES)


def test_add_frame(normal):
    powers, (echo, player), level = normal(2, 40) ** 2, np.zeros((2, 40), np.float32), 0.0
    image, levels = np.zeros((40, layout.INPUT_CHANNELS), np.float32), []
    for frame, power in enumerate(powers):
        levels.append(level := inputs.add_frame(power, echo, frame, level, player, image))
    decay = 1 - 1 / inputs.LEVEL_MEMORY_FRAMES
    assert levels == close([powers[0].mean(), np.average(powers.mean(axis=1), weights=[decay, 1])])
    first, second = inputs.LOG_SCALE * np.log1p(powers.T / levels / inputs.AUDIBLE_SHARE_OF_LEVEL).T
    assert close(np.array([first, second, inputs.RISE_SCALE * (second - first).clip(0)])) == image[:, [0, 2, 3]].T
