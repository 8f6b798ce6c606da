"""How far the drummer hides the player, and how loud it may therefore play."""

import logging
import math

import numpy as np
from numpy.typing import NDArray

from avbeat.cleanup.bands import POWER_FLOOR
from avbeat.events import TICK_S, Samples
from avbeat.kernels import kernel
from avbeat.settings.cleanup import NOISE_BANDS, SelfHearingSettings

_log = logging.getLogger(__name__)

_USUAL_MEMORY_S = 3.0
_MASKED_MEMORY_S = 1.0
_TOLERABLE_MASKING, _TROUBLING_MASKING = 0.15, 0.45
"""A robot is turned down only at the second: played softly, it cannot be told from the player."""
_GAIN_DB_PER_S = 8.0
"""How fast the gain moves for each unit by which the masking is off what can be tolerated."""
_LEAST_GAIN_DB = -18.0
_LEAST_DRUMS_OVER_PLAYER = 2.5
"""In power. Under this the player would no longer hear the drums well, so turning down is no cure."""
_PLAYING_SHARE = 0.1
_TROUBLE_DB = -6.5
_TROUBLE_S = 5.0
_CURES = {
    "speakers": "use headphones, turn the speakers down, or move the microphone nearer to you",
    "robot": "move the microphone nearer to you and away from the drums, or plug your instrument in",
}


@kernel
def masked_share(player: Samples, residual: Samples, usual: NDArray[np.float64]) -> tuple[float, float, float]:
    """Update the player's `usual` power by band. Return the share of it under `residual`, and both total powers."""
    level = usual_level = masked = whole = 0.0
    for band in range(len(usual)):
        level += player[band]
        usual_level += usual[band]
    # A pause must not become the usual level, so what is quieter counts for less.
    step = TICK_S / _USUAL_MEMORY_S * min(max(level / usual_level, 0.05), 3.0)
    for band in range(len(usual)):
        usual[band] += step * (player[band] + POWER_FLOOR - usual[band])
        masked += np.sqrt(usual[band]) * residual[band] / (residual[band] + usual[band])
        whole += np.sqrt(usual[band])
    return min(masked / whole, 1.0), level, usual_level


class Balance:
    """Turns the drummer down while its residual hides too much of the player, and up again when it does not.

    `gain` and `advice` are as in `Echo`.
    """

    def __init__(self, settings: SelfHearingSettings) -> None:
        self.advice: str | None = None
        self._settings = settings
        self._usual = np.full(NOISE_BANDS, POWER_FLOOR)
        self._masked = self._drums = self._trouble_s = 0.0
        self._gain_db: float | None = None
        silence = np.zeros(NOISE_BANDS, np.float32)
        masked_share(silence, silence, self._usual)

    @property
    def gain(self) -> float:
        return self._settings.first_gain if self._gain_db is None else 10 ** (self._gain_db / 20)

    def step(self, player: Samples, residual: Samples, drums: float, *, is_playing: bool) -> float:
        """How far the `residual` hides the `player`, from their band powers. `drums` is the power before cancelling."""
        masked, level, usual = masked_share(player, residual, self._usual)
        if is_playing and level > _PLAYING_SHARE * usual:
            self._gain_db = self._adjusted(20 * math.log10(self.gain), masked, drums / usual)
        return masked

    def _adjusted(self, gain_db: float, masked: float, drums_over_player: float) -> float:
        self._masked += TICK_S / _MASKED_MEMORY_S * (masked - self._masked)
        self._drums += TICK_S / _USUAL_MEMORY_S * (drums_over_player - self._drums)
        excess = self._masked - (_TOLERABLE_MASKING if self._settings.mode == "speakers" else _TROUBLING_MASKING)
        self._advise(is_trouble=self._masked > _TROUBLING_MASKING or gain_db < _TROUBLE_DB)
        if excess > 0 and self._drums < _LEAST_DRUMS_OVER_PLAYER:
            return gain_db
        return min(max(gain_db - TICK_S * _GAIN_DB_PER_S * excess, _LEAST_GAIN_DB), 0.0)

    def _advise(self, *, is_trouble: bool) -> None:
        self._trouble_s = min(max(self._trouble_s + (TICK_S if is_trouble else -TICK_S), 0.0), _TROUBLE_S)
        if self._trouble_s == _TROUBLE_S and not self.advice:
            cure = _CURES["speakers" if self._settings.mode == "speakers" else "robot"]
            self.advice = f"can't hear you over the drums, so they play more softly: {cure}"
            _log.warning("%s", self.advice)
        elif not self._trouble_s:
            self.advice = None
