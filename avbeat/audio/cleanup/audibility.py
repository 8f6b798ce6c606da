"""Whether the microphone hears the drummer at all. It may be in headphones, or a MIDI port with nothing on it.

If it is not heard, the model of its strokes learns only the player's own notes, and must not be used against them.
"""

import numpy as np

from avbeat.audio.cleanup.bands import POWER_FLOOR
from avbeat.events import TICK_S, Samples

_GROUPS = 8
_MEMORY_S = 1.5
_TRIAL_S = (0.7, 3.0)
_RISE_AT_ENTRY = 8.0
_RISE_LATER = 10.0
"""Of one part of the spectrum against the typical part, for a drummer that is turned up during the song."""
_NEGLIGIBLE = 1e-4
_LEVEL_MEMORY_S, _FALLEN_SHARE = 0.5, 0.4


class Audibility:
    """Compares the spectrum with that before the drummer came in."""

    def __init__(self) -> None:
        self._recent = self._before = np.zeros(_GROUPS)
        self._alone_s = self._playing_s = self._level = 0.0
        self._is_heard = False

    @property
    def has_fallen(self) -> bool:
        """Whether all that is heard is now well under what the player was alone."""
        return bool(self._level < _FALLEN_SHARE * self._before.sum())

    def is_heard(self, power: Samples, *, drums_sound: bool) -> bool:
        """Take one tick's band powers, shape (steps, bands)."""
        groups = power.reshape(len(power), _GROUPS, -1).sum(axis=(0, 2))
        self._level += TICK_S / _LEVEL_MEMORY_S * (groups.sum() - self._level)
        self._playing_s = self._playing_s + TICK_S if drums_sound else 0.0
        if not drums_sound:
            self._alone_s += TICK_S
            self._before = self._before + TICK_S / min(self._alone_s, _MEMORY_S) * (groups - self._before)
            return False
        self._recent = self._recent + TICK_S / min(self._playing_s, _MEMORY_S) * (groups - self._recent)
        if self._playing_s > _TRIAL_S[0] and not self._is_heard:
            floor = _NEGLIGIBLE * self._before.sum() + POWER_FLOOR
            rises = np.sort((self._recent + floor) / (self._before + floor))
            needed = _RISE_AT_ENTRY if self._playing_s < _TRIAL_S[1] else _RISE_LATER * max(rises[_GROUPS // 2], 1)
            self._is_heard = bool(rises[-1] > needed)
        return self._is_heard or self._playing_s <= _TRIAL_S[0]
