"""The report of a sweep: curves and heat maps."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from avbeat.evaluate.glossary import LOWER_IS_BETTER, interval, number
from avbeat.evaluate.matching import Floats
from avbeat.evaluate.origin import Origin
from avbeat.evaluate.report.chart import BLACK, SERIES_COLOURS, WIDTH, Chart, padded_range, with_margins
from avbeat.evaluate.report.evaluation import values_with_intervals
from avbeat.evaluate.report.page import Report
from avbeat.tuning.grid import Axis, Combination, combinations, described, written
from avbeat.tuning.sweep import Sweep

_LOG_FROM_RATIO = 50
"""An axis whose ends differ by this factor is logarithmic, unless its steps are even."""
_CELL_HEIGHT, _NARROWEST_WORDY_CELL, _NARROWEST_NUMBERED_CELL = 44, 84, 34


def sweep_report(sweep: Sweep, origin: Origin) -> Report:
    """A chart for each metric, and for each combination of the axes beyond two."""
    first, *others = sorted(sweep.axes, key=lambda axis: (len(axis.values) == 1, not axis.is_numeric))
    second = others.pop(0) if others and len(others[0].values) > 1 else None
    charts = []
    for metric in sweep.metrics:
        for fixed in combinations(others):
            if second and second.is_numeric:
                charts.append(_heat_map(sweep, metric, first, second, fixed))
            if not (second and second.is_numeric and len(second.values) > len(SERIES_COLOURS)):
                charts.append(_curves(sweep, metric, first, second, fixed))
    return Report("sweep.html", origin, charts, {"sweep.csv": sweep.to_csv()}, {"sweep": sweep})


def _curves(sweep: Sweep, metric: str, axis: Axis, series: Axis | None, fixed: Combination) -> Chart:
    """Values that are not numbers get dots, with no line between them."""
    values, lines = _ordered(axis), combinations([series] if series else [])
    tables = [
        values_with_intervals([sweep.figure(fixed | line | {axis.key: v}, metric) for v in values]) for line in lines
    ]
    places = _places(axis)
    x_range = with_margins(places) if axis.is_numeric else (-0.5, len(values) - 0.5)
    title = f"{metric} by {axis.key} {described(fixed)}".strip()
    chart = Chart(title, axis.key, f"{metric}, with 95 % intervals", x_range, with_margins(np.array(tables)), 320)
    chart.x_names = dict(zip(places.tolist(), map(written, values), strict=True))
    apart = (x_range[1] - x_range[0]) / WIDTH * (6 if axis.is_numeric else 16)  # So that no interval hides another.
    for index, (line, (means, lows, highs), colour) in enumerate(zip(lines, tables, cycle(SERIES_COLOURS))):
        xs = places + apart * (index - (len(lines) - 1) / 2)
        chart.intervals(colour, xs, lows, highs)
        if axis.is_numeric:
            chart.line(colour, "", xs, means)
        chart.dots(colour, described(line), xs, means)
    return chart


def _heat_map(sweep: Sweep, metric: str, across: Axis, up: Axis, fixed: Combination) -> Chart:
    """The best cell is the brightest."""
    xs, ys = _ordered(across), _ordered(up)
    figures = [[sweep.figure(fixed | {across.key: x, up.key: y}, metric) for y in ys] for x in xs]
    means = np.array([values_with_intervals(column)[0] for column in figures])
    low, high = padded_range(means, 0)
    shares = 1 - (means - low if metric in LOWER_IS_BETTER else high - means) / (high - low or 1)
    title = f"{metric} by {across.key} and {up.key} {described(fixed)}".strip()
    scale = f"{across.key} · {metric} from {number(metric, low)} to {number(metric, high)}; brighter is better"
    chart = Chart(title, scale, up.key, (-0.5, len(xs) - 0.5), (-0.5, len(ys) - 0.5), max(_CELL_HEIGHT * len(ys), 180))
    chart.x_names, chart.y_names = dict(enumerate(map(written, xs))), list(map(written, ys))
    chart.cells(shares)
    has_room = [WIDTH / len(xs) >= width for width in (_NARROWEST_NUMBERED_CELL, _NARROWEST_WORDY_CELL)]
    for column, row in np.ndindex(shares.shape):
        figure = figures[column][row]
        lines = [number(metric, figure), interval(metric, figure)][: sum(has_room)]
        chart.caption(BLACK if shares[column, row] > 0.5 else "#fff", column, row, list(filter(None, lines)))
    return chart


def _ordered(axis: Axis) -> Sequence[object]:
    return sorted(axis.values, key=lambda value: float(str(value))) if axis.is_numeric else axis.values


def _places(axis: Axis) -> Floats:
    if not axis.is_numeric:
        return np.arange(len(axis.values), dtype=float)
    values = np.array(_ordered(axis), float)
    is_log = values[-1] >= _LOG_FROM_RATIO * values[0] > 0 and not np.allclose(
        np.diff(values, 2), 0, atol=1e-4 * values[-1]
    )
    return np.log10(values) if is_log else values
