import csv
import io
import json
import shutil

import mir_eval
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from avbeat import Action, Beat, Control, load_settings
from avbeat.evaluate.clips import find_clips
from avbeat.evaluate.metrics import Curve, f_measure, fusion_efficiency, p_score, tempo_metrics
from avbeat.evaluate.trackers import estimate_of
from avbeat.recording import Recorder
from avbeat.take import Take
from tests.support import assert_refused, command, perform

BEATS = st.lists(st.floats(0.2, 0.9), min_size=3, max_size=20).map(lambda gaps: 5 + np.cumsum(gaps))


@given(BEATS, BEATS)
def test_our_quick_metrics_equal_mir_evals(labels, beats):
    beats = beats + 0.00123
    assert f_measure(labels, beats) == pytest.approx(100 * mir_eval.beat.f_measure(labels, beats))
    assert p_score(labels, beats) == pytest.approx(100 * mir_eval.beat.p_score(labels, beats))


def test_bermans_metrics():
    times = np.arange(5.0)
    scores = tempo_metrics(Curve(times, np.full(5, 120.0)), Curve(times, np.array([129, 60, np.nan, 90, 240])))
    assert scores == pytest.approx({"recall": 60, "precision": 75, "F": 200 / 3, "CL": 40, "accuracy": 40})
    assert fusion_efficiency(np.array([88.0, 80, 80])) == pytest.approx(50)


def figures(*words):
    result = command("eval", *words, "--jobs", 1, "--json", "-")
    assert result.code == 0, result.err
    return json.loads(result.out)


def test_scoring_written_beats_gives_the_figures_of_a_run(rehearsals, tmp_path):
    command("track", rehearsals, "--out", tmp_path, "--jobs", 1)
    both = figures(rehearsals, "--against", tmp_path)
    of_the_snare = {"clean", "stumbles_per_minute", "backbeat_F"}  # Files have no snare, only even beats.
    run, written = both["overall"], both["against"]["overall"]
    assert run.keys() == written.keys() > of_the_snare and both["difference"]["F"]["value"] == 0
    assert all(run[name] == written[name] for name in run.keys() - of_the_snare)
    assert not any(name.startswith("video") for name in run), "these recordings have no picture"
    assert all(figure["high"] <= 100 for figure in run.values())
    assert both["overall"]["Cemgil"]["low"] < both["overall"]["Cemgil"]["value"] < both["overall"]["Cemgil"]["high"]
    assert both["overall"]["F"]["value"] > 90 and {"Mean8", "Dg", "bpm_CL"} <= both["overall"].keys()


def test_hindsight_is_scored_beside_the_live_drummer_and_says_so(clip):
    both = figures(clip, "--hindsight", "--against", "default", "--start", 0)
    assert (both["name"], both["against"]["name"]) == ("default, with hindsight", "default")
    assert both["overall"]["F"]["value"] > max(both["against"]["overall"]["F"]["value"], 97)
    assert both["overall"]["clean"]["value"] == 100
    assert_refused(command("eval", clip, "--hindsight", "--preset", "avisarme"), "no hindsight", code=2)


def test_every_rival_is_scored(rehearsals):
    shut, take = "fusion.min_audio_snr=10", (rehearsals / "c.wav", "--preset", "avisarme")
    words = (*take, "--against", shut, "--against", rehearsals, "--against", "avisarme")
    found = figures(*words)
    names = [shut, str(rehearsals), "avisarme (2)"]
    assert [rival["name"] for rival in found["rivals"]] == names and found["against"]["name"] == shut
    ours = found["overall"]["F"]["value"]
    assert [rival["difference"]["F"]["value"] for rival in found["rivals"]] == pytest.approx([ours, ours - 100, 0])
    assert found["overall"] == figures(*take)["overall"] and ours > 90
    table = csv.DictReader(io.StringIO(command("eval", *words, "--jobs", 1, "--csv", "-").out))
    assert {row["tracker"] for row in table} > {f"difference from {name}" for name in names}


def test_a_provisional_beat_has_no_snare():
    beats = [Beat(n / 2, 0, 120, n % 4 + 1, provisional=n < 4) for n in range(8)]
    assert estimate_of(Take(beats)).snares.tolist() == [2.5, 3.5]


def test_names_stay_text_in_csv(rehearsals):
    table = command("eval", rehearsals, "--beats", rehearsals, "--jobs", 1, "--csv", "-").out
    assert [row["clip"] for row in csv.DictReader(io.StringIO(table))][:2] == ["<b>=1+1.wav", "'=2+2.wav"]


def test_a_draft_becomes_labels_once_it_is_renamed(clip, tmp_path):
    shutil.copy(clip, tmp_path)
    assert command("eval", tmp_path, "--draft", "--jobs", 1).code == 0
    assert command("eval", tmp_path).code == 1
    (tmp_path / "strum.draft.txt").rename(tmp_path / "strum.txt")
    assert figures(tmp_path)["overall"]["F"]["value"] == 100


def test_what_avbeat_wrote_is_neither_a_recording_nor_labels(clip, tmp_path):
    take = shutil.copy(clip, tmp_path)
    drumming = ("replay", take, "--beats", clip.with_suffix(".beats"), "--style", "click")
    assert command(*drumming, "-o", tmp_path / "strum.mid").code == 0
    assert command(*drumming, "-o", tmp_path / "strum.flac").code == 0
    assert [(found.name, found.is_labelled) for found in find_clips([tmp_path])] == [("strum.wav", False)]


def test_two_files_with_the_same_labels_are_one_performance(clip, tmp_path):
    for path in (clip, clip.with_suffix(".beats")):
        shutil.copy2(path, tmp_path)
    shutil.copy(clip, tmp_path / "strum.flac")
    assert [found.name for found in find_clips([tmp_path])] == ["strum.wav"]


def test_taps_made_while_recording_are_labels_and_do_not_steer(tmp_path):
    song = perform(duration_s=12, start_s=0.45)
    with Recorder(tmp_path / "take.mkv", load_settings(), rate_hz=song.rate_hz) as recorder:
        for sound in song.inputs(0.5):
            recorder.write(Control(sound.time + 0.2, Action.TAP), sound.time)
            recorder.write(sound, sound.time)
    overall = figures(tmp_path)["overall"]
    assert overall["F"]["value"] == 0 and overall["AMLt"]["value"] > 90
