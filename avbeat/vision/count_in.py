"""The visual count-in: four even, clear nods or silent strums that begin from stillness."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from avbeat.events import Reading
from avbeat.vision.grid import CELLS, CELLS_A_SIDE
from avbeat.vision.soundtrack import Soundtrack
from avbeat.vision.view import Floats, Mask

_STROKES = 4
_SLOWEST_BPM, _FASTEST_BPM = 45, 210
_SMALLEST_TRAVEL = 0.006
"""Picture heights, averaged over a neighbourhood of cells."""
_STARTING_SPEED = 0.01
_UNEVEN_TIMING = 0.12
"""The most that an interval may differ from their mean, as a share of it."""
_UNEVEN_TRAVEL = 2.2
_FEWEST_CELLS = 3
_STILL_SHARE = 0.2
"""The most that the player may move before the count, as a share of their speed during it."""
_STILL_FROM_BEATS, _STILL_UNTIL_BEATS = 2.0, 0.5
_FEWEST_STILL_FRAMES = 3
_WIND_UP_SHARE = 0.25
_REST_S = 4.0
"""The first strokes of the song are not another count-in."""


class CountIn:
    """Follows the downward strokes in the neighbourhood of every cell."""

    def __init__(self, soundtrack: Soundtrack) -> None:
        self._soundtrack = soundtrack
        self._travel = np.zeros(CELLS)
        self._travel_by_time = np.zeros(CELLS)
        self._stroke_times = np.full((_STROKES, CELLS), np.nan)
        self._stroke_travels = np.zeros((_STROKES, CELLS))
        self._counted_at = -math.inf

    def watch(self, time: float, history: Sequence[tuple[float, Floats]]) -> Reading | None:
        """The first beat of the song, if the newest frame completes a count-in.

        `history` holds the last few seconds' times and (CELLS, 2) velocities, the newest last.
        """
        if len(history) < 2:
            return None
        ended = self._note_strokes(history[-1][0], history[-1][0] - history[-2][0], history[-1][1][:, 1])
        if not ended.any():
            return None
        cells = self._counting_cells()
        if cells.sum() < _FEWEST_CELLS:
            return None
        weights = self._stroke_travels[-1, cells] ** 2
        strokes = self._stroke_times[:, cells] @ weights / weights.sum()
        if strokes[0] - self._counted_at < _REST_S:
            return None
        period_s, first = (float(value) for value in np.polyfit(np.arange(_STROKES), strokes, 1))
        times = np.array([time for time, _ in history])
        downwards = np.array([velocities[cells, 1] for _, velocities in history]) @ weights
        # A hand is raised first, and is fastest as it crosses the strings. A head just drops, and lands on the beat.
        counting = times > first - _STILL_UNTIL_BEATS * period_s
        wind_up = -downwards[counting & (times < first)].clip(max=0).sum()
        is_strum = wind_up > _WIND_UP_SHARE * downwards[counting].clip(min=0).sum() / _STROKES
        first_beat = first if is_strum else first + period_s / 4
        beats_before = (first_beat - times) / period_s
        before = np.abs(downwards[(beats_before < _STILL_FROM_BEATS) & (beats_before > _STILL_UNTIL_BEATS)])
        if len(before) < _FEWEST_STILL_FRAMES or before.mean() > _STILL_SHARE * np.abs(downwards[counting]).mean():
            return None
        if not self._soundtrack.was_silent(first - period_s / 4, time):
            return None
        self._counted_at = time
        return Reading(time, 60 / period_s, 1.0, first_beat + _STROKES * period_s, position=1)

    def _note_strokes(self, time: float, span_s: float, downwards: Floats) -> Mask:
        """Returns the cells in which a stroke has just ended. A stroke's time is the middle of its travel."""
        speeds = cv2.blur(downwards.reshape(CELLS_A_SIDE, -1), (3, 3)).ravel()
        falling = speeds > _STARTING_SPEED
        ended = ~falling & (self._travel > _SMALLEST_TRAVEL)
        if ended.any():
            for kept, newest in (
                (self._stroke_times, self._travel_by_time[ended] / self._travel[ended]),
                (self._stroke_travels, self._travel[ended]),
            ):
                kept[:, ended] = np.vstack([kept[1:, ended], newest])
        step = speeds.astype(np.float64) * span_s
        self._travel = falling * (self._travel + step)
        self._travel_by_time = falling * (self._travel_by_time + step * time)
        return ended

    def _counting_cells(self) -> Mask:
        """The cells whose last four strokes were even, and began together with those of the latest such cell."""
        intervals = np.diff(self._stroke_times, axis=0)
        period_s = intervals.mean(axis=0)
        cells = (
            (np.abs(intervals - period_s).max(axis=0) < _UNEVEN_TIMING * period_s)
            & (period_s > 60 / _FASTEST_BPM)
            & (period_s < 60 / _SLOWEST_BPM)
            & (self._stroke_travels.max(axis=0) < _UNEVEN_TRAVEL * self._stroke_travels.min(axis=0))
        )
        if cells.any():
            latest = np.argmax(np.where(cells, self._stroke_times[-1], -np.inf))
            cells &= np.abs(self._stroke_times - self._stroke_times[:, [latest]]).max(axis=0) < period_s[latest] / 4
        return cells
