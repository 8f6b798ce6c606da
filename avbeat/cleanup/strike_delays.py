"""How long after its strike each drum of a robot or an outside synth is heard, found by ear while it plays.

A drum's attack is a rise in loudness at the same lag after nearly every one of its strikes. The player's notes lie
near the strikes too, but they scatter by more than an attack lasts, and only what is louder than the player counts.
"""

from collections import Counter, deque
from collections.abc import Sequence

import numpy as np

from avbeat.cleanup.bands import POWER_FLOOR, STEP_S, STEPS_PER_TICK
from avbeat.events import TICK_S, Drum, Samples, Strike
from avbeat.settings.cleanup import NOISE_BANDS

_LAGS_S = np.arange(round(-0.04 / STEP_S), round(0.22 / STEP_S)) * STEP_S
_LOUDNESS_EXPONENT = 0.2
_PEAKS_OVER_MEAN = 4.0
"""The player's notes, over their mean power."""
_RISE_STEPS = 2
_RISE_LATE_S = 0.015
"""From an attack to the peak of the rise that the filter bank shows."""
_FEWEST_STROKES, _MOST_STROKES = 4, 8
_LEAST_RISE, _FIRST_RISE = 0.035, 0.1
"""Over the player's loudness. A tight player can reach the lower, so one drum must first reach the higher."""
_LEAST_PROMINENCE = 1.7
"""Over the highest rise at any other lag, such as a reflection's."""
_OVER_OTHERS = 1.5
_ATTACK_STEPS = 3


class StrikeDelays:
    """`found_s` has the drums whose delay is known."""

    def __init__(self) -> None:
        self.found_s: dict[Drum, float] = {}
        self._loudness = np.zeros((len(_LAGS_S) + _RISE_STEPS + 2 * STEPS_PER_TICK + 1, NOISE_BANDS), np.float32)
        self._waiting: list[Strike] = []
        self._past: deque[Strike] = deque(maxlen=64)
        self._strokes: dict[Drum, deque[Samples]] = {drum: deque(maxlen=_MOST_STROKES) for drum in Drum}
        self._delays_s: dict[Drum, float] = {}
        self._attacks: dict[Drum, Samples] = {}

    def expect(self, strikes: Sequence[Strike]) -> None:
        self._waiting += strikes
        self._past += strikes

    def hear(self, time: float, power: Samples, player: Samples, *, is_heard: bool) -> bool:
        """Take the microphone's `power`, (steps, bands), in the tick that ends at `time`, and the `player`'s mean.

        Return whether `found_s` has changed.
        """
        self._loudness = np.concatenate((self._loudness[len(power) :], power**_LOUDNESS_EXPONENT))
        before = self.found_s
        for strike in [strike for strike in self._waiting if strike.time + _LAGS_S[-1] < time]:
            self._waiting.remove(strike)
            if is_heard and time - strike.time - _LAGS_S[-1] < 2 * TICK_S:
                floor = np.power(_PEAKS_OVER_MEAN * player + POWER_FLOOR, _LOUDNESS_EXPONENT, dtype=np.float32)
                self._strokes[strike.drum].append(self._rises(time - strike.time, floor))
                if len(self._strokes[strike.drum]) >= _FEWEST_STROKES:
                    self._estimate(strike, float(floor.sum()))
        return self.found_s != before

    def _rises(self, age_s: float, floor: Samples) -> Samples:
        """(lags, bands) after a strike of this age. Loudness under `floor` may be the player's."""
        loudness = np.maximum(self._loudness, floor)
        rises = np.maximum(loudness[_RISE_STEPS:] - loudness[:-_RISE_STEPS], 0)
        first, part = divmod(len(rises) - 1 + (_LAGS_S[0] - age_s) / STEP_S, 1)
        steps = int(first) + np.arange(len(_LAGS_S))
        return (1 - part) * rises[steps] + part * rises[steps + 1]

    def _estimate(self, strike: Strike, player_loudness: float) -> None:
        """A drum that is struck with this one, and more often, is also heard alone. Its bands are left out."""
        drum, counts = strike.drum, Counter(one.drum for one in self._past)
        steady = np.sort(self._strokes[drum], axis=0)[len(self._strokes[drum]) // 4]  # What three strokes in four reach
        near = {one.drum for one in self._past if abs(one.time - strike.time) < _LAGS_S[-1]} & self._attacks.keys()
        others = sum(self._attacks[one] for one in near if counts[one] > counts[drum])
        curve = steady @ np.maximum(1 - _OVER_OTHERS * others / (steady.max(axis=0) + POWER_FLOOR), 0)
        best = int(curve[1:-1].argmax()) + 1
        before, peak, after = curve[best - 1 : best + 2].tolist()
        rival = curve[np.abs(np.arange(len(curve)) - best) > _ATTACK_STEPS].max()
        if peak > max(_LEAST_RISE * player_loudness, _LEAST_PROMINENCE * rival, before, after):
            between = (after - before) / (2 * (2 * peak - before - after))
            self._delays_s[drum] = float(_LAGS_S[best] + between * STEP_S - _RISE_LATE_S)
            self._attacks[drum] = steady[best]
            if self.found_s or peak > _FIRST_RISE * player_loudness:
                self.found_s = dict(self._delays_s)
