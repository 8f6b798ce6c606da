"""With the whole file in hand: every bar of every song, and no stumble."""

import numpy as np
import pytest

from avbeat import load_settings
from avbeat.events import Expectation
from avbeat.tracking import smoothing
from avbeat.tracking.listening import logits_of
from avbeat.tracking.observation import Observation
from avbeat.tracking.smoothing import FirstNote, Smoother
from tests.timing.listener import assert_plays, bars, percepts, with_hindsight


@pytest.mark.parametrize(("meter", "first"), [(4, 1), (4, 4), (3, 1), (3, 3)])
def test_the_beats_run_from_the_first_note_to_the_last(meter, first):
    played = bars(2.01, 14, 110, meter, first)
    [beats] = with_hindsight(percepts(played, 18))
    assert_plays(beats, played)
    assert len(beats) == len(played) and {beat.beats_per_bar for beat in beats} == {meter}


def test_a_wrong_start_and_a_long_miscount_are_put_right():
    played = bars(1, 41)
    heard = [*bars(1, 5, 80), *bars(5, 17), *bars(17.25, 27), *bars(27, 41)]
    [beats] = with_hindsight(percepts(played, 42, heard))
    assert_plays(beats, played)


def test_the_count_goes_on_through_a_rest():
    [beats] = with_hindsight(percepts([*bars(1, 11), *bars(19, 29, first=1)], 31))
    assert_plays(beats, bars(1, 29))


def test_two_songs_are_two_songs_and_each_takes_its_own_hint():
    first, second = bars(1, 13), bars(17.1, 31, 150, 3)
    songs = with_hindsight(percepts([*first, *second], 33))
    for beats, played in zip(songs, (first, second), strict=True):
        assert_plays(beats, played)
    expected = [Expectation(60, 240, hint_bpm=60), Expectation(60, 240)]
    hinted = with_hindsight(percepts([*first, *second], 33), expected)
    assert [np.median([beat.bpm for beat in beats]) for beats in hinted] == pytest.approx([60, 150], rel=0.02)


def test_a_step_in_tempo_is_placed_where_it_happens():
    played = [*bars(1, 13), *bars(13, 25, 150)]
    [beats] = with_hindsight(percepts(played, 27))
    assert len(beats) == len(played)
    assert_plays(beats, played, 0, 12.2)
    assert_plays(beats, played, 13.6)


def test_silence_has_no_song():
    assert with_hindsight(percepts(bars(20, 21), 10)) == []


def test_storing_the_backward_pass_in_blocks_changes_nothing(monkeypatch):
    heard = [percept.heard for percept in percepts(bars(0, 3), 3) if percept.heard]
    observations = [Observation(one.time, logits_of(one), 0.0, 1.0) for one in heard]

    def posteriors():
        first_notes = [FirstNote(0.0, 8), FirstNote(1.5, 8)]
        smoother = Smoother(observations, first_notes, Expectation(100, 140), load_settings().belief)
        return np.array([odds for _, odds in smoother.posteriors()])

    whole = posteriors()
    monkeypatch.setattr(smoothing, "_BLOCK_STEPS", 7)
    assert np.array_equal(posteriors(), whole)
