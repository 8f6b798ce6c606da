"""Compiling: never during a performance, and also where the package cannot be written to."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.score.pieces import chords, write_score
from tests.support import LISTENERS, ROOT

PERFORM = """
import gc, sys
from numba.core.dispatcher import Dispatcher
from avbeat import load_settings
from avbeat.live.vision_thread import warm_up_vision
from avbeat.replay import build_pipeline
from avbeat.simulate import Performance, Scene

def compiled():
    kernels = [one for one in gc.get_objects() if isinstance(one, Dispatcher) and one.__module__.startswith("avbeat")]
    return {(kernel.__name__, str(types)) for kernel in kernels for types in kernel.signatures}

items = list(Performance(Scene(duration_s=6, rate_hz=48_000, picture_size=(160, 120), fps=10, depth=True)).inputs())
changes = {"listeners": sys.argv[1].split(","), "self_hearing.mode": "both", "score.file": sys.argv[2]}
settings = load_settings(changes=changes | {"cleanup.subtraction": "adaptive"})
pipeline = build_pipeline(settings)
warm_up_vision(settings)
before = compiled()
events = [event for item in items for event in pipeline.push(item)]
assert len(before) > 20 and events
print(sorted(compiled() - before))
"""


def test_nothing_is_compiled_or_loaded_once_the_performance_has_begun(tmp_path):
    score = write_score(tmp_path / "a.mid", chords(0, 8))
    done = subprocess.run([sys.executable, "-c", PERFORM, ",".join(LISTENERS), score], capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache is moved by XDG_CACHE_HOME")
def test_kernels_are_cached_elsewhere_when_the_package_cannot_be_written_to(tmp_path):
    shutil.copytree(ROOT / "avbeat", tmp_path / "avbeat", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "avbeat/audio/__pycache__").touch()  # A file in the folder's place stops even root.
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    code = "import avbeat; avbeat.Features()"
    subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        env=environment | {"XDG_CACHE_HOME": f"{tmp_path}/cache"},
        check=True,
    )
    assert any((tmp_path / "cache").rglob("*spectral_rise*.nbc"))
