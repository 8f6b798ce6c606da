"""Files as version 1 wrote them. They are never made again: every later release must open them whole."""

import json
import tomllib
from collections import Counter
from pathlib import Path

import pytest

import avbeat
from avbeat.evaluate.clips import Clip
from avbeat.evaluate.trackers import Written
from avbeat.formats.repertoire import read_set_list, read_style
from avbeat.recording import Recording, recorded_settings
from avbeat.settings.loading import flattened
from avbeat.tuning.study import read_journal

V1 = Path(__file__).with_name("v1")


@pytest.mark.parametrize("name", ["settings.toml", "garage.rig.toml"])
def test_settings_and_profiles_keep_every_value(name):
    stored = dict(flattened(tomllib.loads((V1 / name).read_text())))
    loaded = dict(flattened(avbeat.load_settings(files=[V1 / name]).model_dump(mode="json")))
    assert stored.pop("version") == 1 and len(stored) > 10
    assert {key: loaded[key] for key in stored.keys() - {"preset"}} == {
        k: v for k, v in stored.items() if k != "preset"
    }


def test_a_recording_keeps_its_streams_settings_and_log():
    with Recording(V1 / "recording.mkv", log=True) as recording:
        items = list(recording)
    counts = Counter(type(item).__name__ for item in items)
    assert [counts[kind] for kind in ("Frame", "Sight", "Control", "Change", "Beat")] == [30, 30, 3, 1, 3]
    assert sum(len(item.samples) for item in items if isinstance(item, avbeat.Sound)) == 24_000
    assert all(item.depth_mm.max() > 1000 for item in items if isinstance(item, avbeat.Frame))
    assert recorded_settings(V1 / "recording.mkv").drummer.style == "funk"
    assert [beat.time for beat in avbeat.track(V1 / "recording.mkv")] == pytest.approx([1.6, 2.1, 2.6], abs=0.03)


def test_a_study_keeps_its_trials():
    stored = json.loads((V1 / "a.study.json").read_text())["trials"]
    assert [(trial.values, trial.points, trial.value) for trial in read_journal(V1 / "a.study.json")] == [
        (row["values"], row["points"], row["value"]) for row in stored
    ]


def test_a_take_keeps_its_beats_and_tempo():
    estimate = Written("v1", V1).estimate(Clip("take.wav", None))
    assert estimate.beats.times == pytest.approx([1.6, 2.1, 2.6], abs=0.03)
    assert estimate.curves["bpm"].values[-1] == pytest.approx(120, abs=2)


def test_a_style_and_a_set_list_keep_their_meaning():
    style = read_style(V1 / "shuffle.style")
    assert (style.swing, len(style.fills), sum(map(len, style.grooves["normal"]))) == (0.667, 2, 13)
    assert [(song.name, song.style, song.meter, song.bpm) for song in read_set_list(V1 / "set-list.toml")] == [
        ("Opener", "rock", None, 128),
        ("The slow one", "waltz", 3, 90),
    ]
