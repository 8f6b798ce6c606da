"""Beats that the user gives, as songs to drum to. What the labels leave out is counted, or found by ear."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from avbeat.errors import AvbeatError
from avbeat.events import Beat, Expectation
from avbeat.meter import QUARTER

_SHORTEST_BEAT_S, _LONGEST_USUAL_BEAT_S = 0.1, 3.0
_BETWEEN_SONGS_S, _BETWEEN_SONGS_BEATS = 3.0, 2.6
_END_SLACK_S = 1.0
_TEMPO_NEIGHBOURS = 3
_SAME_BEAT_S = 0.07
_SHARE_THAT_MUST_AGREE = 0.75
_LONGEST_COUNTED_BAR = 12
_USUAL_METER = 4

_log = logging.getLogger(__name__)

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class GivenBeats:
    """Rising `times` from the file at `path`, and each one's place in the bar, or 0 where the file names none."""

    path: Path
    times: NDArray[np.float64]
    positions: NDArray[np.int64]

    def __post_init__(self) -> None:
        if len(self.times) < 2:
            raise AvbeatError(f"{self.path}: has {'only one beat' if len(self.times) else 'no beats'} to drum to")
        intervals_s = np.diff(self.times)
        if intervals_s.min() < _SHORTEST_BEAT_S:
            first, second = self.times[intervals_s.argmin() :][:2]
            raise AvbeatError(f"{self.path}: {first:.3f} s and {second:.3f} s are too close to be two beats")
        if (usual_s := np.median(intervals_s)) > _LONGEST_USUAL_BEAT_S:
            raise AvbeatError(f"{self.path}: the labels are {usual_s:.1f} s apart; mark every beat, not bars or parts")

    def check_length(self, duration_s: float) -> None:
        """For a file whose header gives no length, or a wrong one."""
        if self.times[-1] > duration_s + _END_SLACK_S:
            raise AvbeatError(f"{self.path}: {self.times[-1]:g} s is beyond the recording's end at {duration_s:.1f} s")

    def songs(self, heard: Sequence[Beat], expected: Sequence[Expectation]) -> list[list[Beat]]:
        """A long gap begins a new song. `expected` gives the songs' meters in turn; `heard` are a tracker's beats."""
        intervals_s = np.diff(self.times)
        is_break = intervals_s > np.maximum(_BETWEEN_SONGS_S, _BETWEEN_SONGS_BEATS * _local_median(intervals_s))
        songs: list[list[Beat]] = []
        for indices in np.split(np.arange(len(self.times)), np.flatnonzero(is_break) + 1):
            times, named = self.times[indices], self.positions[indices]
            periods_s = _local_median(np.diff(times)) if len(times) > 1 else np.median(intervals_s, keepdims=True)
            same = _same_beats(times, heard)
            expectation = expected[len(songs) % len(expected)]
            meter, beat_quarters = expectation.beats_per_bar, expectation.beat_quarters
            named = self._recounted(named, times, periods_s, meter)
            positions, meters = _counted(named, meter) if named.any() else self._counted_by_ear(times, same, meter)
            length = beat_quarters or _commonest([beat.beat_quarters for beat in same if beat], len(times)) or QUARTER
            places = [twin.quarters if twin else None for twin in same]
            rows = zip(times.tolist(), [*periods_s.tolist(), periods_s[-1]], positions, meters, places, strict=False)
            songs.append(
                [
                    Beat(time, 0.0, 60 / period_s, at, bar, quarters=quarters, beat_quarters=length)
                    for time, period_s, at, bar, quarters in rows
                ]
            )
        return songs

    def _recounted(
        self, named: NDArray[np.int64], times: NDArray[np.float64], periods_s: NDArray[np.float64], meter: int | None
    ) -> NDArray[np.int64]:
        """A label that was renamed 1 against its neighbours, or another meter than the labels', holds for the song."""
        own = _usual_bar(named)
        if not own or len(times) < 2:
            return named
        counts = np.r_[0, np.cumsum(np.round(np.diff(times) / periods_s).clip(1).astype(np.int64))]
        ones = _renamed_ones(named, counts, own)
        if not ones and meter in (None, own):
            return named
        ones, meter = ones or [int(np.flatnonzero(named == 1)[0])], meter or own
        _log.warning("%s: counted the song again, in bars of %d with a 1 at %.2f s", self.path, meter, times[ones[0]])
        latest = np.array(ones)[(np.searchsorted(ones, np.arange(len(named)), "right") - 1).clip(0)]
        return (counts - counts[latest]) % meter + 1

    def _counted_by_ear(
        self, times: NDArray[np.float64], same: Sequence[Beat | None], meter: int | None
    ) -> tuple[list[int], list[int]]:
        """The bars that were heard, if they fit most of the labels; or else bars from the first label on."""
        meter = meter or _commonest([beat.beats_per_bar for beat in same if beat], len(same)) or _USUAL_METER
        firsts = [(index - beat.position + 1) % meter for index, beat in enumerate(same) if beat and beat.position]
        first = min(_commonest(firsts, len(same)) or 0, len(same) - 1)
        _log.warning(
            "%s names no places in the bar, so bars of %d begin at %.2f s; to change that, name a downbeat 1",
            *(self.path, meter, times[first]),
        )
        return _counted((np.arange(len(same)) == first).astype(np.int64), meter)


