"""A sign of the wrong piece. In a related key each chord fits somewhere, so the match is fair but the place jumps."""

import math
from collections import deque

_JUMP_QUARTERS = 4.0
_ONE_JUMP_S = 1.0
"""After a real skip the filter may try several places within this time."""
_JUMPS, _WITHIN_S = 3, 12.0
_CALM_S = 6.0


class Wandering:
    def __init__(self) -> None:
        self._quarters = math.nan
        self._jump_times = deque([-math.inf] * _JUMPS, maxlen=_JUMPS)
        self._until = -math.inf

    def goes_on(self, time: float, quarters: float) -> bool:
        """Take the place at `time`. Tells whether it has lately jumped more often than a player would."""
        if abs(quarters - self._quarters) > _JUMP_QUARTERS and time - self._jump_times[-1] > _ONE_JUMP_S:
            self._jump_times.append(time)
            if time - self._jump_times[0] < _WITHIN_S:
                self._until = time + _CALM_S
        self._quarters = quarters
        return time < self._until
