import json
import os
import pty
import shutil
import subprocess
import sys

import av
import mido
import numpy as np
import pytest

import avbeat
from avbeat.media.file import read_mono
from scripts.benchmarks.fake_kinect import write_dump
from tests.live.stacks import wait_until
from tests.support import AVBEAT, assert_refused, command, errors_s, perform


def test_track_writes_the_beats_and_the_reasons(clip, tmp_path):
    assert command("track", clip, "--out", tmp_path).code == 0
    beats, details = np.loadtxt(tmp_path / "strum.beats"), json.loads((tmp_path / "strum.json").read_text())
    assert details["version"] == 1 and [beat["time"] for beat in details["beats"]] == beats[:, 0].tolist()
    assert set(beats[:, 1]) == {1, 2, 3, 4}
    assert all(beat["time"] - beat["decided_at"] >= 0.05 for beat in details["beats"])
    assert np.diff([row["time"] for row in details["tempo"]]).max() <= 0.5
    assert {"gated", "switched", "agreed"} <= {row["reason"] for row in details["decisions"]}


def test_in_a_batch_a_bad_file_costs_only_itself_and_equal_stems_are_kept_apart(clip, tmp_path):
    for folder in ("monday", "friday"):
        (tmp_path / "in" / folder).mkdir(parents=True)
        shutil.copy(clip, tmp_path / "in" / folder)
    (tmp_path / "in/broken.mp3").write_text("not sound")
    result = command("track", tmp_path / "in", "--out", tmp_path / "out", "--jobs", 2)
    assert result.code == 1 and "broken.mp3" in result.err
    assert len([path for path in (tmp_path / "out").rglob("*.beats") if path.stat().st_size]) == 2


def test_track_keeps_the_users_labels(clip):
    labels = clip.with_suffix(".beats").read_text()
    assert_refused(command("track", clip, "--out", clip.parent), "your labels")
    assert clip.with_suffix(".beats").read_text() == labels


def test_a_midi_file_has_every_beat_on_the_grid_and_every_downbeat_on_a_bar_line(tmp_path):
    perform(bpm=((0, 100), (14, 112)), duration_s=14).write(song := tmp_path / "song.wav")
    plain = ("--style", "rock", "--set", "drummer.phrase_bars=0")
    assert command("replay", song, "-o", tmp_path / "drums.mid", *plain).code == 0
    score = avbeat.formats.midi_notes.parse_midi_notes((tmp_path / "drums.mid").read_bytes())
    beats = avbeat.track(song, hindsight=True)
    midi = mido.MidiFile(tmp_path / "drums.mid")
    seconds = np.cumsum([message.time for message in midi])
    snares = [at for at, message in zip(seconds, midi, strict=True) if message.type == "note_on" and message.note == 38]
    assert np.abs(errors_s(snares, np.array([beat.time for beat in beats]))).max() < 0.001
    last_meter_change = max(score.meters)
    assert {(at - last_meter_change) % 4 for at, drum, _ in score.drum_part[-20:] if drum == "snare"} == {1, 3}


def test_a_stem_is_what_the_mix_adds_to_the_player(clip, tmp_path):
    for name, options in {"mix": (), "stem": ("--drums-only",), "player": ("--volume", 0)}.items():
        assert command("replay", clip, "-o", tmp_path / f"{name}.flac", *options).code == 0
    mix, stem, player = (read_mono(tmp_path / f"{name}.flac", 44_100) for name in ("mix", "stem", "player"))
    assert len(mix) == 14 * 44_100 and stem.std() > 0.02
    assert (mix - stem - player).std() < 0.05 * stem.std()


def test_the_overlay_draws_on_a_video_of_the_same_length(tmp_path):
    perform(duration_s=4, picture_size=(320, 240), depth=True).write(tmp_path / "in.mkv")
    last = {}
    for name, options in {"plain": (), "drawn": ("--overlay",)}.items():
        assert command("replay", tmp_path / "in.mkv", "-o", tmp_path / f"{name}.mp4", *options).code == 0
        with av.open(str(tmp_path / f"{name}.mp4")) as container:
            frames = list(container.decode(video=0))
        assert len(frames) == 120
        last[name] = frames[-1].to_ndarray(format="gray").astype(int)
    assert np.abs(last["drawn"] - last["plain"]).mean() > 10


def test_a_fakenect_dump_is_tracked_by_sight(tmp_path):
    dump = write_dump(tmp_path / "dump", perform(duration_s=5, picture_size=(640, 480), depth=True, fps=10).frames())
    assert command("track", dump, "--out", tmp_path).code == 0
    assert json.loads((tmp_path / "dump.json").read_text())["tempo"][-1]["video_bpm"] == pytest.approx(120, abs=2)


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "No such file"), (b"", "empty"), (b"Dear diary, " * 99, "not a sound")]
)
def test_a_bad_input_gets_one_line_and_leaves_no_file(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "in.wav").write_bytes(content)
    assert_refused(command("replay", tmp_path / "in.wav", "-o", tmp_path / "out.wav"), "in.wav", cause)
    assert {path.name for path in tmp_path.iterdir()} <= {"in.wav"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--set", "fusion.alfa=1"), "did you mean 'fusion.alpha'"),
        (("--set", "fusion.alpha=7"), "fusion.alpha"),
        (("--preset", "clasic"), "did you mean 'classic'"),
        (("--listeners", "plka"), "did you mean 'plca'"),
        (("--only", "video"), "has no picture"),
    ],
)
def test_a_bad_setting_gets_one_line(clip, tmp_path, options, cause):
    assert_refused(command("replay", clip, "-o", tmp_path / "out.wav", *options), cause)
    assert not any(tmp_path.iterdir())


def test_an_output_never_overwrites_an_input(clip, tmp_path):
    (tmp_path / "link.wav").symlink_to(clip)
    assert_refused(command("replay", clip, "-o", tmp_path / "link.wav"), "also an input")


def test_a_run_that_is_ended_leaves_no_half_written_file(tmp_path):
    with subprocess.Popen([*AVBEAT, "replay", "demo", "-o", "out.mp4"], cwd=tmp_path) as process:
        wait_until(lambda: any(path.stat().st_size for path in tmp_path.iterdir()), "the partial file")
        process.terminate()
    assert process.returncode != 0 and not any(tmp_path.iterdir())


def test_an_interrupt_inside_a_finaliser_is_not_lost():
    code = """
import avbeat.cli as cli, time
class Interrupted:
    def __del__(self): raise KeyboardInterrupt
def work(*_, **__):
    Interrupted()
    for _ in range(500): time.sleep(0.01)
cli.build_app = lambda _: work
cli.main([])
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 130


def test_help_imports_nothing_heavy():
    code = "import sys, avbeat.cli; avbeat.cli.build_app(); print(*sys.modules)"
    loaded = set(
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    )
    assert "avbeat.cli.tune" in loaded and not loaded & {"numpy", "numba", "av", "cv2", "pydantic", "scipy"}


def test_the_terminal_shows_the_tempo_and_takes_keys(clip):
    ours, theirs = pty.openpty()
    words, screen = [*AVBEAT, "play", "--from", clip, "--output", "none"], b""
    with subprocess.Popen(
        words, stdin=theirs, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(theirs)
        for awaited, key in ((b"playing", b"s"), (b"stopped", b"q"), (b"beats in", b"")):
            while awaited not in screen.lower():
                screen += os.read(ours, 65536)
            os.write(ours, key)
    os.close(ours)
    assert process.returncode == 0 and b"BPM" in screen and b"strum.wav" in screen
