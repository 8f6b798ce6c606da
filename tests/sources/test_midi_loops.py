"""Drum loops as drummers record them play like the loop that was meant."""

import io
from fractions import Fraction

import mido
import pytest
from hypothesis import given
from hypothesis import strategies as st

from avbeat.drummer.style import NORMAL
from avbeat.formats.midi_loop import parse_loop

BEAT, BAR = 480, 1920
ROCK = [(0, 36), (480, 38), (960, 36), (1200, 36), (1440, 38), *((240 * n, 42) for n in range(7)), (1680, 46)]
SHUFFLE = [(0, 36), (480, 38), *((BEAT * n + late, 51) for n in range(4) for late in (0, 320))]


def loop(strokes, *meta):
    track, now = mido.MidiTrack(meta), 0
    for tick, note in sorted(strokes):
        track.append(mido.Message("note_on", channel=9, note=note, velocity=90, time=tick - now))
        now = tick
    mido.MidiFile(tracks=[track]).save(file=(file := io.BytesIO()))
    return file.getvalue()


def groove(content):
    return parse_loop(content, "loop").grooves[NORMAL]


def later(strokes, ticks):
    return [(tick + ticks, note) for tick, note in strokes]


def test_a_loop_keeps_its_meter_and_its_places():
    waltz = loop([(0, 35), (480, 40), (1200, 42)], mido.MetaMessage("time_signature", numerator=3))
    assert groove(waltz) == (((0, "kick", 90),), ((0, "snare", 90),), ((Fraction(1, 2), "hat", 90),))


@pytest.mark.parametrize(
    "recorded",
    [
        pytest.param([(tick, {42: 22, 46: 26}.get(note, note)) for tick, note in ROCK], id="Roland's edge notes"),
        pytest.param([(BAR - 6, 36), *ROCK[1:]], id="the first kick wrapped to the end"),
        pytest.param([(BAR - 18, 36), *later(ROCK[1:], BAR)], id="early after an empty bar"),
        pytest.param([*((BEAT * n, 37) for n in range(4)), *later(ROCK, BAR)], id="counted in on sticks"),
        pytest.param([*ROCK, (BAR + 5, 36), (BAR, 49)], id="ended with a crash"),
    ],
)
def test_a_recorded_loop_plays_like_the_plain_one(recorded):
    assert groove(loop(recorded)) == groove(loop(ROCK))


@given(st.sampled_from([ROCK, SHUFFLE]), st.lists(st.integers(-18, 18), min_size=len(ROCK), max_size=len(ROCK)))
def test_strokes_that_are_a_little_early_or_late_are_put_on_their_grid(meant, errors):
    played = [(BAR + tick + error, note) for (tick, note), error in zip(meant, errors, strict=False)]
    assert groove(loop(played)) == groove(loop(meant))


def test_an_impossible_key_signature_is_ignored():
    in_c = loop(ROCK, mido.MetaMessage("key_signature", key="C"))
    twelve_sharps = in_c.replace(b"\xff\x59\x02\x00", b"\xff\x59\x02\x0c")
    assert twelve_sharps != in_c and groove(twelve_sharps) == groove(in_c)


def test_notes_that_are_no_drum_of_ours_are_named(caplog):
    assert groove(loop([*ROCK, (0, 100)])) == groove(loop(ROCK))
    assert "100" in caplog.text


def in_map(strokes, notes):
    return [(tick, notes.get(note, note)) for tick, note in strokes]


WITH_FILL = [(0, 49), *ROCK, *later(ROCK[:3], BAR), (BAR + 1440, 50), (BAR + 1560, 47), (BAR + 1680, 43), (BAR, 42)]
RIDING = [(0, 49), (480, 44), (1440, 44), *ROCK[:5], *((240 * n, 51) for n in range(1, 8))]
ADDICTIVE = {42: 49, 46: 55, 44: 48, 49: 77, 51: 60, 50: 71, 47: 69, 43: 65}
EZDRUMMER = {42: 63, 46: 24, 44: 21, 50: 48}


@pytest.mark.parametrize("meant", [ROCK, WITH_FILL, RIDING], ids=["rock", "fill", "ride"])
@pytest.mark.parametrize(("title", "notes"), [("Addictive Drums", ADDICTIVE), ("EZdrummer", EZDRUMMER)])
def test_a_plug_ins_loop_plays_like_general_midis_and_the_map_is_named(caplog, meant, title, notes):
    assert groove(loop(in_map(meant, notes))) == parse_loop(loop(meant), "loop", "general-midi").grooves[NORMAL]
    assert title in caplog.text and "drummer.note_map" in caplog.text and "left out" not in caplog.text


@pytest.mark.parametrize(
    "strokes",
    [
        pytest.param(RIDING, id="the ride after a crash"),
        pytest.param([*ROCK[:5], *((BEAT * n, 49) for n in range(4))], id="a crash on every beat"),
        pytest.param([*ROCK[:5], (0, 49), *((240 * n, (43, 50)[n // 2 % 2]) for n in range(8))], id="toms"),
        pytest.param([*ROCK, (240, 62), (720, 63), (1440, 64), (1680, 64)], id="congas beside the hi-hat"),
    ],
)
def test_general_midi_keeps_the_drums_whose_notes_are_hi_hats_elsewhere(strokes):
    assert groove(loop(strokes)) == parse_loop(loop(strokes), "loop", "general-midi").grooves[NORMAL]


def test_a_plain_loop_needs_no_message_and_a_named_map_is_obeyed(caplog):
    assert {hit.drum for hit in groove(loop(ROCK))[0]} == {"kick", "hat"}
    assert {hit.drum for hit in parse_loop(loop(ROCK), "", "addictive-drums").grooves[NORMAL][0]} == {"kick", "rim"}
    assert not caplog.text
