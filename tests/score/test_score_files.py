import zipfile
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from avbeat import AvbeatError, read_score
from avbeat.formats.musicxml import parse_musicxml
from avbeat.formats.score_file import parse_midi
from tests.score.pieces import chords, write_score
from tests.support import assert_refused, command


def note(step, quarters, extra=""):
    return f"<note><pitch><step>{step}</step><octave>4</octave></pitch><duration>{quarters}</duration>{extra}</note>"


MUSICXML = f"""<?xml version="1.0"?><score-partwise version="3.1">
<part-list><score-part id="P"><part-name>Flûte</part-name></score-part></part-list><part id="P">
<measure number="0" implicit="yes"><attributes><divisions>1</divisions><time><beats>3</beats><beat-type>4</beat-type>
</time></attributes><direction><direction-type><words>Andante</words></direction-type><sound tempo="80"/></direction>
{note("C", 1)}</measure>
<measure number="1"><barline location="left"><repeat direction="forward"/></barline>{note("D", 3)}
<barline location="right"><repeat direction="backward"/></barline></measure>
<measure number="2">{note("E", 3, "<notations><fermata/></notations>")}</measure></part></score-partwise>"""


@pytest.mark.parametrize("form", ["utf-8", "utf-16", "mxl"])
def test_musicxml_gives_its_pickup_repeat_tempo_and_fermata(tmp_path, form):
    if form == "mxl":
        with zipfile.ZipFile(path := tmp_path / "tune.mxl", "w") as archive:
            archive.writestr("META-INF/container.xml", "<container/>" + " " * 5000)
            archive.writestr("tune.xml", MUSICXML)
    else:
        (path := tmp_path / "tune.musicxml").write_text(MUSICXML, form)
    score = read_score(path)
    assert score.notes == [(0, 1, 60), (1, 4, 62), (4, 7, 62), (7, 10, 64)]
    assert (score.position(0, 0).bar, score.position(0, 0).beat) == (0, 3)
    assert score.fermatas == [(7, 10)]
    assert score.reading(0, 1, 1, 1).bpm == pytest.approx(80)


def musicxml(*measures, instruments=""):
    numbered = "".join(f'<measure number="{n}">{measure}</measure>' for n, measure in enumerate(measures, 1))
    listing = f'<part-list><score-part id="P">{instruments}</score-part></part-list>'
    return parse_musicxml(f'<score-partwise>{listing}<part id="P">{numbered}</part></score-partwise>'.encode())


def words(text):
    return f"<direction><direction-type><words>{text}</words></direction-type></direction>"


SIGNS = {
    "-": "",
    "open": '<barline location="left"><repeat direction="forward"/></barline>',
    "close": '<barline><repeat direction="backward"/></barline>',
    "first": '<barline location="left"><ending number="1" type="start"/></barline>',
    "second": '<barline location="left"><ending number="2" type="start"/></barline>',
    "segno": '<sound segno="a"/>',
    "to-coda": '<sound tocoda="b"/>',
    "dal-segno": '<sound dalsegno="a"/>',
    "coda": '<sound coda="b"/>',
    "da-capo": words("D.C. al Fine"),
    "fine": words("Fine"),
}


@pytest.mark.parametrize(
    ("printed", "played"),
    [
        ("- open first+close second -", "1 2 3 2 4 5"),
        ("- open first+close - -", "1 2 3 2 4 5"),
        ("- open+segno first+close second to-coda dal-segno coda", "1 2 3 2 4 5 6 2 4 5 7"),
        ("- first+close second+fine da-capo", "1 2 1 3 4 1 3"),
        ("close open close+fine da-capo", "1 1 2 3 2 3 4 1 2 3"),
    ],
)
def test_bars_keep_their_printed_numbers_through_endings_and_jumps(printed, played):
    score = musicxml(*("".join(SIGNS[sign] for sign in bar.split("+")) + note("C", 4) for bar in printed.split()))
    assert [(bar.number, bar.start) for bar in score.bars] == [(int(n), 4 * at) for at, n in enumerate(played.split())]


def test_a_drum_note_plays_the_instrument_that_it_names_or_else_its_line():
    def stroke(instrument):
        line = "<unpitched><display-step>C</display-step><display-octave>5</display-octave></unpitched>"
        return f"<note>{line}<duration>1</duration>{instrument}</note>"

    listed = "".join(
        f'<midi-instrument id="{key}"><midi-unpitched>{key + 1}</midi-unpitched></midi-instrument>' for key in (37, 46)
    )
    strokes = stroke('<instrument id="37"/>') + stroke('<instrument id="46"/>') + stroke("")
    score = musicxml(strokes + note("C", 1), instruments=listed)
    assert [drum for _, drum, _ in score.drum_part] == ["rim", "open_hat", "snare"]


