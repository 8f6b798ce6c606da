"""What a sweep found, as a table for the terminal and as CSV."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from rich.table import Table

from avbeat.evaluate import pooling
from avbeat.evaluate.evaluation import Evaluation
from avbeat.evaluate.export import csv_text, plain_table, rounded
from avbeat.evaluate.glossary import LOWER_IS_BETTER, MEANINGS, interval, number, verdict
from avbeat.evaluate.origin import installed_version
from avbeat.evaluate.pooling import Figure
from avbeat.files import VERSION_COLUMN
from avbeat.tuning.grid import Axis, Combination, described, written


@dataclass(frozen=True)
class Sweep:
    """The evaluation has a tracker for each combination. The first of the `metrics` ranks them."""

    axes: Sequence[Axis]
    combinations: Sequence[Combination]
    evaluation: Evaluation
    metrics: Sequence[str]

    def figure(self, combination: Combination, metric: str) -> Figure | None:
        return self.evaluation.overall[self._place(combination)].get(metric)

    def _place(self, combination: Combination) -> int:
        return self._places[described({axis.key: combination[axis.key] for axis in self.axes})]

    @functools.cached_property
    def _places(self) -> dict[str, int]:
        return {described(combination): place for place, combination in enumerate(self.combinations)}

    @functools.cached_property
    def best(self) -> int:
        """The place of the first among the best combinations."""
        metric, overall = self.metrics[0], self.evaluation.overall
        sign = -1 if metric in LOWER_IS_BETTER else 1
        known = (place for place, figures in enumerate(overall) if metric in figures)
        return max(known, key=lambda place: sign * overall[place][metric].value)

    @functools.cached_property
    def gaps(self) -> list[Figure | None]:
        """Each combination minus the best, paired by recording, which tells more than two overlapping intervals."""
        scores, by_length = self.evaluation.scores, self.evaluation.by_length
        return [pooling.differences(own, scores[self.best], by_length=by_length).get(self.metrics[0]) for own in scores]

    def summary(self) -> list[str]:
        metric, clips = self.metrics[0], len(self.evaluation.clips)
        lines = [f"The best {metric} on {clips} clip{'s' * (clips != 1)}: {described(self.combinations[self.best])}."]
        if clips > 1 and (others := len(self.gaps) - 1):
            close = sum(1 for gap in self.gaps if gap and gap.within_noise) - 1
            lines.append(f"Within the noise of it: {close} of the other {others}.")
        idle = (axis.key for axis in self.axes if len(axis.values) > 1 and not self._matters(axis))
        return [*lines, *(f"{key} changed no figure on these clips." for key in idle)]

    def _matters(self, axis: Axis) -> bool:
        values = [[scores.values for scores in own] for own in self.evaluation.scores]
        twins = (self._place(one | {axis.key: axis.values[0]}) for one in self.combinations)
        return any(own != values[twin] for own, twin in zip(values, twins, strict=True))

    def rows(self) -> list[list[str]]:
        """The headings, and then a row for each combination."""
        ranking = self.metrics[0]
        headings = [heading for metric in self.metrics for heading in (metric, "95 % interval")]
        rows = [[*(axis.key for axis in self.axes), *headings, f"{ranking} less the best", ""]]
        for place, (combination, gap) in enumerate(zip(self.combinations, self.gaps, strict=True)):
            row = [written(value) for value in combination.values()]
            for metric in self.metrics:
                figure = self.figure(combination, metric)
                row += [number(metric, figure), interval(metric, figure)]
            lead = [number(ranking, gap, signed=True), verdict(ranking, gap)]
            rows.append(row + (["", "best"] if place == self.best else lead))
        return rows

    def table(self) -> Table:
        headings, *rows = self.rows()
        return plain_table(headings, rows)

    def to_csv(self) -> str:
        """A row for each combination, with every metric and the ends of its interval."""
        overall, version = self.evaluation.overall, installed_version()
        names = [name for name in MEANINGS if any(name in figures for figures in overall)]
        parts = {"": "value", "_low": "low", "_high": "high"}
        headings = [*(axis.key for axis in self.axes), "clips", *(name + end for name in names for end in parts)]
        rows = [
            [
                *(value if type(value) in (int, float) else written(value) for value in combination.values()),
                len(self.evaluation.clips),
                *(rounded(getattr(figures.get(name), part, None)) for name in names for part in parts.values()),
                version,
            ]
            for combination, figures in zip(self.combinations, overall, strict=True)
        ]
        return csv_text([*headings, VERSION_COLUMN], rows)
