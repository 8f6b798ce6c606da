"""Compiling: never during a performance, and also where the package cannot be written to."""

import importlib.util
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from avbeat.events import Action, Control
from tests.score.pieces import chords, write_score
from tests.support import LISTENERS, ROOT, perform

PERFORM = """
import gc, pickle, sys
from numba.core.dispatcher import Dispatcher
from avbeat import Beat, load_settings
from avbeat.live.vision_thread import warm_up_vision
from avbeat.replay import build_pipeline

def loaded():
    kernels = [one for one in gc.get_objects() if isinstance(one, Dispatcher) and one.__module__.startswith("avbeat")]
    return {f"{kernel.__name__}{types}" for kernel in kernels for types in kernel.signatures} | set(sys.modules)

items, variants = pickle.load(sys.stdin.buffer)
for changes in variants:
    settings = load_settings(changes=changes)
    pipeline = build_pipeline(settings)
    warm_up_vision(settings)
    before = loaded()
    assert [event for item in items for event in pipeline.push(item) if isinstance(event, Beat)]
    print(sorted(loaded() - before))
"""


def test_nothing_is_compiled_loaded_or_imported_once_the_performance_has_begun(tmp_path):
    picture = {"picture_size": (160, 120), "fps": 10, "depth": True}
    player = perform(duration_s=12, breaks=[(6, 7.5)], muted=[(9, 10)], rate_hz=48_000, **picture)
    controls = [Control(10.2 + 0.1 * count, action) for count, action in enumerate(Action)]
    everything = {"listeners": LISTENERS, "self_hearing.mode": "both", "cleanup.subtraction": "adaptive"}
    variants = [
        {"self_hearing.mode": "speakers"},
        everything | {"score.file": write_score(tmp_path / "a.mid", chords(0, 8))},
    ]
    given = pickle.dumps(([*controls, *player.inputs(0.1)], variants))
    done = subprocess.run([sys.executable, "-c", PERFORM], input=given, capture_output=True)
    assert done.stdout.decode().splitlines() == ["[]"] * len(variants), done.stderr.decode()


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


DAMAGE = {
    "empty": lambda content: b"",
    "cut off": lambda content: content[: len(content) // 2],
    "partly zeros": lambda content: (
        content[: len(content) // 3].ljust(len(content) // 2, b"\0") + content[len(content) // 2 :]
    ),
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_heals_itself(tmp_path, monkeypatch, suffix, damage):
    (tmp_path / "halving.py").write_text("from avbeat.kernels import kernel\n@kernel\ndef half(x): return x / 2")

    def is_cached():
        spec = importlib.util.spec_from_file_location("halving", tmp_path / "halving.py")
        monkeypatch.setitem(sys.modules, "halving", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        assert module.half(3.0) == 1.5
        return bool(module.half.stats.cache_hits), Path(module.half.stats.cache_path)

    (file,) = is_cached()[1].glob(f"*.{suffix}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [is_cached()[0], is_cached()[0]] == [False, True]