def _local_median(intervals_s: NDArray[np.float64]) -> NDArray[np.float64]:
    padded = np.pad(intervals_s, _TEMPO_NEIGHBOURS, constant_values=np.nan)
    windows = np.sort(np.lib.stride_tricks.sliding_window_view(padded, 2 * _TEMPO_NEIGHBOURS + 1))
    return windows[np.arange(len(windows)), (np.isfinite(windows).sum(axis=1) - 1) // 2]


def _same_beats(times: NDArray[np.float64], heard: Sequence[Beat]) -> list[Beat | None]:
    """For each label, the beat that was heard there."""
    heard_times = np.array([*(beat.time for beat in heard), np.inf])
    nearest = np.searchsorted(heard_times, times - _SAME_BEAT_S)
    return [heard[i] if heard_times[i] < time + _SAME_BEAT_S else None for i, time in zip(nearest, times, strict=True)]


def _commonest(votes: Sequence[T], voters: int) -> T | None:
    """The value that most of the voters agree on, if there is one."""
    return next((value for value, count in Counter(votes).items() if count >= _SHARE_THAT_MUST_AGREE * voters), None)


def _usual_bar(named: NDArray[np.int64]) -> int | None:
    """The commonest number of labels from one downbeat to the next."""
    lengths = [length for length in np.diff(np.flatnonzero(named == 1)).tolist() if length <= _LONGEST_COUNTED_BAR]
    return Counter(lengths).most_common(1)[0][0] if lengths else None


def _renamed_ones(named: NDArray[np.int64], counts: NDArray[np.int64], meter: int) -> list[int]:
    """The 1s that begin a run of at most a bar, after which the old count goes on. After a true odd bar it doesn't."""
    indices = np.flatnonzero(named)
    phases = (counts - named)[indices] % meter
    runs = np.split(np.arange(len(indices)), np.flatnonzero(np.diff(phases)) + 1)
    ones = []
    for run in runs[:-1]:
        first, last, after = indices[[run[0], run[-1], run[-1] + 1]]
        goes_on = after == last + 1 and (run[0] == 0 or phases[run[0] - 1] == phases[run[-1] + 1])
        if named[first] == 1 and len(run) <= meter and goes_on and (named[after] != 1 or len(run) == 1):
            ones.append(int(first))
    return ones


def _counted(named: NDArray[np.int64], meter: int | None) -> tuple[list[int], list[int]]:
    """Every beat's place in its bar, and that bar's length, counting on and back from the places that are named."""
    highest = int(named.max())
    if usual := _usual_bar(named):
        meter = usual
    elif not meter or highest > meter:
        meter = highest if named.all() and highest > 1 else max(highest, _USUAL_METER)
    first = int(np.flatnonzero(named)[0])
    positions = [(int(named[first]) - 1 - back) % meter + 1 for back in range(first, 0, -1)]
    for index in range(first, len(named)):
        is_long_bar = named[index + 1 : index + 2].tolist() == [1] and meter > 1
        positions.append(int(named[index]) or (positions[-1] + 1 if positions[-1] < meter or is_long_bar else 1))
    edges = sorted({0, len(named), *(index for index, position in enumerate(positions) if position == 1)})
    bars = [max(positions[start:end]) for start, end in pairwise(edges)]
    bars[-1] = max(bars[-1], bars[-2] if len(bars) > 2 and bars[-2] == bars[-3] else meter)  # The last may be cut off.
    return positions, np.repeat(bars, np.diff(edges)).tolist()
