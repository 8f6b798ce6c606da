"""Turning down what the drummer adds to each band, without cutting holes where the player's own notes fall.

A band that our drum covers is not silenced but brought to the player's recent level there, as holes on every beat would
make the off-beats stand out. That level is measured where the drums cover least. It fades when the player stops, and
with it all that is left of the drummer.

During a stroke's attack a band may not rise at all. A rise with the motor would be an onset before the beat, and the
drummer would rush after it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from avbeat.audio.cleanup.audibility import Audibility
from avbeat.audio.cleanup.bands import POWER_FLOOR, STEP_S
from avbeat.events import TICK_S, Samples
from avbeat.kernels import kernel
from avbeat.settings.cleanup import NOISE_BANDS

_OVERESTIMATE = 1.2
_FILL = 0.7
_LOST_SHARE = 0.04
"""A player who is this far under the drums in a band cannot be told from the errors of our model of them."""
_PLAYER_MEMORY_S = 0.25
_OUTPUT_STEP = 0.3
_MICROPHONE_MEMORY_S = 0.5
_PLAYING_MEMORY_S = 6.0
_GONE_SHARE = 0.08
"""The player is gone when their level is under this share of both their usual one and all that the microphone hears."""
_BACK_SHARE = 0.3
_BACK_RISE, _RISE_MEMORY_S = 1.5, 0.15
"""Only a sound that grows can be their return. A cymbal that outlasts our model of it fades."""


@kernel
def discount_gains(
    power: Samples, own: Samples, attacks: NDArray[np.bool_], player: Samples, sums: NDArray[np.float64]
) -> Samples:
    """Wiener gains for `power` of which `own` is the drummer's, both (steps, bands).

    Updates the `player`'s level, a running weighted mean. The rows of `sums` are its numerator and denominator, and
    the recent power of the drums and of the output.
    """
    gains, kept = np.empty_like(power), 1 - STEP_S / _PLAYER_MEMORY_S
    for step in range(len(power)):
        for band in range(power.shape[1]):
            level, drums = player[band] + POWER_FLOOR, own[step, band]
            fill = _FILL * (min(level, sums[3, band] + POWER_FLOOR) if attacks[step] else level)
            gains[step, band] = math.sqrt(fill / (fill + drums))
            sums[3, band] += _OUTPUT_STEP * (gains[step, band] ** 2 * power[step, band] - sums[3, band])
            weight = ((level + 0.01 * sums[2, band]) / (level + 0.01 * sums[2, band] + drums)) ** 2
            sums[0, band] = kept * sums[0, band] + weight * (power[step, band] + POWER_FLOOR - _OVERESTIMATE * drums)
            sums[1, band] = kept * sums[1, band] + weight
            sums[2, band] = kept * sums[2, band] + (1 - kept) * (drums + POWER_FLOOR)
            player[band] = max(sums[0, band] / sums[1, band] - _LOST_SHARE * sums[2, band], 0.0)
    return gains


class Discount:
    """`player` is the player's recent power in each band."""

    def __init__(self) -> None:
        self.player = np.zeros(NOISE_BANDS, np.float32)
        self.is_gone = False
        self._sums = np.zeros((4, NOISE_BANDS))
        self._microphone = self._playing = self._latest = 0.0
        self._audibility = Audibility()
        no_steps = np.zeros((0, NOISE_BANDS), np.float32)
        discount_gains(no_steps, no_steps, np.zeros(0, np.bool_), self.player, self._sums)

    def gains(self, power: Samples, own: Samples, attacks: NDArray[np.bool_], microphone: Samples) -> Samples:
        """`microphone` is the `power` of the tick as it came in, before any cancelling."""
        microphone_power = float(microphone.sum()) / len(microphone)
        gains = discount_gains(power, own, attacks, self.player, self._sums)
        level, left = float(self.player.sum()), float(np.vdot(gains * gains, power)) / len(power)
        self._microphone += TICK_S / _MICROPHONE_MEMORY_S * (microphone_power - self._microphone)
        is_heard = self._audibility.is_heard(microphone, drums_sound=bool(own.any()))
        is_faint = level < _GONE_SHARE * min(self._playing, self._microphone) and left < _BACK_SHARE * self._playing
        stays_gone = self.is_gone and microphone_power < _BACK_RISE * self._latest
        self._latest += TICK_S / _RISE_MEMORY_S * (microphone_power - self._latest)
        self.is_gone = stays_gone or (is_faint and (is_heard or self._audibility.has_fallen))
        if self.is_gone:
            return 0 * gains
        self._playing += (
            TICK_S / (_PLAYER_MEMORY_S * 4 if level > self._playing else _PLAYING_MEMORY_S) * (level - self._playing)
        )
        return gains if is_heard else np.ones_like(gains)
