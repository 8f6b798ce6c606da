"""The level that the displays show."""

import math

import numpy as np

from avbeat.audio.features import SILENCE_DB
from avbeat.events import Sound

_TIME_CONSTANT_S = 0.3  # Slow enough not to drop out between two notes.


class LevelMeter:
    """The running RMS of the input's loudest channel, before any clean-up."""

    def __init__(self) -> None:
        self._power = self._weight = 0.0

    def hear(self, sound: Sound) -> None:
        if not len(sound.samples):
            return
        power = float(np.square(sound.samples).mean(axis=0).max())
        share = -math.expm1((sound.time - sound.end) / _TIME_CONSTANT_S)
        if math.isfinite(power):
            self._power += share * (power - self._power)
            self._weight += share * (1 - self._weight)

    @property
    def level_db(self) -> float:
        """In dBFS."""
        return max(10 * math.log10(self._power / self._weight), SILENCE_DB) if self._power else SILENCE_DB
