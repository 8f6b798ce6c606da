"""The belief's kernels against a few lines of NumPy."""

import numpy as np
import pytest
from scipy.ndimage import maximum_filter1d
from scipy.special import softmax

from avbeat import load_settings
from avbeat.activity.model import CHANGES_PER_BEAT, HEARD_AS, VERDICTS_PER_BEAT, Doing, model_of
from avbeat.listeners.learned import layout
from avbeat.listeners.learned.listener import softmax_peak
from avbeat.tracking import belief as beliefs
from avbeat.tracking.belief import ADVANCE_CELLS, LEAP_DECAY, PHASE_VARIANCE_CELLS, Belief, Transition
from avbeat.tracking.evidence import Evidence, around
from avbeat.tracking.listening import LEVELS, OUTLIER_SHARE, heard, ratios_of
from avbeat.tracking.state_space import CELLS_PER_BEAT, STEP_S, TEMPI_BPM, BarPointer, bpm_of, row_of, state_space

FIRST_ROW, ROWS = 60, 14


def random_belief(random):
    belief = Belief(state_space(None), FIRST_ROW, FIRST_ROW + ROWS)
    belief.set(random.random(belief.probabilities.shape) ** 8)
    return belief


def test_a_step_of_the_belief(monkeypatch):
    monkeypatch.setattr(beliefs, "STEPS_PER_CHANGE", 1)
    random, chances = np.random.default_rng(0), Transition(drift=0.1, leap=0.04, half_bar=0.05, slip=0.03, jump=0.02)
    belief = random_belief(random)
    before, cells = belief.probabilities.astype(float), belief.space.cells
    of_tempo, of_cell = random.random((3, len(TEMPI_BPM)), np.float32), random.random((3, cells), np.float32)
    apart = np.abs(np.arange(ROWS) - np.arange(ROWS)[:, None])
    leaps = (apart > 0) * LEAP_DECAY ** (apart - 1.0) * (1 - LEAP_DECAY) / 2
    slips = np.tile(before.reshape(ROWS, 14, -1).mean(axis=1), 14)
    mixed = 0.88 * before + 0.04 * leaps @ before + 0.03 * slips + 0.02 / before.size
    three, four = slice(0, 3 * CELLS_PER_BEAT), slice(3 * CELLS_PER_BEAT, None)
    mixed[:, three] += 0.05 * before[:, three]
    mixed[:, four] += 0.05 * np.roll(before[:, four], 2 * CELLS_PER_BEAT, axis=1)
    padded = np.pad(mixed, ((1, 1), (0, 0)), mode="edge")
    mixed = 0.8 * mixed + 0.1 * (padded[:-2] + padded[2:])
    for row, advance in enumerate(ADVANCE_CELLS[FIRST_ROW:][:ROWS]):
        shifts = round(advance) + np.arange(-1, 2)
        shares = np.linalg.solve(np.vander(shifts - advance, increasing=True).T, [1, 0, PHASE_VARIANCE_CELLS])
        for bar in (three, four):
            mixed[row, bar] = shares @ [np.roll(mixed[row, bar], shift) for shift in shifts]
    of_beat = of_cell[:1, :CELLS_PER_BEAT].copy()
    nats = 0.5 * (of_tempo[:, FIRST_ROW : FIRST_ROW + ROWS, None] + of_cell[:, None]).max(axis=0) + np.tile(of_beat, 7)
    expected = mixed * np.exp(nats)
    belief.step(chances, [Evidence(of_tempo, of_cell, 0.5), Evidence(0 * of_tempo[:1], of_beat)])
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


def test_the_ratios_and_the_peak_of_a_softmax():
    logits = np.random.default_rng(2).normal(0, 2, 24).astype(np.float32)
    logits[23] = 6
    chances, near = softmax(logits), np.arange(21, 26)
    assert ratios_of(logits) == pytest.approx((1 - OUTLIER_SHARE) * 24 * chances + OUTLIER_SHARE, rel=1e-5)
    masses = chances[near % 24]
    expected = np.average(near, weights=masses), masses.sum(), chances.max() / np.sqrt(np.mean(chances**2))
    assert softmax_peak(logits, True) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("index", [0, 1], ids=["own level", "double"])
def test_how_each_state_explains_a_listener(index):
    logits, space = np.random.default_rng(3).normal(0, 2, layout.OUTPUTS).astype(np.float32), state_space(4)
    settings, ratio = load_settings().belief, LEVELS[index].ratio
    of_tempo, of_cell, _ = heard(space, logits, 0.125, 1.0, settings, 2.0)
    weight = 2 * settings.level_cost * STEP_S

    def vote(odds):
        return -np.log(0.12 + 0.88 * np.minimum(odds, 1)) / np.log(0.12)

    def said(tempi_bpm):
        nats, outside = np.log(maximum_filter1d(ratios_of(logits[layout.TEMPO]), 3)), np.log(OUTLIER_SHARE)
        return np.interp(np.log(tempi_bpm), np.log(layout.TEMPO_CLASSES_BPM), nats, outside, outside) - nats.max()

    tempo = settings.tempo_weight * said(ratio * TEMPI_BPM) + weight * vote(np.exp(said(TEMPI_BPM)))
    assert of_tempo[1 + index] == pytest.approx(tempo, abs=1e-5)
    phases, bars, counts = ratios_of(logits[layout.PHASE]), ratios_of(logits[layout.BAR]), ratio * space.cell_beats
    pulse = phases + np.roll(phases, 12)
    by_class = settings.phase_weight * np.log(pulse / pulse.max()) + weight * vote(phases / (pulse - phases))
    place = settings.bar_weight * np.log(
        0.35 + 0.65 * bars[3 + np.floor(counts + 0.5).astype(int) % 4] / bars[3:].mean()
    )
    meter = settings.meter_weight * vote(bars[3:].sum() / bars[:3].sum())
    on_beat = np.interp(counts - 0.125, np.arange(24) / 24, phases / pulse, period=1)
    cell = np.interp(counts - 0.125, np.arange(24) / 24, by_class, period=1) + on_beat * (place + meter)
    assert of_cell[1 + index] == pytest.approx(cell, abs=1e-5)


def test_evidence_around_a_pointer_is_normal_in_tempo_and_place():
    space = state_space(None)
    of_tempo, of_cell, _ = around(space, BarPointer(100, 4, 3.9), (0.1, 0.5))
    assert of_tempo[0] == pytest.approx(np.maximum(-50 * np.log(TEMPI_BPM / 100) ** 2, -25), abs=1e-4)
    assert of_cell[0] == pytest.approx(np.where(space.cell_meters == 4, -2 * space.beats_from(3.9) ** 2, -25), abs=1e-4)


def test_a_step_of_the_activity_model():
    kinds = np.array([0.1, 0.2, 0.3, 0.4])
    transition, likelihood = model_of(kinds, 0.6, 0.5, 0.1, 0.08, 0.0, 0.0)
    changes = 0.08 * CHANGES_PER_BEAT + np.diag(1 - 0.08 * CHANGES_PER_BEAT.sum(axis=1))
    begins = np.where(np.arange(len(Doing)) > Doing.PLAYING, 0.3, 0.1)[:, None]
    assert transition == pytest.approx((1 - begins) * changes + begins * np.eye(len(Doing))[Doing.PLAYING])
    assert likelihood == pytest.approx((HEARD_AS @ np.r_[0.4 * kinds, 0.6]) ** (VERDICTS_PER_BEAT * 0.08))
