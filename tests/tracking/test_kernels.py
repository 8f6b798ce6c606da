"""The belief's kernels against a few lines of NumPy."""

import numpy as np
import pytest
from scipy.special import softmax

from avbeat import load_settings
from avbeat.listeners.learned import layout
from avbeat.listeners.learned.listener import softmax_peak
from avbeat.tracking import observation
from avbeat.tracking.belief import ADVANCE_CELLS, PHASE_VARIANCE_CELLS, Belief, Likelihood, Transition
from avbeat.tracking.observation import LEVELS, OUTLIER_SHARE, Observation, likelihood_of, log_ratios
from avbeat.tracking.state_space import CELLS_PER_BEAT, STEP_S, TEMPI_BPM, bpm_of, row_of, state_space

FIRST_ROW, ROWS = 60, 14


def random_belief(random):
    belief = Belief(state_space(None), FIRST_ROW, FIRST_ROW + ROWS)
    belief.set(random.random(belief.probabilities.shape) ** 8)
    return belief


def test_a_step_of_the_belief():
    random, chances = np.random.default_rng(0), Transition(drift=0.1, half_bar=0.05, slip=0.03, jump=0.02)
    belief = random_belief(random)
    before, cells = belief.probabilities.astype(float), belief.space.cells
    of_tempo, of_cell = random.random((3, len(TEMPI_BPM)), np.float32), random.random((3, cells), np.float32)
    padded, by_phase = np.pad(before, ((1, 1), (0, 0)), mode="edge"), before.reshape(ROWS, 7, -1).mean(axis=1)
    mixed = 0.72 * before + 0.1 * (padded[:-2] + padded[2:]) + 0.03 * np.tile(by_phase, 7) + 0.02 / before.size
    three, four = slice(0, 3 * CELLS_PER_BEAT), slice(3 * CELLS_PER_BEAT, None)
    mixed[:, three] += 0.05 * before[:, three]
    mixed[:, four] += 0.05 * np.roll(before[:, four], 2 * CELLS_PER_BEAT, axis=1)
    for row, advance in enumerate(ADVANCE_CELLS[FIRST_ROW:][:ROWS]):
        shifts = round(advance) + np.arange(-1, 2)
        shares = np.linalg.solve(np.vander(shifts - advance, increasing=True).T, [1, 0, PHASE_VARIANCE_CELLS])
        for bar in (three, four):
            mixed[row, bar] = shares @ [np.roll(mixed[row, bar], shift) for shift in shifts]
    expected = mixed * (of_tempo[:, FIRST_ROW : FIRST_ROW + ROWS, None] * of_cell[:, None]).max(axis=0)
    assert belief.step(chances, Likelihood(of_tempo, of_cell)) == pytest.approx(np.log(expected.sum()), abs=1e-5)
    assert np.allclose(belief.probabilities, expected / expected.sum(), rtol=1e-3, atol=0)


def test_the_peak_near_a_tempo_and_phase():
    belief, row, cell = random_belief(np.random.default_rng(1)), 6.3, 20.8
    rows, cells = np.arange(ROWS), np.arange(CELLS_PER_BEAT)
    window = np.outer(np.clip(5 - np.abs(rows - row), 0, 1), np.clip(7 - np.abs(cells - cell), 0, 1))
    near = belief.probabilities.reshape(ROWS, 7, -1) * window[:, None]
    peak = belief.peak(bpm_of(FIRST_ROW + row), cell / CELLS_PER_BEAT)
    assert peak.masses == pytest.approx(near.sum(axis=(0, 2)), rel=1e-4)
    assert row_of(peak.bpm) - FIRST_ROW == pytest.approx(np.average(rows, weights=near.sum(axis=(1, 2))), abs=1e-4)
    assert peak.phase * CELLS_PER_BEAT == pytest.approx(np.average(cells, weights=near.sum(axis=(0, 1))), abs=1e-4)


def test_log_ratios_and_the_peak_of_a_softmax():
    logits = np.random.default_rng(2).normal(0, 2, 24).astype(np.float32)
    logits[23] = 6
    chances, near = softmax(logits), np.arange(21, 26)
    assert log_ratios(logits) == pytest.approx(np.log((1 - OUTLIER_SHARE) * 24 * chances + OUTLIER_SHARE), abs=1e-5)
    masses = chances[near % 24]
    expected = np.average(near, weights=masses), masses.sum(), chances.max() / np.sqrt(np.mean(chances**2))
    assert softmax_peak(logits, True) == pytest.approx(expected, rel=1e-5)


def test_how_each_state_explains_a_listener_at_its_own_level_and_at_double():
    logits, space = np.random.default_rng(3).normal(0, 2, layout.OUTPUTS).astype(np.float32), state_space(4)
    settings, prior = load_settings().belief, -np.linspace(0, 1, len(TEMPI_BPM))
    of_tempo, of_cell = likelihood_of(Observation(0.0, logits, 0.125, 1.0), space, prior, settings)
    for index, level in ((0, LEVELS[0]), (2, LEVELS[2])):
        counts = level.ratio * space.cell_beats
        phase = np.interp(counts - 0.125, np.arange(24) / 24, log_ratios(logits[layout.PHASE]), period=1)
        of_best = np.exp(logits[layout.BAR] - logits[layout.BAR].max())
        place = np.minimum(of_best[3 + np.floor(counts + 0.5).astype(int) % 4] + OUTLIER_SHARE, 1)
        assert of_cell[index] == pytest.approx(np.exp(settings.phase_weight * phase) * place**settings.bar_weight, 1e-4)
        by_class = np.exp(settings.tempo_weight * log_ratios(logits[layout.TEMPO]))
        outlier = OUTLIER_SHARE**settings.tempo_weight
        tempo = np.interp(np.log(level.ratio * TEMPI_BPM), observation._LOG_CLASS_TEMPI, by_class, outlier, outlier)
        discount = np.exp(prior - settings.level_cost * STEP_S * level.cost)
        assert of_tempo[index] == pytest.approx(tempo * discount, 1e-4)
