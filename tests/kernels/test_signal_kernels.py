"""The kernels of the sound's front end and of the classic listeners, each against plain NumPy."""

import numpy as np
import pytest
from scipy.signal import find_peaks, lfilter

from avbeat.audio.downmix import mix_aligned
from avbeat.audio.features import spectral_rise
from avbeat.audio.resample import interpolate
from avbeat.listeners.ensemble.periodicity import pick_peaks
from avbeat.listeners.plca.placement import advance
from avbeat.listeners.plca.spectrogram import _median
from avbeat.listeners.pulse_train import align_pulses, peak_offset


@pytest.fixture
def random():
    return np.random.default_rng(0)


def vertex(three):
    curvature, slope, _ = np.polyfit([-1, 0, 1], three, 2)
    return -slope / (2 * curvature)


def test_spectral_rise(random):
    magnitudes, edges, last = random.random(30, np.float32), np.array([0, 2, 5, 11, 30]), 4 * random.random(4)
    bands = np.add.reduceat(magnitudes, edges[:-1])
    floor = bands.max() / 100
    rise = np.log((bands + floor) / (last + floor)).clip(0).mean()
    assert spectral_rise(magnitudes, edges, last, 0.0) == pytest.approx((rise, bands.max()), rel=1e-5)
    assert last == pytest.approx(bands, rel=1e-5)
    assert spectral_rise(magnitudes, edges, last, 1000.0) == pytest.approx((0, 995))


def test_mix_aligned(random):
    source = random.normal(size=(200, 1))
    tick = (source * [1, -0.5, 0.2] + 0.1 * random.normal(size=(200, 3)) + 0.3).astype(np.float32)
    centred = tick - lfilter([0.01], [1, -0.99], tick, axis=0)
    covariance, signs = np.zeros((3, 3)), np.ones(3, np.float32)
    mono = mix_aligned(tick, 0.01, np.zeros(3), covariance, signs)
    assert mono == pytest.approx((centred * [1, -1, 1]).mean(axis=1), abs=1e-5)
    assert covariance == pytest.approx(centred.T @ centred, rel=1e-4)


def test_interpolate(random):
    samples, taps = random.random(60, np.float32), random.random((3, 8), np.float32)
    whole, phase = np.divmod(2 + 7 * np.arange(20), 3)
    expected = (np.lib.stride_tricks.sliding_window_view(samples, 8)[whole] * taps[phase]).sum(axis=1)
    assert interpolate(samples, taps, 2, 7, 3, 20) == pytest.approx(expected, rel=1e-5)


def test_peak_offset():
    assert peak_offset(0.2, 1.0, 0.7) == pytest.approx(vertex([0.2, 1.0, 0.7]))
    assert peak_offset(0.2, 0.5, 0.7) == peak_offset(1.0, 1.0, 1.0) == 0


def test_pick_peaks(random):
    functions, spans, ranks = random.random((3, 40), np.float32), np.array([[1, 39], [5, 30], [9, 35]]), [1, 2, 3]
    found = np.transpose(pick_peaks(functions, spans, np.array(ranks)))
    for function, (first, end), rank, (place, height) in zip(functions, spans, ranks, found, strict=True):
        peaks = first - 1 + find_peaks(function[first - 1 : end + 1])[0]
        peak = peaks[np.argsort(function[peaks])[-rank]]
        assert place == pytest.approx(peak + vertex(function[peak - 1 : peak + 2]), abs=1e-4)
        assert height == pytest.approx(function[peak] - function[first:end].mean(), abs=1e-5)


def test_align_pulses(random):
    onsets, period = random.random((2, 100), np.float32), 11.3
    ages = np.arange(12) * period / 12
    pulses = period * np.arange(8)[:, None]
    fits = (0.5 ** (pulses / 40) * np.interp(99 - pulses - ages, range(100), onsets[1])).sum(axis=0)
    around = np.roll(fits, -fits.argmax())
    age = ages[fits.argmax()] + vertex(around[[-1, 0, 1]]) * period / 12
    clarity = (fits.max() - max(around[3:10].max(), fits.mean())) / (fits.max() - fits.mean())
    found = align_pulses(onsets, np.array([1]), np.array([period]), 40.0)
    assert np.ravel(found) == pytest.approx([age, clarity], abs=1e-4)


def test_median(random):
    values = random.random(9, np.float32)
    assert _median(values, np.empty(9, np.float32)) == np.median(values)


def test_advance_of_the_placement(random):
    belief, accents, expected = (random.random(shape, np.float32) for shape in ((2, 12), 4, (2, 12)))
    periods = np.array([7.3, 17.0])
    moved = advance(belief, periods, accents, np.tile(expected, 2))
    for row, step in enumerate(12 / periods):
        before = np.interp(np.arange(12) - 4 * step, range(12), belief[row], period=12)
        fit = sum(accent * np.roll(expected[row], round(age * step)) for age, accent in enumerate(accents[::-1]))
        assert moved[row] == pytest.approx(before * np.exp(fit), rel=1e-4)
