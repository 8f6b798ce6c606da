import json
from contextlib import suppress

import mido
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from avbeat import AvbeatError
from avbeat.evaluate.labels import read_alignment, read_labels

BEATS = [(0.5 + 0.625 * n, n % 4 + 1) for n in range(12)]


def rows(template, header=""):
    return header + "".join(template.format(t=f"{t:.3f}", c=f"{t:.3f}".replace(".", ","), p=p) + "\n" for t, p in BEATS)


TEXTS = {
    "a.beats": rows("{t}\t{p}"),
    "spaced.beats": rows("  {t}   {p}\n"),
    "audacity.txt": rows("{t}\t{t}\t{p}"),
    "german audacity.txt": rows("{c}\t{c}\t{p}"),
    "sonic.csv": rows('{t},"1.{p}"'),
    "excel.csv": rows("{c};{p}", "Time;Beat\n"),
    "comments.csv": rows('{t},{p},"late?\n9.9 was ""too"" late\n"', 'time,beat,"my\nnotes"\n'),
    "inches.csv": rows('{t},{p},12" crash', "time,beat,drum\n"),
    "a.jams": json.dumps({"annotations": [{"namespace": "beat", "data": [{"time": t, "value": p} for t, p in BEATS]}]}),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", TEXTS)
def test_every_usual_form_gives_the_same_labels(tmp_path, name, encoding):
    (tmp_path / name).write_bytes(TEXTS[name].replace("\n", "\r\n").encode(encoding))
    labels = read_labels(tmp_path / name, 10)
    assert list(zip(labels.times, labels.positions, strict=True)) == BEATS


def test_a_midi_click_track_gives_beats_and_downbeats(tmp_path):
    notes = [mido.Message("note_on", channel=9, note=76 + (p > 1), time=600 if t > 0.5 else 480) for t, p in BEATS]
    mido.MidiFile(tracks=[mido.MidiTrack(notes)]).save(tmp_path / "a.mid")
    labels = read_labels(tmp_path / "a.mid")
    assert labels.times == pytest.approx([t for t, _ in BEATS]) and labels.downbeats == pytest.approx([0.5, 3, 5.5])


@pytest.mark.parametrize(
    ("text", "line"),
    [("1.0\n2.0\n1.5\n", 3), ("1.0\n\n99.0\n", 3), ("1.0\nabc\n2.0\n", 2), ("0,5\n1,1\n1,7\n2,3\n", None)],
)
def test_what_is_unsorted_too_late_or_ambiguous_is_never_misread(tmp_path, text, line):
    (tmp_path / "a.csv").write_text(text)
    try:
        assert read_labels(tmp_path / "a.csv", 10).times.tolist() == [0.5, 1.1, 1.7, 2.3]
    except AvbeatError as error:
        assert "a.csv" in str(error) and f"{line or ''}" in str(error).partition("a.csv")[2][:10]


@pytest.mark.parametrize("cell", ["#REF!", "#N/A", "#DIV/0!", "#NAME?", "#BEZUG!", "#¡VALOR!", "Err:502", "####"])
def test_a_spreadsheets_error_is_refused_with_its_line(tmp_path, cell):
    lines = rows("{t},{p}").splitlines()
    (tmp_path / "a.csv").write_text("\n".join([*lines[:4], f"{cell},1", *lines[5:]]), "utf-8")
    with pytest.raises(AvbeatError, match=r"a\.csv, line 5: .* spreadsheet"):
        read_labels(tmp_path / "a.csv")


def test_a_comment_is_no_error_cell(tmp_path):
    (tmp_path / "a.beats").write_text(rows("{t}\t{p}", "#TIME BEAT\n#labels!\n# was #REF!\n"))
    assert len(read_labels(tmp_path / "a.beats").times) == len(BEATS)


@pytest.mark.parametrize("separator", [" ", ",", ", ", ";", "\t"])
@pytest.mark.parametrize("per_line", [12, 4])
def test_times_along_a_line_are_all_read(tmp_path, separator, per_line):
    cells = [f"{t:.3f}" for t, _ in BEATS]
    (tmp_path / "a.txt").write_text("\n".join(separator.join(cells[at:][:per_line]) for at in range(0, 12, per_line)))
    assert read_labels(tmp_path / "a.txt").times.tolist() == [t for t, _ in BEATS]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("labels")


@given(st.text('0123456789.,;:\t \n"-e#x', max_size=40), st.sampled_from(["a.csv", "a.jams", "a.mid"]))
def test_any_text_gives_rising_times_or_a_clear_error(folder, text, name):
    (folder / name).write_text(text)
    with suppress(AvbeatError):
        assert np.all(np.diff(read_labels(folder / name).times, prepend=-1) > 0)


@pytest.mark.parametrize("text", ["seconds\tquarters\n0.5\t0\n1.5\t2\n", "Quarters;Time (ms)\n0;500\n2;1500\n"])
def test_an_alignments_header_says_which_column_is_which(tmp_path, text):
    (tmp_path / "a.tsv").write_text(text)
    assert read_alignment(tmp_path / "a.tsv").tolist() == [[0.5, 0], [1.5, 2]]


@pytest.mark.parametrize(
    ("row", "name"), [("n/a\t0.1\t4", "audacity.txt"), ("NaN\t4", "a.beats"), ("about 0.1\t4", "a.beats")]
)
def test_a_spoilt_first_row_does_not_pass_for_a_header(tmp_path, row, name):
    (tmp_path / "a.txt").write_text(f"{row}\n{TEXTS[name]}")
    with pytest.raises(AvbeatError, match="line 1: expected a number"):
        read_labels(tmp_path / "a.txt")
