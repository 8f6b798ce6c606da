"""Tempo and phase from the player's taps."""

from collections import deque
from statistics import linear_regression

from avbeat.events import Reading

_TAPS_NEEDED = 3
_SHORTEST_S, _LONGEST_S = 0.15, 2.0
_IRREGULAR_RATIO = 1.4


class TapTempo:
    def __init__(self) -> None:
        self._taps: deque[float] = deque(maxlen=8)

    def tap(self, time: float) -> Reading | None:
        """The line through the taps so far, from the third on. A pause or an uneven tap starts a new series."""
        taps = self._taps
        if taps:
            interval_s = time - taps[-1]
            if interval_s < _SHORTEST_S:  # A footswitch bounces.
                return None
            if interval_s > _LONGEST_S:
                taps.clear()
            elif len(taps) > 1 and not 1 / _IRREGULAR_RATIO < interval_s / (taps[-1] - taps[-2]) < _IRREGULAR_RATIO:
                self._taps = taps = deque([taps[-1]], maxlen=taps.maxlen)
        taps.append(time)
        if len(taps) < _TAPS_NEEDED:
            return None
        period_s, first = linear_regression(range(len(taps)), taps)
        return Reading(time, 60 / period_s, 1.0, first + period_s * len(taps))
