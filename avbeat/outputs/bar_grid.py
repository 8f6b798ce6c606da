"""A sequencer's grid for a take: whole bars from time zero on, with every beat that was played on a grid line."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise

import numpy as np

from avbeat.events import Beat
from avbeat.meter import MOST_BEATS, QUARTER, Meter

_GAP_BEATS = 1.5
_NEW_COUNT_AFTER_BEATS = 2.6
"""After a longer gap, a drummer that is told no bars begins one."""
_LASTING_METER_BARS = 8
_SHORTEST_QUARTER_S = 0.2
"""A lead-in is no faster than 300 quarter notes a minute, which every sequencer takes."""
_SHORTEST_LEAD_IN_QUARTERS = 1 / 4
"""Ableton Live takes no time signature finer than sixteenths."""


@dataclass
class BarGrid:
    """Lines at `times`, which are `quarters` from the start. `signatures` are (quarters, upper, lower number)."""

    times: list[float] = field(default_factory=lambda: [0.0])
    quarters: list[float] = field(default_factory=lambda: [0.0])
    signatures: list[tuple[float, int, int]] = field(default_factory=list)

    def begin_bar(self, signature: tuple[int, int]) -> None:
        if not self.signatures or self.signatures[-1][1:] != signature:
            self.signatures.append((self.quarters[-1], *signature))

    def extend(self, time: float, steps: int, step_quarters: float) -> None:
        """Add even steps up to `time`."""
        self.times += np.linspace(self.times[-1], time, steps + 1)[1:].tolist()
        self.quarters += [self.quarters[-1] + step * step_quarters for step in range(1, steps + 1)]


def bar_grid(beats: Sequence[Beat], end_time: float, usual: Meter, *, keeps_odd_bars: bool) -> BarGrid:
    """The grid up to a bar line after `end_time`. `usual` is the meter of beats that have none.

    With `keeps_odd_bars` each bar is as long as it was played. Without, a bar of another length is taken for a slip of
    the tracker's: its tempo is bent to make it whole, and the meter changes only where the new one lasts.
    """
    grid = BarGrid()
    if not beats:
        grid.begin_bar(usual.signature)
        return grid
    bars = _bars(beats, usual, joins_single_beats=not keeps_odd_bars)
    meters = [Meter(bar[0].beats_per_bar or usual.beats, bar[0].beat_quarters) for bar in bars]
    meters = meters if keeps_odd_bars else _lasting(meters)
    has_pickup = (beats[0].position or 1) > 1 and len(bars) > 1
    pickup = bars.pop(0) if has_pickup else []
    meters = meters[has_pickup:]
    _add_lead_in(grid, pickup, bars[0][0], meters[0])
    for bar, following, meter in zip(bars, [*bars[1:], None], meters, strict=True):
        times, periods_s = [grid.times[-1], *(beat.time for beat in bar[1:])], [60 / beat.bpm for beat in bar]
        if following:
            times.append(following[0].time)
        else:
            counted = sum(_steps(times, periods_s))
            needed = counted + max(end_time - times[-1], 0) / periods_s[-1]
            times.append(times[-1] + ((needed // meter.beats + 1) * meter.beats - counted) * periods_s[-1])
        has_gap = (np.diff(times) > _GAP_BEATS * np.array(periods_s)).any()
        if keeps_odd_bars and following and not has_gap and len(bar) <= MOST_BEATS:
            meter = meter._replace(beats=len(bar))
        bars_spanned = max(round(sum(_steps(times, periods_s)) / meter.beats), 1)
        grid.begin_bar(meter.signature)
        _add_beats(grid, times, periods_s, bars_spanned * meter.beats, meter.beat_quarters)
    return grid


def _bars(beats: Sequence[Beat], usual: Meter, *, joins_single_beats: bool) -> list[list[Beat]]:
    """The beats from each downbeat to the next. The first list may be a pickup."""
    bars = [[beats[0]]]
    for last, beat in pairwise(beats):
        meter = beat.beats_per_bar or usual.beats
        is_new_count = (beat.time - last.time) * beat.bpm / 60 > _NEW_COUNT_AFTER_BEATS
        if beat.position != 1 and (beat.position or not (is_new_count or len(bars[-1]) >= meter)):
            bars[-1].append(beat)
        elif joins_single_beats and len(bars) > 1 and len(bars[-1]) == 1 < meter - 1 and not is_new_count:
            bars[-2:] = [bars[-2] + bars[-1], [beat]]
        else:
            bars.append([beat])
    return bars


def _lasting(meters: Sequence[Meter]) -> list[Meter]:
    runs = [(meter, len(list(run))) for meter, run in groupby(meters)]
    lasting = [meter for meter, bars in runs if bars >= _LASTING_METER_BARS]
    present, kept = lasting[0] if lasting else Counter(meters).most_common(1)[0][0], []
    for meter, bars in runs:
        present = meter if bars >= _LASTING_METER_BARS else present
        kept += [present] * bars
    return kept


def _add_lead_in(grid: BarGrid, pickup: Sequence[Beat], downbeat: Beat, meter: Meter) -> None:
    """Whole bars up to the first downbeat if their tempo is reasonable, and else one shorter bar."""
    played = [*pickup, downbeat]
    times, periods_s = [beat.time for beat in played], [60 / beat.bpm for beat in played]
    pickup_beats, wait_s, beat_quarters = sum(_steps(times, periods_s)), times[0], meter.beat_quarters
    wait_beats = wait_s / periods_s[0]
    bars = max(round((wait_beats + pickup_beats) / meter.beats), pickup_beats // meter.beats + 1)
    steps, step_quarters = bars * meter.beats - pickup_beats, beat_quarters
    if wait_s < steps * step_quarters * _SHORTEST_QUARTER_S:
        steps = min(round(wait_beats), int(wait_s / (beat_quarters * _SHORTEST_QUARTER_S)))
    if not steps and wait_s >= _SHORTEST_LEAD_IN_QUARTERS * _SHORTEST_QUARTER_S:
        steps, step_quarters = 1, min(2 ** math.floor(math.log2(wait_s / _SHORTEST_QUARTER_S)), QUARTER / 2)
    quarters = steps * step_quarters + pickup_beats * beat_quarters
    if quarters % (meter.beats * beat_quarters) == 0:
        grid.begin_bar(meter.signature)
    else:
        lower = next(lower for lower in (4, 8, 16) if lower >= meter.signature[1] and quarters * lower % 4 == 0)
        grid.begin_bar((round(quarters * lower / 4), lower))
    if steps:
        grid.extend(times[0], steps, step_quarters)
    _add_beats(grid, times, periods_s, pickup_beats, beat_quarters)
    if not quarters:
        grid.signatures.clear()


def _steps(times: Sequence[float], periods_s: Sequence[float]) -> list[int]:
    """How many beats each interval between `times` holds."""
    return [max(round((b - a) / period_s), 1) for (a, b), period_s in zip(pairwise(times), periods_s, strict=False)]


def _add_beats(grid: BarGrid, times: list[float], periods_s: Sequence[float], total: int, beat_quarters: float) -> None:
    """Lay `total` grid beats over the intervals between `times`, bending the tempo of the last or longest ones."""
    times, steps = list(times), _steps(times, periods_s)
    while excess := sum(steps) - total:
        widest = max(reversed(range(len(steps))), key=steps.__getitem__)
        if excess > 0 and steps[widest] == 1:  # Two beats become one, and the second falls on its off-beat.
            pair = min(reversed(range(len(steps) - 1)), key=lambda index: times[index + 2] - times[index])
            del times[pair + 1], steps[pair]
        elif excess > 0:
            steps[widest] -= 1
        else:
            steps[max(range(len(steps)), key=lambda index: (times[index + 1] - times[index]) / (steps[index] + 1))] += 1
    for time, count in zip(times[1:], steps, strict=True):
        grid.extend(time, count, beat_quarters)
