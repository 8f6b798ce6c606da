import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from avbeat.events import Frame
from avbeat.media.file import MediaSource
from avbeat.simulate import Performance
from avbeat.simulate.camera import DANCER_MM
from scripts.make_demo import DEMO

RECORDINGS = Path(__file__).parents[2] / "recordings"


def simulate(folder, arguments):
    command = [Path(sys.executable).with_name("avbeat"), "simulate", *arguments.split()]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def test_it_writes_sound_picture_depth_and_beats(tmp_path):
    result = simulate(tmp_path, "-o take.mkv --duration 2 --size 161x121 --bpm 0:120,9:120 --break 0.9:1.1 --mover 80")
    assert (result.returncode, result.stdout) == (0, "take.mkv\ntake.beats\n")
    assert (tmp_path / "take.beats").read_text() == "0.5000\t1\n1.5000\t3\n"
    with MediaSource(tmp_path / "take.mkv") as source:
        frames = [item for item in source if isinstance(item, Frame)]
        assert source.has_sound
    assert len(frames) == 60
    assert all(DANCER_MM in frame.depth_mm for frame in frames)


@pytest.mark.parametrize(
    "arguments, cause", [("--bpm fast", "--bpm"), ("--size 640", "--size"), ("-o take.ogg", "cannot write .ogg")]
)
def test_a_wrong_call_gets_one_line_and_writes_nothing(tmp_path, arguments, cause):
    result = simulate(tmp_path, arguments)
    assert result.returncode == 2
    [line] = result.stderr.splitlines()
    assert cause in line
    assert not list(tmp_path.iterdir())


def test_the_demo_is_small_and_its_beats_are_those_of_its_scene():
    assert (RECORDINGS / "demo.mkv").stat().st_size < 2_000_000
    assert np.loadtxt(RECORDINGS / "demo.beats")[:, 0] == pytest.approx(Performance(DEMO).beats, abs=1e-4)
