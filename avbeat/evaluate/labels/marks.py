"""Labelled beats, and the checks that they pass whatever their format."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avbeat.errors import AvbeatError

MAX_BEATS_PER_BAR = 16
LATEST_S = 30_000.0
"""The latest time that mir_eval accepts."""
_END_SLACK_S = 0.5
"""Decoders disagree a little on a file's length, and a last beat may be labelled just after the cut."""


@dataclass(frozen=True, slots=True)
class Mark:
    """One beat as a file gives it. `place` says where, as in "line 3". `position` is 0 when unknown."""

    place: str
    time: float
    position: int = 0


@dataclass(frozen=True, slots=True, eq=False)
class Labels:
    """Rising beat times in seconds, and each one's place in the bar (1 is the downbeat, 0 is unknown)."""

    times: NDArray[np.float64]
    positions: NDArray[np.int64]

    @property
    def downbeats(self) -> NDArray[np.float64]:
        return self.times[self.positions == 1]


def checked(marks: Sequence[Mark], path: Path, duration_s: float | None = None) -> Labels:
    """The marks as labels, if they are in order and lie within the recording."""
    check_times(marks, path, duration_s)
    return Labels(np.array([m.time for m in marks], dtype=float), np.array([m.position for m in marks], dtype=np.int64))


def check_times(marks: Sequence[Mark], path: Path, duration_s: float | None) -> None:
    previous = -math.inf
    for mark in marks:
        if problem := _problem(mark.time, previous, duration_s):
            raise AvbeatError(f"{path}, {mark.place}: {mark.time:.10g} s {problem}")
        previous = mark.time


def _problem(time: float, previous: float, duration_s: float | None) -> str | None:
    if not time >= 0:
        return "is not a time in a recording"
    if time == previous:
        return "is there twice; delete one"
    if time < previous:
        return f"comes after {previous:.10g} s; sort the labels by time"
    if duration_s is not None and time > duration_s + _END_SLACK_S:
        return f"is beyond the recording's end at {duration_s:.1f} s; are these its labels, and in seconds?"
    if time > LATEST_S:
        return f"is beyond the limit of {LATEST_S:g} s; are the times in seconds?"
    return None
