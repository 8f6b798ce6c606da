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
        "Key: G\n|1 | 4 5 | 6m | 6- | 5 |",
        "Key of G, capo 2\n1 (4 5) 6- 6-\n5",
        "Key: G\n| I | IV V | vi | vi | V |",
        "| Sol | Do Ré | Mim | MIm | Re |",
        "Tom: Sol\nIntro | SOL | DO RE | Mi- | % | RE |",
    ],
)
def test_every_usual_spelling_gives_the_same_chords(text):
    score = chart(text)
    assert changes(score) == SONG and score.end == 20 and not score.notes


@pytest.mark.parametrize(
    "remark",
    [
        *["Tune down 1/2 step", "Key: G | Tuning: standard", "| Key: G | Capo 0 |", "Time: 3:45", "Page 2/2"],
        *["G 320003 | D xx0232 | Em 022000", "C  x-3-2-0-1-0", "Tuning: D A D G A D", "Eb Ab Db Gb Bb Eb"],
        *["Chords used: G C D Em", "Words | Music", "1 & 2 & 3 & 4 &", "Strumming: D D U U D U", "© 2019"],
    ],
)
def test_a_remark_above_a_chart_changes_nothing(remark):
    plain, score = (chart(f"My song\n{line}\n\n| G | C D | Em | Em | D |") for line in ("", remark))
    assert (score.bars, score.harmonies, score.title) == (plain.bars, plain.harmonies, "My song")


def symbols(score):
    return " ".join(harmony.symbol for harmony in score.harmonies)


@pytest.mark.parametrize(
    "text",
    [
        "Capo 2\n[Verse 1]\nG       C\nA man walks by\nD\nand sings\n\nChorus:\n  Em   N.C.\nLa la la\n\nRepeat chorus",
        "{capo: 2}\n{sov: Verse 1}\n[G]A man wa[C]lks by and [*softly][D]sings\n{eov}\n{soc}\n{c: Chorus}\n"
        "[Em]La la [N.C.]la\n{eoc}\n{start_of_abc}\nA B | c d |\n{end_of_abc}\n{chorus}",
        "Capo 2\nVerse 1: G C D\n**Chorus** x2\nEm nc\nOh",
    ],
)
def test_chords_among_lyrics_keep_their_order_and_sections_but_have_no_length(text):
    score = chart(text)
    assert symbols(score) == "G C D Em N.C. Em N.C."
    assert [harmony.pitch_classes[:1] for harmony in score.harmonies[:5]] == [(9,), (2,), (4,), (6,), ()]
    assert not any(harmony.has_length for harmony in score.harmonies)
    assert [(start, name.lower()) for start, name in score.marks] == [(0, "verse 1"), (12, "chorus"), (20, "chorus")]


def test_one_chart_may_have_bars_and_chords_over_lyrics():
    score = chart("Intro: | G | D |\nVerse\nEm    C\nSome words\n| [G]More | [D]words |")
    assert [harmony.has_length for harmony in score.harmonies] == [True, True, False, False, True, True]


def test_sections_are_named_each_time_that_they_are_played():
    score = chart("[A]\n|: G | C :|\nBridge | D | Segno Em Fine |\nRiff 2: | C | D.S. al Fine\n")
    assert score.marks == [(0, "A"), (8, "A"), (16, "Bridge"), (24, "Riff 2"), (28, "Bridge")] and score.has_ending


@pytest.mark.parametrize("last", ["G Fine |", "G |.", "G (hold) |", "<G> |", "G | let ring", "G |\nEnd", "G | Fine"])
def test_a_chart_can_say_that_it_ends(last):
    score = chart(f"| C | {last}")
    assert score.has_ending and symbols(score) == "C G" and not chart("| C | G ||").has_ending


def test_a_chordpro_transposition_holds_from_where_it_stands_until_it_is_cancelled():
    score = chart("[G]One\n{transpose: 2}\n[G/B]Two\n{transpose}\n[G]Three")
    assert symbols(score) == "G A/C# G" and score.harmonies[1].pitch_classes == (1, 9, 4)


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
        ("| 1 | 4 |\n| 5 | 9 |", "line 2: '9' is not a chord"),
        ("Time: 3/5\n| G |", "line 1: expected a time signature"),
        ("Tempo: 9600\n| G |", "line 1: tempo must be"),
        ("| % | G |", "no bar before it"),
        ("Dear diary", "not MIDI, MusicXML or a chord chart"),
    ],
)
def test_a_faulty_chart_gets_its_line_and_the_cause(text, cause):
    with pytest.raises(AvbeatError, match=cause):
        chart(text)


WORDS = ["|", "|:", ":|", "|1", ":|2", "G", "Am7", "N.C.", ".", "%", "%%", "x3", "\n", "3/4", "D.S.", "Segno", "Coda"]
WORDS += ["Chorus", "[A]", "{chorus}", "{soc}", "(hold)", "1", "[G]la", ":"]


@given(st.lists(st.sampled_from(WORDS) | st.text(max_size=3), max_size=16))
def test_any_text_is_a_chart_or_a_clear_error(words):
    with suppress(AvbeatError):
        score = chart("| G " + " ".join(words))
        assert all(harmony.start < harmony.end for harmony in score.harmonies) and score.beats
