"""The report of an evaluation."""

import math
from collections.abc import Sequence
from itertools import cycle

import numpy as np

from avbeat.evaluate.evaluation import Evaluation
from avbeat.evaluate.export import to_csv
from avbeat.evaluate.glossary import headlines
from avbeat.evaluate.matching import Floats
from avbeat.evaluate.origin import Origin
from avbeat.evaluate.pooling import Figure
from avbeat.evaluate.report.chart import SERIES_COLOURS, Chart, padded_range
from avbeat.evaluate.report.page import Report


def evaluation_report(evaluation: Evaluation, origin: Origin) -> Report:
    tables = {"figures.csv": to_csv(evaluation)}
    return Report("evaluation.html", origin, evaluation_charts(evaluation), tables, {"evaluation": evaluation})


def evaluation_charts(evaluation: Evaluation) -> list[Chart]:
    """Of one headline metric: overall if there are rivals, and for each clip."""
    names = ["F"] if "F" in evaluation.overall[0] else headlines(evaluation.overall[0])[:1]
    kinds = [_overall, _of_each_clip] if evaluation.differences else [_of_each_clip]
    return [chart(evaluation, name) for name in names for chart in kinds]


def values_with_intervals(figures: Sequence[Figure | None]) -> Floats:
    """The values, the lows and the highs, (3, figures). NaN stands for what is not known."""
    return np.array([(one.value, one.low, one.high) if one else (None,) * 3 for one in figures], float).T


def _overall(evaluation: Evaluation, name: str) -> Chart:
    values, lows, highs = table = values_with_intervals([figures.get(name) for figures in evaluation.overall])
    chart = Chart(f"{name} overall", "with 95 % intervals", name, (-0.5, len(values) - 0.5), padded_range(table, 4))
    for place, (tracker, colour) in enumerate(zip(evaluation.names, cycle(SERIES_COLOURS))):
        chart.x_names = {**chart.x_names, place: tracker}
        chart.intervals(colour, [place], [lows[place]], [highs[place]])
        chart.dots(colour, tracker, [place], [values[place]])
    return chart


def _of_each_clip(evaluation: Evaluation, name: str) -> Chart:
    table = np.array([[scores.values.get(name, math.nan) for scores in own] for own in evaluation.scores])
    table = table[:, np.argsort(table[0], kind="stable")]
    places = np.arange(table.shape[1]) + 1
    chart = Chart(f"{name} of each clip", "clips, worst first", name, (0, len(places) + 1), padded_range(table, 4))
    chart.x_names = {place: str(place) for place in places.tolist()}
    for index, (tracker, colour) in enumerate(zip(evaluation.names, cycle(SERIES_COLOURS))):
        chart.dots(colour, tracker, places + 0.3 * ((index + 0.5) / len(table) - 0.5), table[index])
    return chart
