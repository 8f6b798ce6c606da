"""Scoring one tracker, or several side by side, on labelled recordings."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from avbeat.errors import AvbeatError
from avbeat.evaluate import pooling
from avbeat.evaluate.clips import Clip
from avbeat.evaluate.labels import Labels, read_labels
from avbeat.evaluate.metrics import DEFAULT_START_S, Scores, score
from avbeat.evaluate.pooling import Figure
from avbeat.evaluate.trackers import Tracker, estimate_of
from avbeat.evaluate.workers import Workers
from avbeat.take import Take


@dataclass(frozen=True)
class Evaluation:
    """`scores[i][j]` is tracker `names[i]` on `clips[j]`. A clip that failed for any tracker is in `errors`."""

    names: list[str]
    clips: list[str]
    scores: list[list[Scores]]
    errors: dict[str, str]
    start_s: float = DEFAULT_START_S
    by_length: bool = False

    @functools.cached_property
    def overall(self) -> list[dict[str, Figure]]:
        return [pooling.overall(scores, by_length=self.by_length) for scores in self.scores]

    @functools.cached_property
    def differences(self) -> list[dict[str, Figure]]:
        """The first tracker minus each of the others."""
        return [pooling.differences(self.scores[0], rival, by_length=self.by_length) for rival in self.scores[1:]]


def score_take(take: Take, labels: Path | Labels | ArrayLike, *, start_s: float = DEFAULT_START_S) -> Scores:
    """Every metric of one run, against a file of labels or beat times in seconds. No times at all mean no rhythm."""
    if isinstance(labels, Path):
        labels = read_labels(labels)
    elif not isinstance(labels, Labels):
        times = np.asarray(labels, dtype=float)
        labels = Labels(times, np.zeros(len(times), dtype=np.int64))
    return score(labels, None, estimate_of(take), start_s)


def evaluate(
    clips: Sequence[Clip],
    trackers: Sequence[Tracker],
    workers: Workers,
    *,
    start_s: float = DEFAULT_START_S,
    by_length: bool = False,
    progress: Callable[[float, float], None] = lambda *_: None,
) -> Evaluation:
    """A clip's trackers run in one job, as they may share what they hear, unless that would leave workers idle."""
    size = math.ceil(len(trackers) / math.ceil(workers.count / len(clips)))
    jobs = [_Job(clip, trackers[first : first + size]) for clip in clips for first in range(0, len(trackers), size)]
    scored: dict[str, list[Scores]] = {clip.name: [] for clip in clips}
    errors: dict[str, str] = {}
    for done, (job, result) in enumerate(workers.map(functools.partial(_score_job, start_s), jobs), 1):
        if isinstance(result, AvbeatError):
            errors.setdefault(job.clip.name, str(result))
        else:
            scored[job.clip.name] += result
        progress(done, len(jobs))
    whole = [name for name in scored if name not in errors]
    scores = [[scored[name][index] for name in whole] for index in range(len(trackers))]
    return Evaluation([tracker.name for tracker in trackers], whole, scores, errors, start_s, by_length)


@dataclass(frozen=True, slots=True)
class _Job:
    clip: Clip
    trackers: Sequence[Tracker]

    def __str__(self) -> str:
        return self.clip.name


def _score_job(start_s: float, job: _Job) -> list[Scores]:
    clip, trackers = job.clip, job.trackers
    duration_s = clip.duration_s()
    labels, anchors = clip.labels(duration_s), clip.anchors(duration_s)
    if labels is not None and len(labels.times) and labels.times[-1] < start_s:
        raise AvbeatError(f"{clip}: its labels end at {labels.times[-1]:g} s, before scoring starts; lower --start")
    has_picture = clip.has_picture()
    return [score(labels, anchors, t.estimate(clip), start_s, has_picture=has_picture) for t in trackers]
