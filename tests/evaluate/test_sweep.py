import csv
import io
import json
import re
import shlex
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from avbeat import load_settings, replay
from avbeat.tuning.grid import parse_axis
from tests.support import ROOT, assert_refused, command


def rows(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))


@given(st.floats(0.01, 0.4), st.floats(0.5, 1), st.integers(2, 30), st.sampled_from(["", ":log"]))
def test_a_range_has_its_steps_from_end_to_end(low, high, steps, scale):
    values = parse_axis(f"fusion.alpha={low}:{high}:{steps}{scale}").values
    assert len(values) == steps and sorted(values) == list(values)
    assert (values[0], values[-1]) == pytest.approx((low, high), rel=1e-5)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("fusion.alpha=0.1:0.5:5", (0.1, 0.2, 0.3, 0.4, 0.5)),
        ("fusion.alpha = .1, 0.2, 0.2", (0.1, 0.2)),
        ("fusion.switch_risk=1e-4:0.01:3:log", (0.0001, 0.001, 0.01)),
        ("tempo.beats_per_bar=3:4:5,none", (3, 4, None)),
        ("listeners=comb,comb+plca", (["comb"], ["comb", "plca"])),
    ],
)
def test_values_are_read_as_their_setting_needs_them(text, values):
    assert parse_axis(text).values == values


@pytest.mark.parametrize(
    ("words", "cause", "code"),
    [
        ("", "a setting to vary", 2),
        ("fusion.alpha=0.1,,0.2", "KEY=A,B,C", 2),
        ("fusion.alpha=0.1:0.5", "LOW:HIGH:STEPS", 2),
        ("fusion.alpha=0:1:3:log", "above 0", 2),
        ("fusion.alpha=0.1 fusion.alpha=0.2", "twice", 2),
        ("fusion.alpha=0.1:1:99 fusion.min_audio_snr=1:3:99", "limit", 2),
        ("fusion.alpha=0.1 --metric f1", "unknown metric", 2),
        ("fusion.alpha=0.5,7", "fusion.alpha=7", 1),
        ("fusion.alfa=0.5", "did you mean 'fusion.alpha'", 1),
    ],
)
def test_a_wrong_sweep_is_refused_before_anything_is_heard(rehearsals, words, cause, code, monkeypatch):
    monkeypatch.delattr(replay, "percepts")
    assert_refused(command("sweep", rehearsals, *words.split()), cause, code=code)


def test_each_row_has_the_figures_of_a_full_run_and_the_recording_is_heard_once(rehearsals, tmp_path, monkeypatch):
    take, heard, percepts = rehearsals / "c.wav", [], replay.percepts
    monkeypatch.setattr(replay, "percepts", lambda *given, **named: heard.append(1) or percepts(*given, **named))
    axes = ("fusion.method=belief,avisarme", "fusion.min_audio_snr=2,10", "fusion.min_video_confidence=0,1")
    words = ("sweep", take, *axes, "--jobs", 1, "--cache", tmp_path, "--csv", tmp_path / "sweep.csv")
    assert "fusion.min_video_confidence changed no figure" in command(*words).out
    assert command(*words).code == 0 and len(heard) == 1
    swept = rows((tmp_path / "sweep.csv").read_text())
    assert len(swept) == 8 and float(swept[4]["F"]) > 90 and float(swept[6]["F"]) == 0
    for row in swept[::4]:
        full = command("eval", take, "--set", f"fusion.method={row['fusion.method']}", "--jobs", 1, "--json", "-")
        overall = {name: figure["value"] for name, figure in json.loads(full.out)["overall"].items()}
        assert {name: float(row[name]) for name in overall} == overall


def test_files_of_the_users_are_not_replaced(rehearsals, tmp_path):
    words = ("sweep", rehearsals / "c.wav", "fusion.alpha=0.2", "--preset", "avisarme", "--cache", tmp_path)
    for name in ("mine.csv", "F-by-fusion.alpha.svg"):
        (tmp_path / name).write_text("mine")
    assert_refused(command(*words, "--csv", tmp_path / "mine.csv"), "mine.csv", "kept")
    assert_refused(command(*words, "--figures", tmp_path), "F-by-fusion.alpha.svg", "kept")
    assert {path.read_text() for path in (*tmp_path.glob("*.csv"), *tmp_path.glob("*.svg"))} == {"mine"}


def test_the_manuals_study_leads_from_a_recording_to_a_tuned_gate_and_a_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = {}
    for line in "".join(re.findall(r"```bash\n(.*?)```", (ROOT / "docs/tuning.md").read_text(), re.S)).splitlines():
        program, *words = shlex.split(line)
        if program == "cp":
            shutil.copy(*words)
            continue
        result = command(*words, *("--jobs", 1, "--cache", "cache") * (words[0] in ("sweep", "tune", "eval")))
        assert result.code == 0, (line, result.err)
        printed[words[0]] = result.out
    gate = rows(Path("gate.csv").read_text())
    assert gate[0]["clips"] == "4" and float(gate[0]["F"]) > 80 > float(gate[-1]["F"])
    figure = ElementTree.parse("figures/F-by-fusion.min_audio_snr.svg")
    assert "avbeat sweep takes fusion.min_audio_snr=1:7:4" in figure.find("{*}desc").text
    assert len(figure.findall("{*}path")) == 3, "the intervals, the curve and its points"
    assert "Use it with" in printed["tune"] and load_settings(files=["tuned.toml"]).fusion.min_audio_snr < 7
    assert len(re.findall(r"(audio|video|both) +(default|avisarme) +\d", printed["sweep"])) == 6
