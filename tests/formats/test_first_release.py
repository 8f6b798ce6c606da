"""What was written against the first release keeps working."""

import runpy
import sys
from pathlib import Path

from avbeat.events import State
from tests.formats.surface import surface
from tests.score.pieces import chords, write_score

V1 = Path(__file__).with_name("v1")


def test_every_name_setting_and_flag_is_still_there():
    released = (V1 / "surface.txt").read_text().splitlines()
    assert len(released) > 300 and not set(released) - set(surface())
    assert len(State) == 4, "programs match on these"


def test_a_program_of_that_time_still_runs(clip, tmp_path, monkeypatch, capsys):
    score = write_score(tmp_path / "piece.mid", chords(0, 8))
    monkeypatch.setattr(sys, "argv", ["program.py", str(clip), str(score)])
    runpy.run_path(str(V1 / "program.py"))
    assert "no such file.wav" in capsys.readouterr().out
