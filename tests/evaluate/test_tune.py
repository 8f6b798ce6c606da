import csv
import io
import json
import re
import sys
import time

import numpy as np
import pytest

from avbeat import load_settings, replay
from avbeat.settings import changed
from avbeat.settings.thresholds import thresholds_in_use
from avbeat.tuning import material
from avbeat.tuning.cache import pack, rerun, unpack
from avbeat.tuning.outcome import Gain, Outcome
from avbeat.tuning.search import save_tuned
from avbeat.tuning.space import search_space, values_in
from avbeat.tuning.trials import Judge
from tests.live.stacks import Program, avbeat
from tests.support import assert_refused, command, perform

SHUT_GATE = ("--preset", "avisarme", "--set", "fusion.min_audio_snr=9")


@pytest.mark.parametrize("preset", ["avisarme", "default"])
def test_a_cached_trial_gives_the_result_of_a_full_run(tmp_path, preset):
    perform(duration_s=8, picture_size=(160, 120)).write(path := tmp_path / "a.mp4")
    packed = pack(list(replay.percepts(path, load_settings(preset))))
    other = load_settings(preset, changes={"fusion.alpha": 0.6, "lead_ms": 70, "drummer.style": "waltz"})
    full = replay.run(path, other)
    assert full.strikes and rerun(unpack(packed), other) == full


def tune(rehearsals, folder, *words):
    files = ("-o", folder / "tuned.toml", "--cache", folder)
    return command("tune", rehearsals, *files, "--trials", 16, "--held-out", 0.5, *SHUT_GATE, *words)


def test_it_recovers_from_bad_thresholds_and_resumes_after_ctrl_c(rehearsals, tmp_path, monkeypatch):
    whole = tune(rehearsals, tmp_path / "whole", "--jobs", 1)
    assert float(re.search(r"held out: 0.0 before, ([\d.]+) after", whole.out)[1]) > 60
    assert "The gain holds" in whole.out, whole.out
    tuned = load_settings(files=[tmp_path / "whole/tuned.toml"])
    assert tuned.listeners == ["comb"] and tuned.fusion.min_audio_snr < 9

    race, batches = Judge.race, iter(range(2))
    with monkeypatch.context() as patch:
        patch.setattr(Judge, "race", lambda *given: race(*given) if next(batches, None) is not None else interrupt())
        assert tune(rehearsals, tmp_path, "--jobs", 1).code != 0
    monkeypatch.setattr(material, "_hear", lambda *_: pytest.fail("heard again"))
    resumed = tune(rehearsals, tmp_path, "--jobs", 1)
    assert "Going on from trial 8" in resumed.err
    assert load_settings(files=[tmp_path / "tuned.toml"]) == tuned


@pytest.mark.parametrize(
    ("gains", "verdict"),
    [
        ([5, 6, 4], "The gain holds"),
        ([9, -4, 1], "within the noise"),
        ([9], "within the noise"),
        ([-5, -6, -4], "worse"),
    ],
)
def test_only_a_gain_beyond_its_interval_is_recommended(tmp_path, gains, verdict):
    gain = Gain.of(np.full(len(gains), 50.0), 50.0 + np.array(gains))
    outcome = Outcome("F", {}, [], {}, {}, {"fusion.alpha": 0.9}, gain, gain, None)
    began_with = load_settings("classic", changes={"fusion.alpha": 0.7})
    save_tuned(tmp_path / "tuned.toml", outcome, began_with, "classic", [], "tune")
    assert verdict in outcome.verdict
    assert (load_settings(files=[tmp_path / "tuned.toml"]) == began_with) == (verdict != "The gain holds")


def test_the_search_reaches_the_belief_and_with_a_picture_the_camera():
    settings = load_settings()
    heard, seen = (search_space(settings, thresholds_in_use(settings, has_picture=has)) for has in (False, True))
    assert list(seen) == sorted(thresholds_in_use(settings), key=list(seen).index)
    assert "loss.change" in heard and "fusion.min_video_confidence" in seen.keys() - heard.keys()
    for key, dimension in seen.items():
        assert dimension.low <= values_in(settings, seen)[key] <= dimension.high, key
        for end in (dimension.low, dimension.high):
            changed(settings, {key: dimension.rounded(end)})


def test_only_the_named_setting_is_searched_and_no_gain_brings_no_advice_to_use_it(rehearsals, tmp_path):
    result = tune(rehearsals, tmp_path, "--search", "fusion.alpha=0.3:0.6", "--trials", 4, "--jobs", 1, "--csv", "-")
    headings, before, *tried = csv.reader(io.StringIO(result.out))
    assert headings[:3] == ["trial", "fusion.alpha", "F"] and before[1] == "0.2"
    assert len(tried) == 4 and all(0.3 <= float(row[1]) <= 0.6 for row in tried)
    assert "Keep the settings" in result.err and "Use it with" not in result.err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("fusion.alfa", "did you mean 'fusion.alpha'"),
        ("fusion.alpha=0.5", "LOW:HIGH"),
        ("fusion.alpha=0.5:0.1", "below"),
        ("fusion.alpha=0.5:2", "less than or equal to 1"),
        ("vision.window_s", "use avbeat sweep"),
    ],
)
def test_a_wrong_search_is_refused(rehearsals, tmp_path, text, cause):
    assert_refused(tune(rehearsals, tmp_path, "--search", text), cause, code=2)


def interrupt():
    raise KeyboardInterrupt


def test_a_cluster_gives_the_local_results_also_when_a_worker_is_killed(rehearsals, tmp_path):
    pytest.importorskip("distributed")
    dask, local = [sys.executable, "-m", "dask"], ("--host", "127.0.0.1", "--no-dashboard")
    sweep = ("sweep", rehearsals / "c.wav", "fusion.min_audio_snr=2,9", "--preset", "avisarme", "--csv", "-")
    with Program([*dask, "scheduler", *local, "--port", 0, "--dashboard-address", "127.0.0.1:0"]) as scheduler:
        scheduler.wait_for("Scheduler at")
        address = re.search(r"tcp://127.0.0.1:\d+", scheduler.text)[0]
        worker = [*dask, "worker", address, *local, "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path]
        with Program(worker) as doomed, Program(worker):
            scheduler.wait_for("Register worker", count=2)
            with avbeat("eval", rehearsals, "--cluster", address, "--json", tmp_path / "cluster.json") as run:
                scheduler.wait_for("Receive client connection")
                time.sleep(0.7)
                assert run.process.poll() is None
                doomed.process.kill()
                assert run.finish() == 0, run.text
            swept = command(*sweep, "--cluster", address, "--cache", tmp_path / "cluster")
            remote = tune(rehearsals, tmp_path / "cluster", "--cluster", address, "--trials", 4)
    assert json.loads((tmp_path / "cluster.json").read_text()) == json.loads(
        command("eval", rehearsals, "--jobs", 1, "--json", "-").out
    )
    assert swept.code == 0 and swept.out == command(*sweep, "--jobs", 1).out
    local_study = tune(rehearsals, tmp_path, "--jobs", 1, "--trials", 4)
    assert remote.out.partition("Use it")[0] == local_study.out.partition("Use it")[0] != ""
