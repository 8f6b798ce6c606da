"""What a study found: the settings to keep, and how they do on recordings that the search never saw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from avbeat.evaluate import pooling
from avbeat.evaluate.evaluation import Evaluation
from avbeat.evaluate.metrics import Floats, Scores
from avbeat.evaluate.pooling import Figure
from avbeat.evaluate.tuning.material import Excerpt
from avbeat.evaluate.tuning.space import Dimension, Values
from avbeat.evaluate.tuning.study import Study, Trial
from avbeat.evaluate.tuning.trials import Judge

_NEGLIGIBLE_POINTS = 0.2


@dataclass(frozen=True, slots=True)
class Gain:
    """The objective's mean before and after tuning, and their difference."""

    before: float
    after: float
    difference: Figure

    @classmethod
    def of(cls, before: Floats, after: Floats) -> "Gain":
        sides = [[Scores({"points": float(points)}, seconds=1) for points in side] for side in (after, before)]
        return cls(float(before.mean()), float(after.mean()), pooling.differences(*sides)["points"])

    def __str__(self) -> str:
        gain = self.difference
        spread = "" if gain.low is None else f", 95 % interval {gain.low:+z.1f} to {gain.high:+z.1f}"
        return f"{self.before:.1f} before, {self.after:.1f} after ({gain.value:+z.1f}{spread})"


@dataclass(frozen=True, slots=True)
class Outcome:
    """`changes` are the settings to save. `worth` has the points that the best trial loses when one is put back."""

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
    def verdict(self) -> str:
        gain = self.held_out.difference
        if not self.changes:
            return "No trial clearly beat the settings as they were, so nothing is changed."
        if gain.within_noise:
            kind = "gain" if gain.value >= 0 else "loss"
            return f"The {kind} on the held-out recordings is within the noise; more recordings would tell."
        if gain.value > 0:
            return "The gain holds on recordings that the search never saw."
        return "The tuned settings do worse on recordings that the search never saw; keep the old ones."

    def summary(self) -> list[str]:
        return [
            f"{self.objective} on {self.searched.difference.clips} searched: {self.searched}",
            f"{self.objective} on {self.held_out.difference.clips} held out: {self.held_out}",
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
    changes = _needed(moved, worth, best.value, judge, searched)
    scores = judge.all_metrics(held_out, [changes, {}])
    return Outcome(
        judge.objective,
        space,
        study.trials,
        study.importances(),
        worth,
        changes,
        Gain.of(*judge.points(searched, [{}, changes])),
        Gain.of(*judge.points(held_out, [{}, changes])),
        Evaluation(["after", "before"], [excerpt.clip.name for excerpt in held_out], scores, errors, judge.start_s),
    )


def _needed(
    moved: Values, worth: Mapping[str, float], best: float, judge: Judge, searched: Sequence[Excerpt]
) -> Values:
    """Put back what moved to no purpose: a value that these recordings don't mind may do harm on the next ones.

    One at a time, since two settings may each be needless only while the other does the work.
    """
    for key in sorted((key for key in moved if worth[key] < _NEGLIGIBLE_POINTS), key=lambda key: worth[key]):
        value = float(judge.points(searched, [_without(moved, key)]).mean())
        if value > best - _NEGLIGIBLE_POINTS:
            moved, best = _without(moved, key), max(best, value)
    return moved


def _without(values: Values, key: str) -> Values:
    return {other: value for other, value in values.items() if other != key}
