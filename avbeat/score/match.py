"""Whether the player is playing this score: the sound must fit it, and the place must not keep jumping."""

import math
from collections import deque

from avbeat.settings.score import ScoreSettings

BACKGROUND_FIT = 0.15
"""The fit that is granted to sound that is not the piece. No filter's evidence stays below it."""

_MEMORY_S = 2.5
_FIRST_FIT = 0.5
_HYSTERESIS = 0.05
_GOOD_MARGIN = 0.15
_ONE_JUMP_S = 1.0
"""After a real skip the filter may try several places within this time."""
_JUMPS, _WITHIN_S = 3, 12.0
_CALM_S = 6.0


class Match:
    """`fit` is a filter's recent evidence for each tick of new sound: the correlation, less the cost of odd timing.

    Noise lowers the fit of every score, right or wrong, so the fit asked for falls with the sound's clarity, and is
    averaged for longer. A wrong piece in a related key fits fairly well, but only by jumping from chord to chord.
    """

    def __init__(self, settings: ScoreSettings) -> None:
        self.fit = _FIRST_FIT
        self.is_lost = False
        self.is_good = True
        self._settings = settings
        self._fits_badly = False
        self._jump_times = deque([-math.inf] * _JUMPS, maxlen=_JUMPS)
        self._restless_until = -math.inf

    def update(self, time: float, step_s: float, fit: float, weight: float, clarity: float = 1.0) -> None:
        """`fit` is already multiplied by `weight`, the share of new sound in this step."""
        self.fit += step_s * clarity**2 / _MEMORY_S * (fit - weight * self.fit)
        surplus = (self.fit - BACKGROUND_FIT) / clarity - (self._settings.min_match - BACKGROUND_FIT)
        self._fits_badly = bool(surplus < _HYSTERESIS * self._fits_badly)
        self.is_lost = self._fits_badly or time < self._restless_until
        self.is_good = not self.is_lost and bool(surplus > _GOOD_MARGIN - _HYSTERESIS * self.is_good)

    def note_jump(self, time: float) -> None:
        if time - self._jump_times[-1] > _ONE_JUMP_S:
            self._jump_times.append(time)
            if time - self._jump_times[0] < _WITHIN_S:
                self._restless_until = time + _CALM_S
