"""The beat clock: a grid of beats that is steered towards readings, and whose beats become final a lead ahead."""

import math
from collections import deque
from statistics import linear_regression

from avbeat.events import TICK_S, Beat, Reading
from avbeat.settings import Settings

_LATEST_S = 0.05
"""A beat that was learned of too late by up to this is played late; a later one is left out."""
_SHORTEST_GAP_BEATS = 0.55
_RATE_WINDOW_S = 5.0
_RATE_TOLERANCE = 0.015
_ROUNDING_MARGIN_S = 2e-4
"""Keeps the lead whole when times are written with four decimals."""
_SAME_BEAT_TURNS = 0.25


class BeatClock:
    """`next_beat` is the first beat of the grid that is not final yet, and `position` its place in the bar.

    The player's word outranks the listeners': with `keeps_side` set, no reading moves the grid by half a beat, and
    with `keeps_bar` none moves the downbeat.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.period_s = 0.5
        self.next_beat = 0.0
        self.position: int | None = None
        self.keeps_side = self.keeps_bar = False
        self._heard_meter: int | None = None
        self._guide: Reading | None = None
        self._last_beat = -math.inf
        self._last_quarters: float | None = None
        self._recent_beats: deque[float] = deque()
        self._measured_period_s = math.inf

    @property
    def bpm(self) -> float:
        """The rate of the recent beats while they are steady, which is finer than any one reading."""
        steady = abs(self._measured_period_s / self.period_s - 1) < _RATE_TOLERANCE
        return 60 / (self._measured_period_s if steady else self.period_s)

    @property
    def beats_per_bar(self) -> int | None:
        if self._guide and self._guide.quarters is not None:
            return self._heard_meter
        return self._settings.tempo.beats_per_bar or self._heard_meter or (4 if self.position else None)

    def set(self, beat_time: float, bpm: float, position: int | None) -> None:
        """Jump to the grid with a beat at `beat_time`."""
        self.next_beat, self.period_s, self.position = beat_time, 60 / bpm, position
        self._guide = None

    def steer(self, guide: Reading, bpm: float, gain: float) -> None:
        """Move the share `gain` of the way to `bpm` and to the guide's phase. The guide may count another octave."""
        assert guide.next_beat is not None
        self.period_s += gain * (60 / bpm - self.period_s)
        guide_period_s = 60 / guide.bpm
        same_level = abs(math.log2(guide_period_s / self.period_s)) < 0.5
        spacing_s = min(guide_period_s, 60 / bpm) if not same_level else guide_period_s
        if self.keeps_side:
            spacing_s = min(spacing_s, self.period_s / 2)
        self.next_beat += gain * math.remainder(guide.next_beat - self.next_beat, spacing_s)
        self._guide = guide if same_level else None
        self._heard_meter = guide.beats_per_bar or self._heard_meter
        if self.position is None and guide.position:
            self.position = 1

    def mark_downbeat(self, time: float) -> None:
        """Make the beat nearest to `time` the first of its bar."""
        self.position = 1
        self._count(round((self.next_beat - time) / self.period_s))
        self.keeps_bar = True

    def advance(self, time: float, confidence: float, *, count_in: bool = False) -> Beat | None:
        """The beat that must become final now, because the next tick would be too late for it."""
        earliest = time + self._settings.lead_ms / 1000 + _ROUNDING_MARGIN_S
        if (
            self.next_beat >= earliest + TICK_S
            and self.next_beat >= self._last_beat + _SHORTEST_GAP_BEATS * self.period_s
        ):
            return None
        not_before = max(earliest - _LATEST_S, self._last_beat + _SHORTEST_GAP_BEATS * self.period_s)
        if self.next_beat < not_before:
            self._skip(math.ceil((not_before - self.next_beat) / self.period_s))
        if self.next_beat >= earliest + TICK_S:
            return None
        quarters = self._take_place_from_guide()
        if quarters is not None and quarters == self._last_quarters:  # The player is late for a beat that has gone.
            self._skip(1)
            return None
        self._last_beat, self._last_quarters = max(self.next_beat, earliest), quarters
        self._measure_rate()
        beat = Beat(self._last_beat, time, self.bpm, self.position, self.beats_per_bar, confidence, quarters, count_in)
        self._skip(1)
        return beat

    def rewind(self, time: float) -> None:
        """Step back to the grid's first beat that can still be played, after a jump that may have passed over it."""
        earliest = max(time + self._settings.lead_s, self._last_beat + _SHORTEST_GAP_BEATS * self.period_s)
        self._skip(-max(math.floor((self.next_beat - earliest) / self.period_s), 0))

    def _skip(self, beats: int) -> None:
        self.next_beat += beats * self.period_s
        self._count(beats)

    def _count(self, beats: int) -> None:
        if self.position:
            self.position = (self.position - 1 + beats) % (self.beats_per_bar or 4) + 1

    def _take_place_from_guide(self) -> float | None:
        """Adopt the guide's place in the bar for `next_beat`, and return its place in the score."""
        guide = self._guide
        if guide is None or guide.next_beat is None:
            return None
        turns = (self.next_beat - guide.next_beat) * guide.bpm / 60
        if guide.position and abs(turns - round(turns)) < _SAME_BEAT_TURNS and not self.keeps_bar:
            self.position = guide.position
            self._count(round(turns))
        return guide.quarters if round(turns) == 0 else None

    def _measure_rate(self) -> None:
        beats = self._recent_beats
        if beats and abs((self._last_beat - beats[-1]) / self.period_s - 1) > 0.15:
            beats.clear()
        beats.append(self._last_beat)
        while beats[-1] - beats[0] > _RATE_WINDOW_S:
            beats.popleft()
        self._measured_period_s = linear_regression(range(len(beats)), beats).slope if len(beats) > 3 else math.inf
