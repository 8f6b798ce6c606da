"""The kernels of the score follower, each against plain NumPy."""

import copy

import numpy as np
import pytest
from scipy.ndimage import maximum_filter1d
from scipy.stats import fisk

from avbeat.events import TICK_S
from avbeat.score import beam, pitch
from avbeat.score.match import BACKGROUND_FIT
from avbeat.score.pitch import _FLATTENER, Chords, PitchFrame

BANDS, COUNT = len(_FLATTENER), 6
SHAPES = np.random.default_rng(0).normal(0, BANDS**-0.5, (2, COUNT, BANDS)).astype(np.float32)
CHORDS = Chords(np.arange(COUNT, dtype=float), np.arange(COUNT) / 2, np.zeros(COUNT, bool), *SHAPES)
FRAME = PitchFrame(SHAPES[0, 2], SHAPES[1, 2], 0.9, 0.8, 0.7, False, 1.0)
ONSET_RATIOS = np.exp(6 * 0.8 * (CHORDS.rising @ FRAME.rising - 0.25) + 1.5 * (0.8 - 1) + 4 * (0.9 - 1))
LIKELIHOODS = np.exp(beam.SOUNDING_WEIGHT * 0.7 * CHORDS.sounding @ FRAME.sounding)


def close(expected):
    return pytest.approx(expected, rel=1e-4, abs=1e-6)


def spectra(*shape):
    return np.random.default_rng(1).random((*shape, BANDS), np.float32)


def shape(spectrum):
    flat = _FLATTENER @ spectrum
    return flat / np.hypot(np.linalg.norm(flat), 0.1 * np.linalg.norm(spectrum))


def test_shape_of():
    found, length = pitch.shape_of(spectrum := spectra(), _FLATTENER)
    assert found == close(shape(spectrum)) and length == close(np.linalg.norm(spectrum))


def test_above_noise():
    level, *before = spectra(5)
    memory = np.array(before)
    spectrum, rise = pitch.above_noise(level**4, memory, _FLATTENER)
    change = (level + before[1]) / 2 - before[3]
    floor = before[3] + np.where(change > 0, 0.002, 0.1) * change
    weights = (floor - _FLATTENER @ floor + 0.3 * floor.mean()) ** -1.5
    earlier = np.maximum(before[0], 0.5 * maximum_filter1d(before[0], 3))
    assert memory == close(np.array([before[1], before[2], level, floor]))
    assert spectrum == close((level - floor / 2).clip(0) * weights / weights.mean())
    assert rise == close((level - earlier).clip(0) * weights / weights.mean())


def test_pitch_frame():
    spectrum, rise, *before = spectra(6) * np.float32([[1], [0.1], [0.1], [0.1], [0.1], [0.1]])
    shapes, levels = np.array(before), np.array([20, 0.1, 0, 0, 0, 0.6])
    frame = pitch.pitch_frame(spectrum, rise, shapes, levels, _FLATTENER)
    length, quiet = np.linalg.norm(spectrum), 0.12 * 20 * 0.998
    loudness, change = 1 / (1 + (quiet / length) ** 4), np.linalg.norm(rise) / (length + quiet)
    novelty = (change - 0.3 * (0.98 * 0.1 + 0.02 * change)) / 0.15
    persistence = 0.6 + 0.004 * loudness * novelty * (shape(spectrum) @ before[0] - 0.6)
    assert np.array(frame[:2]) == close(np.array([shape(spectrum), shape(rise)]))
    assert frame[2:] == close((loudness, novelty, loudness * novelty, False, persistence / 0.7))
    assert shapes == close(np.array([*before[1:], frame.sounding]))


def surviving(age_s, expected_s, variance):
    spread = 0.55 * np.sqrt(variance + 0.1**2 + (0.035 / expected_s) ** 2)
    strict = fisk.sf(age_s, 1 / spread, scale=expected_s)
    return 0.92 * strict + 0.08 * fisk.sf(age_s, 1 / 0.3, scale=expected_s * np.exp(0.2))


@pytest.mark.parametrize("age_s", [0.3, 0.5, 0.9])
def test_survival(age_s):
    assert beam.survival(age_s, 0.5, 0.02, False) == close(surviving(age_s, 0.5, 0.02))


