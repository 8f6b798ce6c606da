import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from avbeat import Reading, load_settings
from avbeat.avisarme.agreement import Agreement
from avbeat.events import Reason
from avbeat.tracking.gate import audio_weight
from avbeat.tracking.phase import best_pulse_train, pulse_fits
from avbeat.tracking.switching import agreeing_readings_needed


def fused(*pairs, preset="avisarme"):
    fusion = Agreement(load_settings(preset).fusion)
    for step, (audio, video) in enumerate(pairs):
        time = 2.5 * step
        decision = fusion.fuse(time, audio and Reading(time, audio, 1, snr=3), video and Reading(time, video, 1))
    return decision, fusion


@pytest.mark.parametrize(
    ("readings", "reason", "bpm"),
    [
        ([(None, None)], Reason.GATED, 100),
        ([(105, 107)], Reason.AGREED, 101),
        ([(101, 109)], Reason.AVERAGED, 101),
        ([(150, 105)], Reason.AGREED, 101),
        ([(150, 70)], Reason.OUTLIER, 100),
        ([(150, None), (152, None)], Reason.SWITCHED, 151),
        ([(150, None), (100, None), (152, None)], Reason.OUTLIER, 100),
    ],
)
def test_bermans_rules(readings, reason, bpm):
    decision, _ = fused((100, 100), *readings)
    assert (decision.reason, decision.bpm) == (reason, pytest.approx(bpm))


def test_the_gate_is_at_an_snr_of_2():
    gate = load_settings("avisarme").fusion
    assert [audio_weight(Reading(0, 120, 0.5, snr=snr), gate) for snr in (1.99, 2, 2.5, 4)] == [None, 0, 0.5, 1]


def test_the_papers_numbers_need_two_agreeing_readings():
    assert agreeing_readings_needed(0.7, 35, 0.007) == 2


@given(st.floats(0.05, 0.99), st.integers(3, 175), st.floats(1e-9, 0.5))
def test_the_count_is_the_least_that_keeps_the_risk(accuracy, bins, risk):
    count = agreeing_readings_needed(accuracy, bins, risk)
    chances = [(bins - 1) * ((1 - accuracy) / (bins - 1)) ** n for n in (count - 1, count)]
    assert chances[1] < risk * 1.000001 and (count == 1 or chances[0] >= risk * 0.999999)


def test_pulse_fits_equal_plain_numpy():
    onsets, period, decay = np.random.default_rng(0).random(200), 23.4, 0.8
    ages = period * np.arange(8) + 5
    expected = np.average(np.interp(ages, np.arange(200), onsets), weights=decay ** np.arange(len(ages)))
    assert pulse_fits(onsets, period, decay)[5] == pytest.approx(expected)


def test_the_best_pulse_train_is_that_of_a_search_over_every_period_and_age():
    ticks, decay = np.arange(400), 0.8
    heard = np.exp(-0.5 * ((399 - 7.3 - ticks + 12.25) % 24.5 - 12.25) ** 2) + np.random.default_rng(0).random(400) / 20
    onsets = np.convolve(heard, [0.25, 0.5, 0.25], "valid")[::-1]
    periods, ages, pulses = 24 * np.linspace(0.96, 1.04, 17), np.arange(0, 24, 0.05), np.arange(14)
    trains = np.interp(ages[:, None] + periods[:, None, None] * pulses, ticks[:-2], onsets)
    fits = np.average(trains, axis=2, weights=decay**pulses)
    best = np.unravel_index(fits.argmax(), fits.shape)
    contrast = (fits[best] - onsets.mean()) * np.sqrt((1 + decay) / (1 - decay)) / (onsets.std() + onsets.mean() / 20)
    period, age, found_contrast = best_pulse_train(heard, 24.0, decay, 0.0, 0.0)
    assert (period, age) == pytest.approx((periods[best[0]], ages[best[1]]), abs=0.25)  # It fits a parabola.
    assert found_contrast == pytest.approx(contrast, rel=0.05)
