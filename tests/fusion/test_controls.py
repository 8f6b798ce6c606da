"""The player knows better."""

import numpy as np
import pytest

from avbeat import Action, Control
from avbeat.events import Drum, State
from tests.support import between, f_score, perform, play, times


@pytest.fixture(scope="module")
def song():
    return perform(duration_s=18)


def after(song, *controls, changes=None):
    return play(song, changes=changes, controls=[Control(time, action) for time, action in controls])


@pytest.mark.parametrize(("action", "period_s"), [(Action.DOUBLE, 0.25), (Action.HALVE, 1.0)])
def test_double_and_half_time_last(song, action, period_s):
    assert np.diff(between(times(after(song, (8.2, action))), 9.1)) == pytest.approx(period_s, abs=0.02)


def test_a_half_beat_shift_lasts(song):
    assert f_score(after(song, (8.2, Action.SHIFT)), song.beats + 0.25, 9, 17.5) == 100


def test_this_is_one_moves_the_bar(song):
    take = after(song, (9.02, Action.ONE))
    assert [beat.time for beat in take.beats if beat.position == 1 and beat.time > 10] == pytest.approx(
        [11, 13, 15, 17], abs=0.03
    )


def test_taps_start_the_drummer_before_any_note():
    take = after(perform(start_s=3.1, bpm=100, duration_s=9), *((0.7 + 0.6 * n, Action.TAP) for n in range(4)))
    assert f_score(take, 3.1 + 0.6 * np.arange(9), 3) == 100


def test_a_count_in_is_a_bar_of_clicks_at_the_hinted_tempo():
    take = after(perform(start_s=5, duration_s=4), (0.5, Action.COUNT_IN), changes={"tempo.hint_bpm": 100})
    clicks = [strike.time for strike in take.strikes if strike.drum is Drum.CLICK]
    assert np.diff(clicks) == pytest.approx([0.6] * 3)
    assert take.beats[4].position == 1 and not take.beats[4].count_in


def test_stop_is_obeyed_until_start(song):
    take = after(song, (6.2, Action.STOP), (12.2, Action.START))
    assert len(between(np.array([strike.time for strike in take.strikes]), 6.3, 12.2)) == 0
    assert f_score(take, song, 12.4) == 100


def test_hold_keeps_the_tempo_through_silence():
    take = after(perform(stop_s=8, duration_s=16), (7, Action.HOLD))
    assert take.statuses[-1].state is State.HOLDING and take.strikes[-1].time > 15.5
    assert np.diff(between(times(take), 8)) == pytest.approx(0.5, abs=0.003)


@pytest.mark.parametrize(
    ("changes", "bpm"), [({"tempo.hint_bpm": 65}, 60), ({"tempo.min_bpm": 150}, 240), ({"tempo.max_bpm": 100}, 60)]
)
@pytest.mark.parametrize("preset", ["default", "classic"])
def test_a_hint_or_a_range_chooses_the_octave(song, preset, changes, bpm):
    assert np.diff(between(times(play(song, preset, changes)), 10)) == pytest.approx(60 / bpm, abs=0.03)


def test_follow_at_0_holds_the_tempo_it_began_with():
    take = play(perform(bpm=((0, 100), (6, 100), (14, 106)), duration_s=14), changes={"clock.follow": 0})
    assert np.ptp(np.diff(times(take))) < 0.001
