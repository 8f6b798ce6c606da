import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from avbeat.evaluate import pooling
from avbeat.evaluate.labels import Labels
from avbeat.evaluate.metrics import Estimate, score, single_metric
from avbeat.evaluate.steadiness import even_beats, is_in_four, judge_snare, summarise

SONG = Labels(1 + np.arange(121) / 2, np.arange(121) % 4 + 1)
"""A minute at 120 BPM."""
BACKBEAT = even_beats(SONG)


@pytest.mark.parametrize(
    "snares, is_clean, stumbles",
    [
        pytest.param(BACKBEAT[4:], True, 0, id="backbeat"),
        pytest.param(SONG.times[2::4], True, 0, id="half time"),
        pytest.param(SONG.times[:-1] + 0.25, True, 0, id="double time"),
        pytest.param(np.append(BACKBEAT, [61.2, 61.3]), True, 0, id="a flourish after the last beat"),
        pytest.param(BACKBEAT[10:], False, 0, id="late"),
        pytest.param(BACKBEAT - 0.5, False, 0, id="on 1 and 3"),
        pytest.param(BACKBEAT[:0], False, 0, id="never"),
        pytest.param(np.delete(BACKBEAT, 30), False, 1, id="one stroke dropped"),
        pytest.param(np.delete(BACKBEAT, [20, 40]), False, 2, id="two, far apart"),
        pytest.param(np.append(BACKBEAT[:30], BACKBEAT[30:] - 0.5), False, 1, id="a slip of one beat"),
        pytest.param(BACKBEAT[:-4], False, 1, id="gives up"),
    ],
)
def test_what_counts_as_clean_and_as_a_stumble(snares, is_clean, stumbles):
    take = judge_snare(SONG, snares)
    assert (take.is_clean, take.stumbles) == (is_clean, stumbles)


@given(st.floats(0.3, 1.0), st.floats(-0.2, 0.2), st.floats(-0.06, 0.06))
def test_following_a_change_of_tempo_is_no_stumble(period_s, change, late_s):
    song = Labels(np.cumsum(period_s * np.linspace(1, 1 + change, 64)), np.arange(64) % 4 + 1)
    assert judge_snare(song, even_beats(song) + late_s).is_clean


def test_only_takes_in_four_are_judged():
    waltz, unbarred = Labels(SONG.times, np.arange(121) % 3 + 1), Labels(SONG.times, 0 * SONG.positions)
    assert is_in_four(SONG) and not is_in_four(waltz) and not is_in_four(unbarred)
    assert "clean" not in score(waltz, None, Estimate(waltz, {}, 61), 5).values


def test_stumbles_are_pooled_over_the_minutes_played():
    snares = [np.delete(BACKBEAT, [20, 40]), BACKBEAT[30:], BACKBEAT[:0], BACKBEAT]
    summary = summarise([judge_snare(SONG, each) for each in snares])
    overall = pooling.overall([score(SONG, None, Estimate(SONG, {}, 61, each), 5) for each in snares])
    assert summary.stumbles_per_minute == pytest.approx(2 / ((59.5 + 29.5 + 59.5) / 60))
    assert overall["stumbles_per_minute"].value == pytest.approx(summary.stumbles_per_minute)
    assert overall["clean"].value == summary.clean_percent == 25 and overall["clean"].high == 100


def test_a_search_cannot_avoid_stumbles_by_keeping_silent():
    stumbles = single_metric("stumbles", SONG, 5)
    steady, stumbling, silent = (Estimate(SONG, {}, 61, s) for s in (BACKBEAT, np.delete(BACKBEAT, 20), BACKBEAT[:0]))
    assert 0 == stumbles(steady) < stumbles(stumbling) < stumbles(silent)
