"""Whether the microphone hears the robot at all. If it doesn't, the player's own notes would be learned as drums."""

import numpy as np

from avbeat.cleanup.bands import POWER_FLOOR
from avbeat.events import TICK_S, Samples
from avbeat.settings.cleanup import NOISE_BANDS

_MEMORY_S = 2.5
_UNDECIDED_S = 1.0
_CHANGE_DB = 2.5
_FORGET_AFTER_S = 8.0
"""In a shorter pause a cymbal may still ring, and would pass for the player alone."""


class Audibility:
    """Compares the spectrum with the drums to that before they came in.

    Any lasting change counts as drums, also a fall: a quiet robot shows only when the player stops.
    """

    def __init__(self) -> None:
        self._alone, self._together = np.full((2, NOISE_BANDS), POWER_FLOOR)
        self._alone_s = self._together_s = self._paused_s = 0.0
        self.is_heard, self._has_changed = True, False

    def hear(self, power: Samples, *, is_playing: bool) -> None:
        """Take a tick's band powers, and whether the drummer `is_playing`."""
        if not is_playing:
            self._alone_s, self._together_s = self._alone_s + TICK_S, 0.0
            self._paused_s += TICK_S
            self.is_heard, self._has_changed = True, self._has_changed and self._paused_s < _FORGET_AFTER_S
            self._alone += TICK_S / min(self._alone_s, _MEMORY_S) * (power + POWER_FLOOR - self._alone)
            return
        self._together_s, self._paused_s = self._together_s + TICK_S, 0.0
        self._together += TICK_S / min(self._together_s, _MEMORY_S) * (power + POWER_FLOOR - self._together)
        if self._together_s >= _UNDECIDED_S and not self._has_changed:
            self._has_changed = abs(10 * np.log10(self._together / self._alone).mean()) > _CHANGE_DB
            self.is_heard = self._has_changed
