"""Where in a finished recording the player plays to a beat. The live detector says so late; this dates it back."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from typing import NamedTuple

from avbeat.activity.presence import Presence

_LATEST_VERDICT_S = 10.0
"""The evidence for a beat may begin to gather this long after a passage's first note."""
_SAME_NOTE_S = 0.2
_SHORTEST_S = 2.0
_LONGEST_RING_S = 2.0


class Passage(NamedTuple):
    """From a first note to where the last one fades. `is_counted_in` says that a count-in led to the first."""

    start: float
    end: float
    is_counted_in: bool = False


@dataclass
class PassageFinder:
    """Is shown the presence detector after every tick."""

    _spans: list[list[float]] = field(default_factory=list)
    _first_notes: list[float] = field(default_factory=lambda: [-math.inf])
    _counted_ones: list[float] = field(default_factory=list)
    _had_beat: bool = False

    def watch(self, time: float, presence: Presence, *, has_beat: bool, counted_one: float | None) -> None:
        """`counted_one` is the first beat of the present song, if the player counted it in."""
        if presence.notes.first_at != self._first_notes[-1]:
            self._first_notes.append(presence.notes.first_at)
        if counted_one is not None and counted_one not in self._counted_ones[-1:]:
            self._counted_ones.append(counted_one)
        if has_beat:
            if not self._had_beat:
                self._spans.append([presence.beat_since, presence.played_at])
            self._spans[-1][1] = max(self._spans[-1][1], presence.played_at)
            if presence.notes.is_loud and time - presence.played_at < _LONGEST_RING_S:
                self._spans[-1][1] = time
        self._had_beat = has_beat

    def passages(self) -> list[Passage]:
        passages: list[Passage] = []
        for since, end in self._spans:
            earliest = max(since - _LATEST_VERDICT_S, passages[-1].end if passages else -1.0)
            note = self._first_notes[bisect_right(self._first_notes, since + _SAME_NOTE_S) - 1]
            start = note if note > earliest else max(since, earliest)
            one = next((one for one in self._counted_ones if start - _SAME_NOTE_S < one < end), None)
            if passages and start <= passages[-1].end:
                passages[-1] = passages[-1]._replace(end=end)
            else:
                passages.append(Passage(start if one is None else one, end, one is not None))
        return [passage for passage in passages if passage.end - passage.start >= _SHORTEST_S]
