"""What a study found: the settings to keep, and how they do on recordings that the search never saw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from avbeat.evaluate import pooling
from avbeat.evaluate.evaluation import Evaluation
from avbeat.evaluate.glossary import LOWER_IS_BETTER
from avbeat.evaluate.metrics import Floats, Scores
from avbeat.evaluate.pooling import Figure
from avbeat.tuning.material import Excerpt
from avbeat.tuning.space import Dimension, Values
from avbeat.tuning.study import Study, Trial
from avbeat.tuning.trials import Judge

_NEGLIGIBLE_PERCENT, _NEGLIGIBLE_RATE = 0.2, 0.02


@dataclass(frozen=True, slots=True)
class Gain:
    """The mean points before and after tuning, and their difference. More points are better."""

    before: float
    after: float
    difference: Figure

    @classmethod
    def of(cls, before: Floats, after: Floats) -> "Gain":
        sides = [[Scores({"points": float(points)}, seconds=1) for points in side] for side in (after, before)]
        return cls(float(before.mean()), float(after.mean()), pooling.differences(*sides)["points"])

    def described(self, objective: str) -> str:
        """In the objective's own terms, in which fewer stumbles are better."""
        sign, decimals = (-1, 2) if objective in LOWER_IS_BETTER else (1, 1)
        plain, signed, gain = f"z.{decimals}f", f"+z.{decimals}f", self.difference
        spread = ""
        if gain.low is not None and gain.high is not None:
            low, high = sorted((sign * gain.low, sign * gain.high))
            spread = f", 95 % interval {low:{signed}} to {high:{signed}}"
        change = f"{sign * gain.value:{signed}}{spread}"
        return f"{sign * self.before:{plain}} before, {sign * self.after:{plain}} after ({change})"


@dataclass(frozen=True, slots=True)
class Outcome:
    """`changes` are what the search found. `worth` has the points that the best trial loses when one is put back."""

    objective: str
    space: Mapping[str, Dimension]
    trials: Sequence[Trial]
    importances: Mapping[str, float]
    worth: Mapping[str, float]
    changes: Values
    searched: Gain
    held_out: Gain
    evaluation: Evaluation

    @property
    def recommended(self) -> Values:
        """The changes, if the held-out recordings show a gain beyond its interval; else none."""
        gain = self.held_out.difference
        return self.changes if gain.value > 0 and not gain.within_noise else {}

    @property
    def verdict(self) -> str:
        gain, kept = self.held_out.difference, "Keep the settings that you began with; the file holds those."
        if self.recommended:
            return "The gain holds on recordings that the search never saw."
        if not self.changes:
            return f"No trial clearly beat the settings as they were. {kept}"
        if gain.within_noise:
            kind = "gain" if gain.value >= 0 else "loss"
            return f"The {kind} on the held-out recordings is within the noise; more recordings would tell. {kept}"
        return f"The best trial does worse on recordings that the search never saw. {kept}"

    def summary(self) -> list[str]:
        objective = self.objective
        return [
            f"{objective} on {self.searched.difference.clips} searched: {self.searched.described(objective)}",
            f"{objective} on {self.held_out.difference.clips} held out: {self.held_out.described(objective)}",
            self.verdict,
        ]


def conclude(
    study: Study,
    judge: Judge,
    space: Mapping[str, Dimension],
    searched: Sequence[Excerpt],
    held_out: Sequence[Excerpt],
    errors: dict[str, str],
) -> Outcome:
    before, best = study.trials[0], study.best
    moved = {key: value for key, value in best.values.items() if value != before.values[key]}
    without_each = judge.points(searched, [_without(moved, key) for key in moved]).mean(axis=1)
    worth = {key: float(best.value - value) for key, value in zip(moved, without_each, strict=True)}
    changes, points = _needed(moved, worth, np.array(best.points), judge, searched)
    scores = judge.all_metrics(held_out, [changes, {}])
    return Outcome(
        judge.objective,
        space,
        study.trials,
        study.importances(),
        worth,
        changes,
        Gain.of(np.array(before.points), points),
        Gain.of(*judge.points(held_out, [{}, changes])),
        Evaluation(["after", "before"], [excerpt.clip.name for excerpt in held_out], scores, errors, judge.start_s),
    )


def _needed(
    moved: Values, worth: Mapping[str, float], points: Floats, judge: Judge, searched: Sequence[Excerpt]
) -> tuple[Values, Floats]:
    """Put back what moved to no purpose: a value that these recordings don't mind may do harm on the next ones.

    One at a time, since two settings may each be needless only while the other does the work. Returns the changes
    that are left, and their points.
    """
    best, negligible = (
        float(points.mean()),
        _NEGLIGIBLE_RATE if judge.objective in LOWER_IS_BETTER else _NEGLIGIBLE_PERCENT,
    )
    for key in sorted((key for key in moved if worth[key] < negligible), key=lambda key: worth[key]):
        without = judge.points(searched, [_without(moved, key)])[0]
        if without.mean() > best - negligible:
            moved, points, best = _without(moved, key), without, max(best, float(without.mean()))
    return moved, points


def _without(values: Values, key: str) -> Values:
    return {other: value for other, value in values.items() if other != key}
