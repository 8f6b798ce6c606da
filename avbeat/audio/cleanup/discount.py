"""Turning down what the drummer adds to each band, without cutting holes where the player's own notes fall.

A band that our drum covers is not silenced but brought to the player's recent level there. Holes on every beat would
make the off-beats stand out; and as that level fades when the player stops, so does all that is left of the drummer.
"""

import math

import numpy as np

from avbeat.audio.cleanup.bands import POWER_FLOOR, STEP_S
from avbeat.events import Samples
from avbeat.kernels import kernel
from avbeat.settings.cleanup import NOISE_BANDS

_OVERESTIMATE = 2.5
_FILL = 2.0
_PLAYER_MEMORY_S = 0.3
_COVERED_SHARE = 0.3


@kernel
def discount_gains(power: Samples, own: Samples, player: Samples) -> Samples:
    """Gains for `power` of which `own` is the drummer's, both (steps, bands). Updates the `player`'s level."""
    gains = np.empty_like(power)
    for step in range(len(power)):
        for band in range(power.shape[1]):
            heard, level = power[step, band] + POWER_FLOOR, player[band]
            sure = max(heard - _OVERESTIMATE * own[step, band], 0.0)
            gains[step, band] = math.sqrt(max(sure, min(heard, _FILL * level)) / heard)
            clear = (level + POWER_FLOOR) / (level + own[step, band] + POWER_FLOOR)
            player[band] += STEP_S / _PLAYER_MEMORY_S * max(clear, _COVERED_SHARE) * (sure - level)
    return gains


class Discount:
    """`player` is the player's recent power in each band."""

    def __init__(self) -> None:
        self.player = np.zeros(NOISE_BANDS, np.float32)
        self.gains(*np.zeros((2, 0, NOISE_BANDS), np.float32))

    def gains(self, power: Samples, own: Samples) -> Samples:
        return discount_gains(power, own, self.player)
