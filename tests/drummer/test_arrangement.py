"""The drum part for a finished take. The sound is a sketch: each note is an onset and a level that falls."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from avbeat import Beat, load_settings
from avbeat.drummer.hindsight import arrange
from avbeat.drummer.repertoire import Repertoire, SetListEntry, built_in_names
from avbeat.events import ONSET_DELAY_S, TICK_S, Drum, Percept
from avbeat.score import Score
from avbeat.score.model import Bar, Note
from avbeat.song.levels import Levels
from avbeat.take import Take

START_S, BEAT_S = 1.0, 0.5
TOMS = (Drum.LOW_TOM, Drum.MID_TOM, Drum.HIGH_TOM)


def beats(count, first=0, meter=4, **fields):
    return [Beat(START_S + BEAT_S * i, 0, 120, i % meter + 1, meter, **fields) for i in range(first, first + count)]


def sound(notes, level_db=-20.0, ring_beats=0.75, tail_beats=16, floor_db=-70.0, flux=(0.02, 0.02), chords=(0,)):
    """`notes` are in beats. Each rings for `ring_beats`, and the last to the end.

    Between notes the onset strength lies within `flux`. `chords` has a number for each bar, and is repeated.
    """
    notes = np.asarray(notes, float)
    ticks = np.round((START_S + BEAT_S * notes + ONSET_DELAY_S) / TICK_S).astype(int) - 1
    levels = np.full(ticks[-1] + round(tail_beats * BEAT_S / TICK_S), floor_db)
    random = np.random.default_rng(0)
    onsets, spectra = random.uniform(*flux, len(levels)), random.random((max(chords) + 1, 1025), np.float32) ** 8
    for tick, note_db in zip(ticks, np.broadcast_to(level_db, len(ticks)), strict=True):
        rung = levels[tick : None if tick == ticks[-1] else tick + round(ring_beats * BEAT_S / TICK_S)]
        rung[:], onsets[tick] = note_db - 8 * TICK_S * np.arange(len(rung)), 0.6
    envelope = Levels()
    for tick, (level, onset) in enumerate(zip(levels, onsets, strict=True)):
        bar = int((tick * TICK_S - START_S) // (4 * BEAT_S))
        envelope.push(Percept(0, level, onset), spectra[chords[bar % len(chords)]])
    return envelope


def part(songs, envelope, changes=None, **arguments):
    """A function that gives the places, in beats, at which any of the given drums is struck."""
    changes = {"drummer.humanize": 0, "drummer.style": "rock"} | (changes or {})
    strikes = Take.of(arrange(songs, envelope, load_settings(changes=changes), **arguments)).strikes
    return lambda *drums: sorted(
        {round((s.time - START_S) / BEAT_S, 3) for s in strikes if not drums or s.drum in drums}
    )


def within(places, start, end):
    return [place for place in places if start <= place < end]


def eighths(start, end):
    return np.arange(start, end, 0.5)


@pytest.mark.parametrize("first", [0, 3])
def test_the_drums_begin_with_the_first_note_even_on_a_pickup(first):
    at = part([beats(25 - first, first)], sound(eighths(first, 24.5)), {"drummer.phrase_bars": 0})
    assert at()[0] == first and at(Drum.SNARE) == [place for place in range(1, 24, 2) if place >= first]


@pytest.mark.parametrize("last", [24, 23.5])
def test_a_fill_leads_to_the_ending_on_the_last_note_though_the_beats_go_on_while_it_rings(last):
    at = part([beats(36)], sound(eighths(0, last + 0.5)))
    assert at()[-1] == last and at(Drum.CRASH) == [last] and within(at(*TOMS), 20, 24) == at(*TOMS) != []


def test_the_flutter_of_a_distorted_last_chord_is_no_note():
    at = part([beats(41)], sound(eighths(0, 24.5), flux=(0.15, 0.33)))
    assert at()[-1] == 24


@pytest.mark.parametrize(
    ("chords", "fill_bars"),
    [
        ([0, 1, 2, 3] * 11, [8, 16, 24, 32, 40]),
        ([4, 5] * 2 + ([0, 1, 2, 3] * 2 + [6, 6, 7, 8] * 2) * 2 + [4, 5] * 4, [4, 12, 20, 28, 36]),
        (([0, 1, 2, 3] * 2 + [6, 7] * 5) * 2 + [0, 1, 2, 3] * 2, [8, 18, 26, 36]),
    ],
    ids=["one progression", "an intro of four bars", "a chorus of ten"],
)
def test_fills_lead_into_new_music_that_is_no_louder(chords, fill_bars):
    at = part([beats(176)], sound(eighths(0, 176), chords=chords), {"drummer.endings": False})
    assert sorted({place // 4 + 1 for place in at(*TOMS)}) == fill_bars


def test_the_drums_rest_with_the_player_and_catch_the_stabs_of_stop_time():
    at = part([beats(41)], sound([*eighths(0, 16.5), 20, 22.5, *eighths(24, 40.5)]))
    assert within(at(), 16, 24) == [16, 20, 22.5] and within(at(Drum.CRASH), 16, 25) == [16, 20, 24]
    assert within(at(Drum.SNARE), 24, 32) == [25, 27, 29, 31]


def test_nothing_is_played_in_a_gap_between_the_beats():
    at = part([beats(8) + beats(9, 12)], sound([*eighths(0, 8), *eighths(12, 20.5)]))
    assert within(at(), 6, 13) == [6, 6.5, 7, 12, 12.5]


def test_beats_before_the_first_note_get_no_drums():
    assert part([beats(33)], sound(eighths(8, 32.5)))()[0] == 8


@pytest.mark.parametrize(
    "envelope",
    [
        sound([*eighths(0, 14), *eighths(16, 32.5)]),
        sound(range(0, 33, 4), ring_beats=4),
        sound([at for bar in range(0, 32, 4) for at in (bar, bar + 0.5)] + [32], ring_beats=0.5),
        sound(eighths(0, 32.5), np.where((eighths(0, 32.5) // 16) == 1, -42, -20), ring_beats=0.4),
        sound([*eighths(0, 12), 12, 14, 16, 18, *eighths(20, 32.5)], ring_beats=1),
        Levels(),
    ],
    ids=[
        "a breath",
        "held chords",
        "a riff with a gap in every bar",
        "a very soft verse",
        "a choppy verse",
        "no sound",
    ],
)
def test_what_is_no_rest_keeps_the_backbeat(envelope):
    at = part([beats(33)], envelope, {"drummer.phrase_bars": 0})
    assert at(Drum.SNARE, Drum.RIM) == list(range(1, 32, 2))


def test_sections_get_their_own_grooves_from_their_first_bar_with_a_fill_before_each_change():
    notes = eighths(0, 72.5)
    level_db = np.select([notes < 24, notes < 48], [-27, -21], -15) + 6 * (notes // 4 == 2)  # One bar is no section.
    at = part([beats(73)], sound(notes, level_db))
    assert within(at(Drum.RIM), 0, 20) == list(range(1, 20, 2)) and at(Drum.RIM)[-1] < 24
    assert within(at(Drum.SNARE), 24, 44) == list(range(25, 44, 2))
    assert 48 < at(Drum.RIDE)[0] < 49 and at(Drum.HAT)[-1] < 48
    assert {place // 4 for place in at(*TOMS)} == {5, 11, 17} and at(Drum.CRASH) == [24, 48, 72]
    assert not part([beats(73)], sound(notes, level_db), {"drummer.dynamics": 0})(Drum.RIM, Drum.RIDE)


@pytest.mark.parametrize(
    ("off_beat", "late", "played"), [(0.5, 0, 0.5), (0.66, 0, 0.667), (0.5, 0.09, 0.5), (0.75, -0.03, 0.5)]
)
def test_the_swing_is_the_players_from_the_first_bar(off_beat, late, played):
    notes = [beat + share + late for beat in range(24) for share in (0, off_beat)]
    assert part([beats(24)], sound(notes))(Drum.HAT)[:2] == [0, played]


def test_each_song_has_its_own_ending_and_its_entry_in_the_set_list():
    songs, repertoire = (
        [beats(17), beats(13, 30, meter=3)],
        Repertoire(songs=(SetListEntry(), SetListEntry(style="waltz"))),
    )
    at = part(songs, sound([*eighths(0, 16.5), *eighths(30, 42.5)]), repertoire=repertoire)
    assert at(Drum.CRASH) == [16, 42] and not within(at(), 16.1, 30)
    assert within(at(Drum.SNARE), 30, 36) == [31, 32, 34, 35]


def test_the_meter_chooses_the_groove_unless_a_style_is_named():
    jig, envelope = [beats(13, meter=2, beat_quarters=1.5)], sound(np.arange(37) / 3)
    assert part(jig, envelope, {"drummer.style": "auto"})(Drum.HAT)[:3] == [0, 0.333, 0.667]
    assert part(jig, envelope, {"drummer.style": "rock"})(Drum.HAT)[:2] != [0, 0.333]


def test_a_scores_drum_part_is_played_where_the_score_is_followed():
    score = Score([Note(0, 8, 60)], [Bar(1, 0, 4, 4)], drum_part=[(0.25, Drum.RIM, 90), (6.0, Drum.LOW_TOM, 90)])
    song = [replace(beat, quarters=index) if index < 8 else beat for index, beat in enumerate(beats(17))]
    at = part([song], sound(eighths(0, 16.5)), score=score)
    assert within(at(), 0, 8) == [0.25, 6] and 9 in at(Drum.SNARE)


@given(
    st.lists(st.integers(0, 160), min_size=1, unique=True),
    st.integers(1, 40),
    st.integers(0, 6),
    st.integers(1, 7),
    st.sampled_from(built_in_names()),
)
def test_any_notes_give_a_playable_part_within_the_song(sixteenths, count, first, meter, style):
    song = beats(count, first, meter)
    settings = load_settings(changes={"drummer.style": style})
    strikes = Take.of(arrange([song], sound(np.sort(sixteenths) / 4), settings)).strikes
    times = [strike.time for strike in strikes]
    assert times == sorted(times) and all(song[0].time - 0.015 <= time < song[-1].time + 4 * BEAT_S for time in times)
    assert len({(strike.time, strike.drum) for strike in strikes}) == len(strikes)
    assert all(1 <= strike.velocity <= 127 for strike in strikes)


def test_a_drum_part_printed_in_straight_eighths_swings_with_the_player():
    score = Score([Note(0, 8, 60)], [Bar(1, 0, 4, 4)], drum_part=[(1.5, Drum.RIM, 90)])
    song = [replace(beat, quarters=index) for index, beat in enumerate(beats(8))]
    assert part([song], sound([beat + at for beat in range(8) for at in (0, 0.66)]), score=score)() == [1.667]
