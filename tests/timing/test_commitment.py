"""The drummer commits to one reading, and leaves it only on strong and lasting evidence."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.timing.listener import assert_plays, bars, live, percepts

SONG = bars(1, 45)
MISCOUNTS = {
    "the off-beat": lambda start, end: bars(start + 0.25, end),
    "double": lambda start, end: bars(start, end, 240),
    "half": lambda start, end: bars(start, end, 60),
    "another 1": lambda start, end: bars(start, end, first=2),
}


def test_it_keeps_time_first_and_commits_within_ten_seconds():
    beats = live(percepts(SONG, 14))
    is_provisional = [beat.provisional for beat in beats]
    assert is_provisional[0] and is_provisional == sorted(is_provisional, reverse=True)
    assert next(beat for beat in beats if not beat.provisional).time < 10


@pytest.mark.parametrize("miscount", MISCOUNTS.values(), ids=MISCOUNTS)
def test_a_listener_that_miscounts_for_four_bars_causes_no_stumble(miscount):
    heard = [*bars(1, 13), *miscount(13, 21), *bars(21, 45)]
    assert_plays(live(percepts(SONG, 30, heard)), SONG, 5.1, 29.9)


def test_a_listener_that_counts_dotted_notes_for_two_bars_causes_no_stumble():
    heard = [*bars(1, 13), *bars(13, 16, 80), *bars(16, 45, first=3)]
    assert_plays(live(percepts(SONG, 22, heard)), SONG, 5.1, 21.9, places=False)


def test_a_lasting_off_beat_is_taken_up_in_one_step():
    shifted = bars(13.25, 70)
    beats = live(percepts([*bars(1, 13), *shifted], 60))
    assert_plays(beats, shifted, 55, 59.9)
    assert np.sum(np.abs(np.diff([beat.time for beat in beats]) - 0.5) > 0.05) == 1


@pytest.mark.parametrize("bpm", [84, 100, 140, 150])
def test_a_new_tempo_needs_no_such_wait(bpm):
    after = bars(13, 22, bpm)
    assert_plays(live(percepts([*bars(1, 13), *after], 22)), after, 15.6)


def test_in_seven_a_listener_that_wavers_between_two_levels_is_taken_at_the_quicker():
    played = bars(1, 16, meter=7)
    heard = [*bars(1, 5, 60), *bars(5, 6), *bars(6, 8, 60), *bars(8, 16)]
    assert_plays(live(percepts(played, 16, heard), tempo__beats_per_bar=7), played, 8.1, places=False)


def test_a_wrong_meter_is_left_within_a_few_bars():
    waltz = bars(1, 22, meter=3)
    assert_plays(live(percepts(waltz, 22, [*bars(1, 10), *bars(10, 22, meter=3)])), waltz, 16.1)


def test_it_recovers_from_a_bar_of_two_without_moving_the_snare():
    after = bars(14, 30)
    beats = live(percepts([*bars(1, 14), *after], 30))
    assert_plays(beats, after, 21.9)
    assert np.diff([beat.time for beat in beats if beat.position % 2 == 0]) == pytest.approx(1, abs=0.03)


def test_the_count_lasts_through_a_break():
    after = bars(17, 22)
    beats = live(percepts([*bars(1, 13.1), *after], 22))
    assert_plays(beats, after, 17.1)
    assert not any(beat.provisional for beat in beats if beat.time > 12)
    assert not [beat for beat in beats if 15.3 < beat.time < 16.9]


@pytest.mark.parametrize(("bpm", "meter"), [(92, 4), (150, 3), (120, 4)])
def test_a_song_after_a_pause_starts_afresh(bpm, meter):
    second = bars(17.23, 28, bpm, meter)
    assert_plays(live(percepts([*bars(1, 13.1), *second], 28)), second, 21)


@settings(max_examples=15)
@given(st.lists(st.tuples(st.floats(0.5, 6), st.floats(60, 240), st.floats(0, 4)), min_size=1, max_size=4))
def test_whatever_is_played_the_beats_come_in_order_and_a_lead_ahead(passages):
    played, time = bars(0.5, 5.5), 5.5
    for length_s, bpm, pause_s in passages:
        played += bars(time, time + length_s, bpm)
        time += length_s + pause_s
    beats = live(percepts(played, time))
    assert len(beats) > 3
    assert all(beat.time - beat.decided_at >= 0.05 and 1 <= beat.position <= beat.beats_per_bar for beat in beats)
    assert np.all(np.diff([beat.time for beat in beats]) > 0.12)