def test_correlation_and_onset_ratio():
    assert beam.correlation(CHORDS.sounding, 3, FRAME.sounding) == close(CHORDS.sounding[3] @ FRAME.sounding)
    assert [beam._onset_ratio(CHORDS, chord, FRAME) for chord in range(COUNT)] == close(ONSET_RATIOS.tolist())


def beam_of(*arrivals):
    """Each arrival is (chord, time, mass, mean, variance)."""
    hypotheses = beam.new_beam(COUNT, 0)
    hypotheses.summary["background"] = 0.0
    for arrival in arrivals:
        beam._arrive(hypotheses, *arrival)
    return hypotheses


def test_arrive_merges_by_moments():
    times, masses, means, variances = np.array([[1.0, 1.02], [0.1, 0.3], [-0.1, 0.2], [0.01, 0.04]])
    merged = beam_of(*zip([1, 1], times, masses, means, variances, strict=True)).table[1, 0]
    began, mean, square = np.average([times, means, variances + means**2], axis=1, weights=masses)
    assert merged.tolist() == close((0.4, began, mean, square - mean**2, 1))


def test_depart_is_a_kalman_step():
    hypotheses, expected_s = beam_of((1, 1.0, 0.5, 0.1, 0.02)), 0.5 * np.exp(0.1)
    variance = 0.02 + 0.07**2 * expected_s
    gain = variance / (variance + 0.1**2 + (0.035 / expected_s) ** 2)
    mass = 0.5 * (1 - surviving(0.6 + TICK_S / 2, expected_s, 0.02))
    expected = (mass, 0.1 + gain * np.log(0.6 / expected_s), (1 - gain) * variance)
    assert beam._depart(hypotheses, CHORDS, 1, 1.6) == close(expected)
    assert hypotheses.table["mass"].sum() == close(0.5 - mass)


def test_jump():
    hypotheses = beam_of()
    hypotheses.summary["chord"] = 3
    beam._jump(hypotheses, CHORDS, FRAME, 1.0, 0.1)
    chances = (1 + np.abs(CHORDS.written_s - 1.5) / 10) ** -2.0 + (np.arange(COUNT) == 0)
    assert hypotheses.masses == close(0.1 * chances * ONSET_RATIOS)


def test_weigh_prune_and_summarise():
    arrivals = [
        (1, 1.0, 0.5, 0.0, 0.01),
        (2, 1.0, 0.1, 0.1, 0.02),
        (2, 1.2, 0.3, 0.3, 0.06),
        (4, 1.0, 2e-24, 0.0, 0.01),
    ]
    hypotheses = beam_of(*arrivals)
    hypotheses.summary["background"] = 0.1
    weighed, background = hypotheses.masses * LIKELIHOODS, 0.1 * np.exp(beam.SOUNDING_WEIGHT * 0.7 * BACKGROUND_FIT)
    total = beam._weigh(hypotheses, CHORDS, FRAME)
    assert total == close(weighed.sum() + background)
    beam._prune(hypotheses, total)
    assert hypotheses.masses == close(weighed / total) and hypotheses.table["mass"].sum(axis=1) == close(
        weighed / total
    )
    assert hypotheses.active[: hypotheses.summary["count"][0]].tolist() == [1, 2]
    beam._summarise(hypotheses)
    _, began, _, mean, variance = np.average(arrivals[1:3], axis=0, weights=[0.1, 0.3])
    assert hypotheses.summary[["chord", "began", "mean", "variance"]][0].tolist() == close((2, began, mean, variance))


def test_advance_is_one_step_of_a_forward_filter():
    hypotheses = beam_of((1, 1.0, 1.0, 0.0, 0.02))
    leaving, _, _ = beam._depart(copy.deepcopy(hypotheses), CHORDS, 1, 1.5)
    joint = np.array([1 - leaving, leaving * ONSET_RATIOS[2]]) * LIKELIHOODS[1:3]
    assert beam.advance(hypotheses, CHORDS, FRAME, 1.5, 0.0) == close(np.log(joint.sum()))
    assert hypotheses.masses[1:3] == close(joint / joint.sum())
