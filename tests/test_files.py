"""No command writes over an input, somebody's labels, or a file of another kind."""

import shutil

import numpy as np
import pytest
from scipy.io import wavfile

from avbeat.errors import AvbeatError
from avbeat.files import Kind, check_outputs
from tests.support import ROOT, assert_refused, command

VERSION_1 = ROOT / "tests" / "formats" / "v1"


def simulate(path, *options):
    return command("simulate", "-o", path, "--duration", 1, "--size", "64x48", *options)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("suffix", [".wav", ".flac", ".mp4", ".mkv"])
def test_a_simulation_replaces_its_own_files(tmp_path, suffix):
    assert simulate(tmp_path / f"take{suffix}").code == 0
    assert simulate(tmp_path / f"take{suffix}", "--start", 0.75).code == 0
    assert (tmp_path / "take.beats").read_text() == "0.7500\t1\n"


@pytest.mark.parametrize("labels", ["0.51\t1\n", ""], ids=["beats", "no rhythm"])
@pytest.mark.parametrize("are_corrections", [False, True])
def test_a_simulation_keeps_the_users_labels(tmp_path, labels, are_corrections):
    if are_corrections:
        simulate(tmp_path / "take.wav")
    (tmp_path / "take.beats").write_text(labels)
    before = contents(tmp_path)
    assert_refused(simulate(tmp_path / "take.wav"), "take.beats", "your labels")
    assert contents(tmp_path) == before


@pytest.mark.parametrize("kind", Kind)
def test_no_kind_of_output_replaces_a_recording_or_labels(tmp_path, kind):
    wavfile.write(tmp_path / "song.wav", 8000, np.ones(800, np.int16))
    (tmp_path / "song.beats").write_text("0.5\t1\n")
    (tmp_path / "song.jams").write_text('{"annotations": []}')
    shutil.copy(VERSION_1 / "recording.mkv", tmp_path)
    for path in tmp_path.iterdir():
        with pytest.raises(AvbeatError, match=path.name):
            check_outputs([(path, kind)])


def test_tracked_beats_are_ours_until_a_time_or_a_downbeat_is_corrected(tmp_path):
    details, beats = tmp_path / "a.json", tmp_path / "a.beats"
    details.write_text('{"version": 1, "beats": [{"time": 0.5, "position": 2}], "tempo": []}')
    beats.write_text("0.5000\t2\n")
    check_outputs([(beats, Kind.BEATS), (details, Kind.DETAILS)])
    for corrected in ("0.5200\t2\n", "0.5000\t1\n"):
        beats.write_text(corrected)
        with pytest.raises(AvbeatError, match="your labels"):
            check_outputs([(beats, Kind.BEATS)])


def test_eval_replaces_each_of_its_outputs_but_not_one_with_another(clip, tmp_path):
    scoring = ("eval", clip.parent, "--beats", clip.parent, "--jobs", 1)
    outputs = {"--json": tmp_path / "a.json", "--csv": tmp_path / "a.csv", "--report": tmp_path / "a.html"}
    for _ in range(2):
        assert command(*scoring, *(word for pair in outputs.items() for word in pair)).code == 0
    assert_refused(command(*scoring, "--report", outputs["--csv"]), "a.csv", "kept")
    assert_refused(command(*scoring, "--csv", tmp_path / "b", "--json", tmp_path / "b"), "name of its own", code=2)


def test_tune_keeps_settings_that_it_did_not_write(clip, tmp_path):
    (tmp_path / "mine.toml").write_text('preset = "classic"\n')
    assert_refused(command("tune", clip.parent, "-o", tmp_path / "mine.toml"), "mine.toml", "kept")
