"""The transport's table, the losses that drive it, and the trace that it leaves."""

from dataclasses import replace

import numpy as np
import pytest

from avbeat import Action, Beat, Change, Control, load_settings
from avbeat.events import Decision, Reason
from avbeat.matching.profile import PROFILE_SIZE
from avbeat.timing.loss import Commitment
from avbeat.timing.modes import FROM_ANY_MODE, TRANSITIONS, Mode, Trigger
from avbeat.timing.transport import Transport, expectation_of
from avbeat.tracking.choice import Chances
from avbeat.tracking.state_space import BarPointer
from tests.timing.listener import assert_plays, bars, live, percepts


def test_every_mode_can_be_reached_and_left_and_every_trigger_leads_somewhere():
    rows = [*TRANSITIONS.values(), FROM_ANY_MODE]
    assert {mode for mode in Mode if TRANSITIONS[mode]} == {mode for row in rows for mode in row.values()} == set(Mode)
    assert {trigger for row in rows for trigger in row} == set(Trigger)


def seconds_to_leave(chances, novelty=0.0, **changes):
    commitment = Commitment(load_settings(changes={key.replace("__", "."): value for key, value in changes.items()}))
    times = np.arange(0, 10, 0.04)
    return next(
        (time for time in times if commitment.should_leave(time, chances, BarPointer(120, 4, 0), novelty)), None
    )


def test_the_drummer_comes_out_when_playing_on_costs_more_than_silence_and_a_change():
    unsure, off_beat = Chances(0.4, 0.4, 0.6, 120, 4), Chances(0.1, 0.1, 0.9, 120, 4)
    assert seconds_to_leave(unsure) is None and seconds_to_leave(unsure, loss__wrong_bar=4) is not None
    assert seconds_to_leave(off_beat._replace(rival_bpm=240)) is None
    assert seconds_to_leave(off_beat._replace(rival_bpm=140), novelty=0.9) < 0.5 < seconds_to_leave(off_beat)
    assert seconds_to_leave(off_beat, fusion__switch_risk=1) == 0


def test_a_first_reading_that_is_wrong_is_put_right_within_a_few_bars():
    song = bars(1, 30)
    assert_plays(live(percepts(song, 30, [*bars(1.25, 7), *bars(7, 30)])), song, 17.1, 29.9)


def test_after_a_slip_the_player_starts_again_off_the_old_count():
    again = bars(12.25, 22)
    assert_plays(live(percepts([*bars(1, 10.1), *again], 22)), again, 14.3)


def test_the_second_verse_is_counted_as_the_first_was():
    song, chords = bars(1, 58), np.random.default_rng(0).normal(0, 0.3, (64, PROFILE_SIZE)).astype(np.float32)
    items = [
        replace(percept, profile=chords[int(4 * (percept.time - 1)) % len(chords)]) if percept.heard else percept
        for percept in percepts(song, 58, [*bars(1, 37), *bars(37.25, 47), *bars(47, 58)])
    ]
    assert_plays(live(items), song, 30.1)
    with pytest.raises(AssertionError):
        assert_plays(live(items, belief__memory_weight=0), song, 30.1)


def test_a_tempo_that_is_set_after_a_song_is_the_one_that_is_counted_in():
    settings, beats = load_settings(), []
    transport = Transport(settings)
    for percept in percepts(bars(1, 9), 18):
        if round(percept.time, 2) == 13:
            settings.tempo.hint_bpm = 80
            percept = replace(percept, controls=(Change(13, "tempo.hint_bpm", 80), Control(13, Action.COUNT_IN)))
        beats += [event for event in transport.step(percept, expectation_of(settings)) if isinstance(event, Beat)]
    assert np.diff([beat.time for beat in beats if beat.count_in]) == pytest.approx([0.75] * 3, abs=0.01)


def test_the_trace_shows_the_markov_count_and_the_switch():
    transport = Transport(load_settings())
    events = [event for percept in percepts([*bars(1, 13), *bars(13, 20, 90)], 20) for event in transport.step(percept)]
    decisions = [event for event in events if isinstance(event, Decision) and event.time > 5]
    assert all(one.audio_passed and one.leader == "audio" and one.audio_weight == 1 for one in decisions)
    doubted, switched = (
        next(one for one in decisions if one.reason is why) for why in (Reason.OUTLIER, Reason.SWITCHED)
    )
    assert 13 < doubted.time < switched.time < 16 and doubted.markov_count == 1
    assert decisions[-1].bpm == pytest.approx(90, abs=1)


def test_settings_by_which_it_would_both_come_in_and_come_out_do_not_hang_it():
    items = percepts([*bars(1, 9), *bars(9, 14, 90)], 14)
    assert live(items, fusion__switch_risk=1, clock__commit_confidence=0)[-1].time > 13