@pytest.mark.parametrize(
    "filling",
    [note("B", 1, "<notehead>slash</notehead>") * 2, "<note><rest/><duration>2</duration></note>"],
    ids=["slashes", "rests"],
)
def test_a_lead_sheet_has_its_chords_and_a_slash_is_no_pitch(filling):
    harmony = "<harmony><root><root-step>{}</root-step></root><kind>{}</kind></harmony>"
    score = musicxml(harmony.format("A", "minor") + filling + harmony.format("G", "dominant") + filling, filling * 2)
    assert not score.notes and score.harmonies == [(0, 2, (9, 0, 4), "Am", True), (2, 8, (7, 11, 2, 5), "G7", True)]


@pytest.mark.parametrize(
    ("kind", "degree", "pitch_classes"),
    [
        ("dominant", (5, -1, "alter"), (0, 4, 6, 10)),
        ("major", (9, 0, "add"), (0, 4, 7, 2)),
        ("suspended-fourth", (7, 0, "add"), (0, 5, 7, 10)),
        ("dominant-ninth", (9, -1, "alter"), (0, 4, 7, 10, 1)),
        ("minor", (3, 0, "subtract"), (0, 7)),
    ],
)
def test_a_degree_alters_its_chord(kind, degree, pitch_classes):
    parts = "<degree-value>{}</degree-value><degree-alter>{}</degree-alter><degree-type>{}</degree-type>"
    harmony = f"<root><root-step>C</root-step></root><kind>{kind}</kind><degree>{parts.format(*degree)}</degree>"
    assert musicxml(f"<harmony>{harmony}</harmony>").harmonies[0].pitch_classes == pitch_classes


@pytest.mark.parametrize(
    ("parts", "quarters", "beats"),
    [([("3+2", 4)], 5, 5), ([(2, 4), (3, 8)], 3.5, 7), ([("2+2+2+3", 8)], 4.5, 9), ([("3+3", 8)], 3, 2)],
)
def test_a_meter_may_be_a_sum(parts, quarters, beats):
    time = "".join("<beats>{}</beats><beat-type>{}</beat-type>".format(*part) for part in parts)
    (bar,) = musicxml(f"<attributes><time>{time}</time></attributes>" + note("C", quarters)).bars
    assert (bar.start, bar.quarters, bar.beats) == (0, quarters, beats)


@pytest.mark.parametrize(
    ("sign", "swing"),
    [
        ("<sound><swing><first>3</first><second>2</second><swing-type>16th</swing-type></swing></sound>", (0.6, 0.5)),
        (words("Medium swing"), (2 / 3, 1)),
        (words("No swing"), (0.5, 1)),
    ],
)
def test_swing_is_read_from_its_element_or_from_words(sign, swing):
    assert musicxml(sign + note("C", 4)).swing == swing


def test_rehearsal_marks_and_words_name_sections():
    rehearsal = "<direction><direction-type><rehearsal>A</rehearsal></direction-type></direction>"
    score = musicxml(*(sign + note("C", 4) for sign in (rehearsal, words("dolce"), words("Chorus"))))
    assert score.marks == [(0, "A"), (8, "Chorus")]


def test_a_short_first_bar_of_midi_is_a_pickup(tmp_path):
    score = read_score(write_score(tmp_path / "a.mid", chords(0, 9), [(0, 1, 4), (1, 4, 4)]))
    assert [(p.bar, p.beat) for p in (score.position(0, quarters) for quarters in (0, 1, 6))] == [
        (0, 4),
        (1, 1),
        (2, 2),
    ]


@pytest.mark.parametrize(
    ("name", "make", "cause"),
    [
        ("empty.mid", lambda path: path.touch(), "empty"),
        ("silent.mid", lambda path: write_score(path, []), "no notes"),
        ("drums.mid", lambda path: write_score(path, [], drums=[(0, 36)]), "only drums"),
        ("cut.mid", lambda path: path.write_bytes(write_score(path, chords(0, 9)).read_bytes()[:60]), "damaged"),
        ("huge.mid", lambda path: path.write_bytes(bytes(3 * 2**20)), "limit"),
        ("endless.mid", lambda path: write_score(path, chords(0, 1, first=400_000)), "limit"),
        ("cut.musicxml", lambda path: path.write_text(MUSICXML[:300]), "damaged"),
    ],
)
def test_a_score_that_cannot_be_followed_gets_one_clear_line(tmp_path, clip, name, make, cause):
    make(tmp_path / name)
    assert_refused(command("track", clip, "--out", tmp_path, "--score", tmp_path / name), name, cause)


@pytest.fixture(scope="module")
def midi_bytes(tmp_path_factory):
    return write_score(tmp_path_factory.mktemp("midi") / "a.mid", chords(0, 4), [(0, 6, 8)]).read_bytes()


@given(st.dictionaries(st.integers(0, 120), st.integers(0, 255), max_size=3))
def test_damaged_midi_is_a_score_or_a_clear_error(midi_bytes, damage):
    with suppress(AvbeatError):
        score = parse_midi(bytes(damage.get(index, byte) for index, byte in enumerate(midi_bytes)))
        assert score.reading(0, score.notes[0].start, 1, 1).bpm > 0
