"""Scoring candidate settings on cached percepts. A job is one recording with all the candidates of a batch."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from avbeat.errors import AvbeatError
from avbeat.evaluate.glossary import LOWER_IS_BETTER
from avbeat.evaluate.metrics import TEMPO_KEYS, Estimate, Floats, Scores, score, single_metric
from avbeat.evaluate.trackers import estimate_of, with_plain_groove
from avbeat.evaluate.workers import Workers
from avbeat.events import Percept
from avbeat.settings import Settings, changed
from avbeat.tuning.cache import rerun, unpack
from avbeat.tuning.material import Excerpt
from avbeat.tuning.space import Values, settings_used

Result = TypeVar("Result")

STEADINESS_OBJECTIVES = ("clean", "stumbles", "backbeat_F")

_RACE_STAGES = (0.2, 0.5)
"""After these shares of the recordings, a candidate that is clearly behind the leader is dropped."""
_FEWEST_TO_JUDGE = 6
_CLEARLY_BEHIND_ERRORS = 1.0


@dataclass(frozen=True, slots=True)
class Judge:
    """Scores changes to `settings` by the `objective`. Without rhythm, each false beat a minute costs a point."""

    settings: Settings
    objective: str
    start_s: float
    workers: Workers

    def points(self, excerpts: Sequence[Excerpt], candidates: Sequence[Values]) -> Floats:
        """The objective, (candidates, excerpts)."""
        job = functools.partial(_points, self._settings_of(candidates), self.objective, self.start_s)
        return np.array(self._map(job, excerpts)).reshape(len(excerpts), len(candidates)).T

    def race(self, excerpts: Sequence[Excerpt], candidates: Sequence[Values], leader: Floats) -> list[Floats]:
        """Each candidate's points on the first excerpts, as far as it kept up with the `leader`'s."""
        points = [np.empty(0) for _ in candidates]
        running, done = list(range(len(candidates))), 0
        ends = [end for share in _RACE_STAGES if (end := round(share * len(excerpts))) >= _FEWEST_TO_JUDGE]
        for end in [*ends, len(excerpts)]:
            if not running:
                break
            rows = self.points(excerpts[done:end], [candidates[index] for index in running])
            for index, row in zip(running, rows, strict=True):
                points[index] = np.append(points[index], row)
            running, done = [index for index in running if not _is_clearly_behind(points[index] - leader[:end])], end
        return points

    def all_metrics(self, excerpts: Sequence[Excerpt], candidates: Sequence[Values]) -> list[list[Scores]]:
        """By candidate and excerpt."""
        results = self._map(functools.partial(_all_metrics, self._settings_of(candidates), self.start_s), excerpts)
        return [list(scores) for scores in zip(*results, strict=True)]

    def settings_used(self, excerpts: Sequence[Excerpt]) -> set[str]:
        return set().union(*self._map(functools.partial(_settings_used, self.settings), excerpts))

    def _settings_of(self, candidates: Sequence[Values]) -> list[Settings]:
        return [changed(self.settings, values) for values in candidates]

    def _map(self, job: Callable[[Excerpt], Result], excerpts: Sequence[Excerpt]) -> list[Result]:
        """These recordings were read without fault, so a failure now would only skew the comparison."""
        results = []
        for _, result in self.workers.map(job, excerpts):
            if isinstance(result, AvbeatError):
                raise result
            results.append(result)
        return results


def _is_clearly_behind(leads: Floats) -> bool:
    return bool(leads.mean() + _CLEARLY_BEHIND_ERRORS * leads.std() / np.sqrt(len(leads)) < 0)


def _points(candidates: Sequence[Settings], objective: str, start_s: float, excerpt: Excerpt) -> list[float]:
    percepts = unpack(excerpt.packed)
    measure = _measure(objective, excerpt, start_s)
    drums = objective in STEADINESS_OBJECTIVES
    return [measure(_estimate(excerpt, percepts, settings, ["bpm"], drums=drums)) for settings in candidates]


def _estimate(
    excerpt: Excerpt, percepts: Sequence[Percept], settings: Settings, tempo_keys: Sequence[str], *, drums: bool
) -> Estimate:
    """As `eval` makes it. The drummer is left out unless the `drums` are judged."""
    plain = with_plain_groove(excerpt.clip.settings(settings)) if drums else None
    take = rerun(percepts, plain or settings)
    return estimate_of(take, tempo_keys, is_plain=plain is not None)


def _measure(objective: str, excerpt: Excerpt, start_s: float) -> Callable[[Estimate], float]:
    """More points are always better, so a rate of faults is negated."""
    is_fault_rate = objective in LOWER_IS_BETTER
    if not len(excerpt.labels.times):
        return lambda estimate: (0 if is_fault_rate else 100) - min(_beats_per_minute(estimate), 100)
    metric = single_metric(objective, excerpt.labels, start_s)
    return (lambda estimate: -metric(estimate)) if is_fault_rate else metric


def _beats_per_minute(estimate: Estimate) -> float:
    return 60 * len(estimate.beats.times) / max(estimate.duration_s, 1)


def _all_metrics(candidates: Sequence[Settings], start_s: float, excerpt: Excerpt) -> list[Scores]:
    percepts = unpack(excerpt.packed)
    estimates = (_estimate(excerpt, percepts, settings, TEMPO_KEYS, drums=True) for settings in candidates)
    has_picture = any(percept.sights for percept in percepts)
    return [score(excerpt.labels, None, estimate, start_s, has_picture=has_picture) for estimate in estimates]


def _settings_used(settings: Settings, excerpt: Excerpt) -> set[str]:
    return settings_used(unpack(excerpt.packed), settings)
