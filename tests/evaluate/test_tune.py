import json
import re
import sys
import time

import pytest

from avbeat import load_settings, replay
from avbeat.evaluate.tuning import material
from avbeat.evaluate.tuning.cache import pack, rerun, unpack
from avbeat.evaluate.tuning.trials import Judge
from tests.live.stacks import Program, avbeat
from tests.support import command, perform

SHUT_GATE = ("--preset", "avisarme", "--set", "fusion.min_audio_snr=9")


@pytest.mark.parametrize("preset", ["avisarme", "default"])
def test_a_cached_trial_gives_the_result_of_a_full_run(tmp_path, preset):
    perform(duration_s=8, picture_size=(160, 120)).write(path := tmp_path / "a.mp4")
    packed = pack(list(replay.percepts(path, load_settings(preset))))
    other = load_settings(preset, changes={"fusion.alpha": 0.6, "clock.follow": 0.7})
    full, trial = replay.run(path, other), rerun(unpack(packed), other)
    assert full.beats and (trial.beats, trial.decisions, trial.statuses) == (full.beats, full.decisions, full.statuses)


def tune(rehearsals, folder, *words):
    return command(
        "tune", rehearsals, "-o", folder / "tuned.toml", "--cache", folder, "--trials", 16, *SHUT_GATE, *words
    )


def test_it_recovers_from_bad_thresholds_and_resumes_after_ctrl_c(rehearsals, tmp_path, monkeypatch):
    whole = tune(rehearsals, tmp_path / "whole", "--jobs", 1)
    assert float(re.search(r"held out: 0.0 before, ([\d.]+) after", whole.out)[1]) > 60
    assert "within the noise" in whole.out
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


def interrupt():
    raise KeyboardInterrupt


def test_a_cluster_gives_the_local_results_also_when_a_worker_is_killed(rehearsals, tmp_path):
    pytest.importorskip("distributed")
    dask, local = [sys.executable, "-m", "dask"], ("--host", "127.0.0.1", "--no-dashboard")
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
            remote = tune(rehearsals, tmp_path / "cluster", "--cluster", address, "--trials", 4)
    assert json.loads((tmp_path / "cluster.json").read_text()) == json.loads(
        command("eval", rehearsals, "--jobs", 1, "--json", "-").out
    )
    assert remote.out.splitlines()[:-1] == tune(rehearsals, tmp_path, "--jobs", 1, "--trials", 4).out.splitlines()[:-1]
