"""What many tests share: playing a scene through the pipeline, and calling the command."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import numpy as np

from avbeat import Pipeline, Sound, load_settings
from avbeat.cli import main
from avbeat.evaluate.metrics import f_measure
from avbeat.events import RATE_HZ
from avbeat.simulate import Performance, Scene
from avbeat.take import Take

ROOT = Path(__file__).parents[1]
DEMO = ROOT / "recordings" / "demo.mkv"
AVBEAT = [sys.executable, "-m", "avbeat"]
LISTENERS = ["comb", "plca", "subband", "stpm", "ensemble", "learned"]


def perform(**scene):
    return Performance(Scene(**scene))


def play(items, preset=None, changes=None, controls=(), **arguments):
    """The take for a performance, an array of samples or any inputs. `controls` are pushed when their time comes."""
    if isinstance(items, Performance):
        items = items.inputs(0.1)
    elif isinstance(items, np.ndarray):
        items = [Sound(0.0, items, RATE_HZ)]
    pipeline, take = Pipeline(load_settings(preset, changes=changes), **arguments), Take()
    for item in [*controls, *items]:
        take.extend(pipeline.push(item))
    return take


def times(take):
    return np.array([beat.time for beat in take.beats])


def between(values, start, end=np.inf):
    return values[(values >= start) & (values < end)]


def f_score(take, truth, start=4.9, end=None):
    truth = truth.beats if isinstance(truth, Performance) else truth
    end = truth[-1] + 0.1 if end is None else end
    return f_measure(between(truth, start, end), between(times(take), start, end))


def errors_s(beats, truth):
    return np.array([beat - truth[np.abs(truth - beat).argmin()] for beat in beats])


class Result(NamedTuple):
    code: int
    out: str
    err: str


def command(*words):
    """Run `avbeat WORDS` in this process."""
    out, err, code = io.StringIO(), io.StringIO(), 0
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main([str(word) for word in words])
        except SystemExit as exit_:
            code = exit_.code or 0
    return Result(code, out.getvalue(), err.getvalue())


def assert_refused(result, *words, code=1):
    """One line that names the cause."""
    assert result.code == code, result
    assert result.err.count("\n") == 1 and "unexpected" not in result.err, result.err
    assert all(word in result.err for word in words), result.err
