"""The player knows better."""

from dataclasses import replace

import numpy as np
import pytest

from avbeat import Action, AvbeatError, Change, Control, Pipeline, load_settings
from avbeat.events import Drum, State
from avbeat.listeners.learned import layout
from tests.support import between, f_score, perform, play, times
from tests.timing.listener import assert_plays, bars, live, percepts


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


def test_this_is_one_does_not_fix_a_meter_that_is_only_a_guess():
    def vaguely_in_three(percept):
        if percept.heard:
            percept.heard.logits[layout.BAR] *= 0.35
        return replace(percept, controls=(Control(5.0, Action.ONE),)) if round(percept.time, 2) == 5.02 else percept

    beats = live(map(vaguely_in_three, percepts(bars(1, 12), 12, bars(1, 12, meter=3))))
    assert [beat.beats_per_bar for beat in beats if beat.time < 5.1][-1] == 3
    assert_plays(beats, bars(1, 12), 5.1)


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


def silence(seconds):
    return np.zeros(round(seconds * 44_100), np.float32)


def taps(start_s, bpm):
    return [Control(start_s + count * 60 / bpm, Action.TAP) for count in range(4)]


@pytest.mark.parametrize("action", [Action.COUNT_IN, Action.START])
def test_after_next_song_the_old_tempo_is_forgotten(action):
    sound, controls = perform(bpm=100, stop_s=9, duration_s=14), [Control(9, Action.NEXT_SONG), Control(10, action)]
    beats = between(times(play(sound, controls=[*controls, Change(9.5, "tempo.hint_bpm", 140)])), 10, 13)
    assert len(beats) > 4 and np.diff(beats) == pytest.approx(60 / 140, abs=0.02)
    without_hint = {round(beat.bpm) for beat in play(sound, controls=controls).beats if beat.time > 10}
    assert without_hint == ({120} if action is Action.COUNT_IN else set())


def test_after_next_song_the_old_song_does_not_resume():
    song = perform(breaks=((10.4, 14.4),), duration_s=17)
    assert len(between(times(after(song)), 14.4, 15.2)) > 0
    assert len(between(times(after(song, (13, Action.NEXT_SONG))), 13, 15.2)) == 0


@pytest.mark.parametrize("time", [8.1, 8.3, 8.6, 8.8])
def test_halve_drops_no_beat(song, time):
    assert np.diff(between(times(after(song, (time, Action.HALVE))), 7)).max() < 1.03


@pytest.mark.parametrize(("action", "limit"), [(Action.DOUBLE, "tempo.max_bpm"), (Action.HALVE, "tempo.min_bpm")])
def test_double_and_halve_keep_to_the_tempo_range_and_say_so(song, action, limit, caplog):
    take = after(song, (8.2, action), changes={limit: 180 if action is Action.DOUBLE else 80})
    assert f_score(take, song, 7.9) == 100 and "outside the tempo range" in caplog.text


def test_cycling_through_every_style_keeps_the_users_meter_and_hint():
    pipeline = Pipeline(load_settings(changes={"tempo.beats_per_bar": 5, "tempo.hint_bpm": 65}))
    controls = [
        Control(0.1 * count, Action.NEXT_STYLE) for count in range(len(pipeline.drummer.repertoire.style_names))
    ]
    events = [event for item in (*controls, *perform(duration_s=12).inputs(0.5)) for event in pipeline.push(item)]
    last = [event for event in events if hasattr(event, "decided_at")][-1]
    assert (last.beats_per_bar, round(last.bpm)) == (5, 60)
    assert (pipeline.settings.tempo.beats_per_bar, pipeline.settings.tempo.hint_bpm) == (5, 65)


@pytest.mark.parametrize(
    ("key", "value"), [("listeners", ["comb"]), ("self_hearing.mode", "robot"), ("cleanup.subtraction", "adaptive")]
)
def test_a_change_that_cannot_take_effect_warns(key, value, caplog):
    Pipeline().push(Change(1.0, key, value))
    assert f"{key} cannot change during a performance" in caplog.text


def test_changes_that_conflict_are_refused_when_pushed(song):
    pipeline = Pipeline()
    pipeline.push(Change(2.0, "tempo.min_bpm", 110))
    with pytest.raises(AvbeatError, match="min_bpm"):
        pipeline.push(Change(3.0, "tempo.max_bpm", 100))
    for item in perform(duration_s=4).inputs(1):
        pipeline.push(item)
    assert (pipeline.settings.tempo.min_bpm, pipeline.settings.tempo.max_bpm) == (110, load_settings().tempo.max_bpm)


@pytest.mark.parametrize("action", [Action.COUNT_IN, Action.START])
def test_a_tempo_tapped_while_stopped_is_shown_and_played(action):
    take = play(silence(20), controls=[Control(0.1, Action.STOP), *taps(1, 90), Control(15, action)])
    assert [status.bpm for status in take.statuses if 4 < status.time < 15] == pytest.approx([90] * 109, rel=0.01)
    assert np.diff(times(take)[:5]) == pytest.approx([60 / 90] * 4, abs=0.01)


def test_taps_outrank_an_older_hint():
    take = play(silence(9), changes={"tempo.hint_bpm": 140}, controls=taps(1, 90))
    assert len(take.beats) > 6 and np.diff(times(take)) == pytest.approx(60 / 90, abs=0.015)


def test_a_new_hint_moves_the_tempo_at_once():
    controls = [Control(0.5, Action.START), Control(1, Action.HOLD), Change(3, "tempo.hint_bpm", 100)]
    take = play(silence(7), changes={"tempo.hint_bpm": 140}, controls=controls)
    assert np.diff(between(times(take), 3.5)) == pytest.approx(0.6, abs=0.01)
