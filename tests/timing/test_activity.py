"""Is anyone playing? The model is given what a listener says, and nothing else."""

import pytest

from avbeat import load_settings
from avbeat.activity.model import Activity, Doing, Step, best_path
from avbeat.activity.passages import passages_of
from avbeat.activity.signs import Signs
from avbeat.listeners.learned.layout import KINDS
from avbeat.tracking.state_space import STEP_S

CLOCK = load_settings().clock


def heard(kind, seconds, *, first_note=0.0, log_odds=None, is_overdue=False):
    """At 120 BPM. `first_note` is for the first step."""
    is_playing = kind == "playing"
    kinds = tuple(float(one == ("other" if is_playing else kind)) for one in KINDS)
    signs = Signs(log_odds or (4.0 if is_playing else -4.0), kinds, 0.0, 0.0)
    return [
        Step(
            signs._replace(note=float(is_playing and index % 6 == 0), first_note=first_note * (index == 0)),
            2 * STEP_S,
            is_overdue,
        )
        for index in range(round(seconds / STEP_S))
    ]


def after(steps):
    activity = Activity(CLOCK)
    for step in steps:
        activity.step(step)
    return activity


SONG = [*heard("silent", 1), *heard("playing", 8, first_note=0.6)]


@pytest.mark.parametrize("kind", KINDS)
def test_only_playing_in_time_is_playing(kind):
    assert after(heard(kind, 10, first_note=0.6)).sounding < 0.05
    assert after([*heard(kind, 10), *heard("playing", 2)]).playing > 0.95


def test_a_moment_of_talk_that_passes_for_music_is_too_little_to_begin():
    assert after([*heard("other", 5), *heard("playing", 0.6, log_odds=1.5)]).playing < 0.5


def test_a_moment_of_doubt_does_not_end_the_song():
    assert after([*SONG, *heard("other", 1.5, log_odds=-0.5)]).sounding > 0.9


def test_a_last_chord_rings_then_the_player_rests_and_then_the_song_is_over():
    ringing = [*SONG, *heard("ringing", 1)]
    resting = [*ringing, *heard("silent", 2, is_overdue=True)]
    assert after(ringing).playing < 0.1 < 0.5 < after(ringing).sounding
    assert after(resting).sounding < 0.1 < 0.7 < after(resting).in_song
    assert after([*resting, *heard("silent", 16, is_overdue=True)]).in_song < 0.2


def test_one_note_ends_a_rest():
    assert after([*SONG, *heard("silent", 3, is_overdue=True), *heard("playing", STEP_S)]).playing > 0.7


def test_hindsight_dates_a_song_from_its_first_note_though_the_listener_was_slow():
    steps = [*heard("silent", 2), *heard("free", 2.5, first_note=0.3), *heard("playing", 10), *heard("silent", 5)]
    assert best_path(steps, CLOCK)[round(10 / STEP_S)] is Doing.PLAYING
    [passage] = passages_of(steps, CLOCK)
    assert (passage.start, passage.end) == pytest.approx((2, 14.4), abs=0.15)


def test_a_recording_that_is_cut_out_of_a_song_is_playing_from_end_to_end():
    [passage] = passages_of([*heard("other", 1.5, log_odds=-1.0), *heard("playing", 10)], CLOCK)
    assert (passage.start, passage.end) == pytest.approx((0, 11.5), abs=0.06)
