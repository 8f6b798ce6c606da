"""The beat clock: it makes each beat of the tracker's reading final, a lead before it sounds."""

import math
from collections import deque
from statistics import linear_regression

from avbeat.events import TICK_S, Beat
from avbeat.settings import Settings
from avbeat.tracking.tracker import Tracker

_LATEST_S = 0.05
"""A beat that was learned of too late by up to this is played late; a later one is left out."""
_SHORTEST_GAP_BEATS = 0.55
_WIDEST_BEND_BEATS = 0.2
_RATE_WINDOW_S = 5.0
_RATE_TOLERANCE = 0.015
_ROUNDING_MARGIN_S = 2e-4
"""Keeps the lead whole when times are written with four decimals."""


class BeatClock:
    """`next_beat` is the first beat that is not final yet."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.next_beat = 0.0
        self.not_before = -math.inf
        """No beat is played before this time."""
        self._last = Beat(-math.inf, -math.inf, 1.0)
        self._recent_beats: deque[float] = deque()
        self._measured_bpm = 0.0

    def rate_bpm(self, bpm: float) -> float:
        """The tempo to report: the rate of the recent beats while it agrees with `bpm`, as that is finer."""
        return self._measured_bpm if abs(self._measured_bpm / bpm - 1) < _RATE_TOLERANCE else bpm

    def advance(self, time: float, lead_s: float, tracker: Tracker, *, count_in: bool = False) -> Beat | None:
        """The beat that must become final now, because the next tick would be too late for it."""
        pointer, bpm, last, score = tracker.pointer, tracker.bpm, self._last, tracker.score_reading
        assert pointer and bpm
        period_s, earliest = 60 / bpm, time + lead_s + _ROUNDING_MARGIN_S
        expected = last.time + period_s
        is_running = time < expected + period_s
        gap_s = _SHORTEST_GAP_BEATS * min(period_s, 60 / last.bpm)
        not_before = max(earliest - _LATEST_S * is_running, last.time + gap_s, self.not_before)
        count = math.ceil(pointer.beats + (not_before - tracker.time) * pointer.bpm / 60)
        self.next_beat = tracker.time + (count - pointer.beats) * 60 / pointer.bpm
        if not score and abs(self.next_beat - expected) < _WIDEST_BEND_BEATS * period_s:
            self.next_beat += (1 - self._settings.clock.follow**2) * (expected - self.next_beat)
        if self.next_beat >= earliest + TICK_S:
            return None
        quarters = None
        if score and score.next_beat is not None and abs(self.next_beat - score.next_beat) < period_s / 2:
            quarters = score.quarters
        if quarters is not None and quarters == last.quarters:  # The player is late for a beat that has gone.
            self.not_before, self.next_beat = self.next_beat + gap_s, self.next_beat + period_s
            return None
        beats_per_bar, beat_quarters = tracker.meter
        beat_time = max(self.next_beat, earliest)
        self._measure_rate(beat_time, period_s)
        self.next_beat = beat_time + period_s
        self._last = Beat(
            beat_time,
            time,
            self.rate_bpm(bpm),
            count % beats_per_bar + 1 if tracker.counts_bars else None,
            beats_per_bar if tracker.counts_bars else tracker.expectation.beats_per_bar,
            tracker.chances.beats,
            quarters,
            count_in,
            beat_quarters,
            provisional=not tracker.is_committed,
        )
        return self._last

    def _measure_rate(self, beat_time: float, period_s: float) -> None:
        beats = self._recent_beats
        if beats and abs((beat_time - beats[-1]) / period_s - 1) > 0.15:
            beats.clear()
        beats.append(beat_time)
        while beats[-1] - beats[0] > _RATE_WINDOW_S:
            beats.popleft()
        self._measured_bpm = 60 / linear_regression(range(len(beats)), beats).slope if len(beats) > 3 else 0.0
