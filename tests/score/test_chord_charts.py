"""Chord charts as guitarists type them."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from avbeat import AvbeatError, read_score
from avbeat.formats.chord_chart import parse_chord_chart
from avbeat.formats.chord_symbols import parse_chord

G, C, D, E_MINOR = (7, 11, 2), (0, 4, 7), (2, 6, 9), (4, 7, 11)
SONG = [(0, G), (4, C), (6, D), (8, E_MINOR), (16, D)]
CHORDPRO = """{title: Café song}
{tempo: 96}
# The verse
{start_of_grid 1+4x4}
Verse | G . . . | C . D . | Em . . . | % . . . |
      | D . . . |.
{end_of_grid}
"""


def changes(score):
    """Each chord where it first sounds."""
    chords = [(harmony.start, harmony.pitch_classes) for harmony in score.harmonies]
    return [now for before, now in zip([(0, None), *chords], chords, strict=False) if now[1] != before[1]]


def chart(text):
    return parse_chord_chart(text, "chart")


@pytest.mark.parametrize(
    "text",
    [
        "| G | C D | Em | Em | D |",
        "G | C D | Em | % | D",
        "My song\n\n[Verse]\n|G |C D |\nsome words to sing\n|Em |   |D ||\n",
        "Intro: | G / / / | C / D / | Em/// | / / / / | D - - - |",
        "| [G] | [C] [D] | [Em] | [Em] | [D] |",
        "Capo 2\n| F | Bb C | Dm | Dm | C |",
        "│\tG\t│\tC\u00a0D │ Emi │ E- │ D │",
        "| G | C D | Em | Em | D |\ne|--0--2--|\nB|--1--3--|",
        CHORDPRO,
    ],
)
def test_every_usual_spelling_gives_the_same_chords(text):
    score = chart(text)
    assert changes(score) == SONG and score.end == 20 and not score.notes


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_chart_survives_any_usual_encoding_and_line_end(tmp_path, encoding, line_end):
    (tmp_path / "song.cho").write_bytes(CHORDPRO.replace("\n", line_end).encode(encoding))
    score = read_score(tmp_path / "song.cho")
    assert changes(score) == SONG and score.reading(0, 0, 1, 1).bpm == pytest.approx(96)


@pytest.mark.parametrize(
    ("text", "bars"),
    [
        ("|: G | C :| D |", [1, 2, 1, 2, 3]),
        ("| G | C | x3\n| D |", [1, 2, 1, 2, 1, 2, 3]),
        ("|: G |1 C :|2 D | G |", [1, 2, 1, 3, 4]),
        ("|: G :|: C :|", [1, 1, 2, 2]),
        ("| G | C Fine | D |\nD.C. al Fine", [1, 2, 3, 1, 2]),
        ("| G |\nSegno\n| C To Coda | D | D.S. al Coda\nCoda: | G |", [1, 2, 3, 2, 4]),
    ],
)
def test_repeats_and_jumps_are_played_out_under_their_printed_numbers(text, bars):
    assert [bar.number for bar in chart(text).bars] == bars


def test_meters_divide_the_bar():
    score = chart("Time: 6/8 | Tempo: 60\n| G C | 3/4 G C | 2/4 D |")
    assert changes(score) == [(0, G), (1.5, C), (3, G), (5, C), (6, D)]
    assert [bar.beats for bar in score.bars] == [2, 3, 2] and score.reading(0, 0, 1, 1).bpm == pytest.approx(60)


@pytest.mark.parametrize(
    ("symbol", "pitch_classes"),
    [
        *[("Cmaj7", (0, 4, 7, 11)), ("CΔ", (0, 4, 7, 11)), ("C7", (0, 4, 7, 10)), ("Cm7b5", (0, 3, 6, 10))],
        *[("Cdim7", (0, 3, 6, 9)), ("C+", (0, 4, 8)), ("Csus2", (0, 2, 7)), ("C7sus4", (0, 5, 7, 10))],
        *[("Cadd9", (0, 4, 7, 2)), ("Cmadd9", (0, 3, 7, 2)), ("C5", (0, 7)), ("B♭/D", (2, 10, 5)), ("Coda", None)],
    ],
)
def test_chord_symbols(symbol, pitch_classes):
    assert parse_chord(symbol) == pitch_classes


def test_b_is_b_flat_in_a_chart_that_has_h():
    assert [chord[0] for _, chord in changes(chart("| B | Hm |"))] == [10, 11]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("| G |\n| C Q7 |", "line 2: 'Q7' is not a chord"),
        ("{title: Song}\n[G]Words to [C]sing", "line 2: these chords don't say how long they last"),
        ("G  C  D\nWords to sing", "line 1: these chords don't say how long they last"),
        ("Tempo: 9600\n| G |", "line 1: tempo must be"),
        ("| % | G |", "no bar before it"),
        ("Dear diary", "not MIDI, MusicXML or a chord chart"),
    ],
)
def test_a_faulty_chart_gets_its_line_and_the_cause(text, cause):
    with pytest.raises(AvbeatError, match=cause):
        chart(text)


WORDS = ["|", "|:", ":|", "|1", ":|2", "G", "Am7", "N.C.", ".", "%", "%%", "x3", "\n", "3/4", "D.S.", "Segno", "Coda"]


@given(st.lists(st.sampled_from(WORDS) | st.text(max_size=3), max_size=16))
def test_any_text_is_a_chart_or_a_clear_error(words):
    with suppress(AvbeatError):
        score = chart("| G " + " ".join(words))
        assert all(harmony.start < harmony.end for harmony in score.harmonies) and score.beats
