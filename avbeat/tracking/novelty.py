"""Whether the song is settled or changing. The belief is stiff in the first case, and supple in the second."""

import math

from avbeat.tracking.state_space import STEP_S

_MISCOUNTS = (1, 2, 1 / 2, 2 / 3)
"""A listener may count these tempi for bars on end, against the true one. The last is in dotted quarters."""
_RISING_S, _SETTLING_S = 0.7, 3.0
_WOBBLE, _NEW_TEMPO = 0.025, 0.065
"""As shares of the tempo."""


class Novelty:
    """`chance` is that the song, or its tempo, is new. A listener's opinion is then news; later it repeats itself."""

    def __init__(self) -> None:
        self.chance, self.settled_bpm = 1.0, 0.0

    def hear(self, heard_bpm: float, played_bpm: float, reliability: float) -> None:
        """It rises while the listener hears a tempo that is no way of counting that of the last few seconds."""
        self.settled_bpm += STEP_S / _SETTLING_S * (played_bpm - self.settled_bpm)
        departure = min(abs(math.log(heard_bpm / (ratio * self.settled_bpm))) for ratio in _MISCOUNTS)
        change = min(max((departure - _WOBBLE) / (_NEW_TEMPO - _WOBBLE), 0.0), 1.0) - self.chance
        self.chance += reliability * change * STEP_S / (_RISING_S if change > 0 else _SETTLING_S)
