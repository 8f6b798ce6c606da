"""Sections, breaks and endings, from a song or by foot. Bar n begins at 2n - 1 seconds."""

from dataclasses import replace

import numpy as np
import pytest

from avbeat import Action, Change, Control, load_settings
from avbeat.drummer.drummer import Drummer
from avbeat.drummer.repertoire import Repertoire, SetListEntry
from avbeat.meter import Meter
from avbeat.song.song import Break, Song, SongSection
from tests.drummer.stage import drum, live, of

VERSE, CHORUS = SongSection("Verse", 3, "rock"), SongSection("Chorus", 4, "disco")
TOMS = ("high_tom", "mid_tom", "low_tom")


def places(*sections, ending=None):
    return list(Song("Mine", Meter(4), sections=sections, ending=ending).places())


def bars_with_toms(strikes):
    return sorted({int(strike.time + 1.05) // 2 for strike in strikes if strike.drum in TOMS})


def test_it_fills_into_each_section_crashes_on_its_1_and_takes_its_style():
    take, _ = live(places=places(VERSE, VERSE, CHORUS))
    assert [(start.time, start.name, start.style) for start in take.sections] == [
        *((1, "Verse", "rock"), (7, "Verse", "rock"), (13, "Chorus", "disco"))
    ]
    assert bars_with_toms(take.strikes) == [3, 6] and of(take.strikes, "crash") == [1, 7, 13]
    assert of(take.strikes, "kick", 13, 15) == [13, 13.5, 14, 14.5]


def test_a_chorus_is_fuller_than_a_verse_that_is_as_loud():
    strikes = drum(places=places(VERSE, replace(CHORUS, style="rock"), VERSE))
    assert 7 < of(strikes, "ride")[0] < 8 and 13 < of(strikes, "ride")[-1] < 15


def test_a_named_style_comes_before_the_songs():
    take, _ = live(places=places(VERSE, CHORUS), drummer={"style": "pop"})
    assert {start.style for start in take.sections} == {"pop"}


def test_it_comes_in_on_bar_1_after_a_count_in():
    strikes = drum(places=places(VERSE, CHORUS), count_in=4)
    assert of(strikes, "click") == of(strikes, end=3) == [1, 1.5, 2, 2.5] and of(strikes, "kick")[0] == 3


def test_it_is_silent_in_a_break_and_back_on_the_first_beat_after():
    verse = replace(VERSE, bars=9, breaks=(Break(3, 0, 8, hit=True), Break(6, 2, 2)))
    take, rests = live(places=places(verse), silent=lambda time: time - 7 if 7 < time < 11.1 else 0)
    assert of(take.strikes, None, 6.99, 11.01) == [7, 11] and 11 in of(take.strikes, "kick")
    assert of(take.strikes, None, 13.99, 15.01) == [15]
    assert rests == [*np.arange(7, 11, 0.5), 14, 14.5]


def test_a_silent_section_and_a_placed_fill_are_obeyed():
    strikes = drum(places=places(SongSection("Intro", 2, silent=True), replace(VERSE, bars=8, fills=(2,))))
    assert of(strikes)[0] == 5 and bars_with_toms(strikes) == [5]


@pytest.mark.parametrize(("ending", "time"), [(0, 9), (3.5, 10.75)])
def test_it_ends_on_the_songs_last_chord(ending, time):
    strikes = drum(places=places(replace(VERSE, bars=5), ending=ending))
    assert of(strikes, end=15)[-1] == of(strikes, "crash", end=15)[-1] == time


def test_next_section_by_foot_gets_a_fill_a_crash_and_a_fuller_groove():
    take, _ = live(controls=[(5.1, Action.NEXT_SECTION)], drummer={"style": "rock"})
    assert bars_with_toms(take.strikes)[0] == 3 and of(take.strikes, "crash")[0] == 7
    assert [start.time for start in take.sections] == [1, 7] and 7 < of(take.strikes, "ride")[0] < 8


def test_a_break_by_foot_is_one_stroke_and_a_bar_of_silence():
    take, rests = live(controls=[(7.6, Action.BREAK)], silent=lambda time: time - 9 if 9 < time < 11.1 else 0)
    assert of(take.strikes, None, 8.99, 11.01) == [9, 11] and rests == [9, 9.5, 10, 10.5]
    assert of(take.strikes, "kick", 12.9, 13.1)


def test_an_ending_by_foot_holds_though_the_player_goes_on_until_start():
    strikes = drum(controls=[(5.1, Action.ENDING), (14.2, Action.START)])
    assert of(strikes, None, 6.99, 14.2) == of(strikes, "crash", end=14) == [7] and of(strikes, "kick", 14.9, 15.1)


@pytest.mark.parametrize(
    ("key", "value"), [("drummer.style", "funk"), ("tempo.hint_bpm", 80), ("tempo.beats_per_bar", 5)]
)
def test_a_change_stays_with_its_song_of_the_set_list(key, value):
    settings, (table, name) = load_settings(), key.split(".")
    drummer = Drummer(settings, Repertoire(songs=(SetListEntry(style="pop", bpm=100, meter=3), SetListEntry())))

    def visit():
        drummer.obey(Control(0, Action.NEXT_SONG))
        return drummer.programme.style_choice, drummer.programme.expectation

    second, first = visit(), visit()
    setattr(getattr(settings, table), name, value)
    drummer.obey(Change(0, key, value))
    changed = drummer.programme.style_choice, drummer.programme.expectation
    assert changed != first and [visit(), visit()] == [second, changed]
