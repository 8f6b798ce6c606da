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
