"""What each drum of a robot or an outside synth sounds like at the microphone, learned while it plays.

A drum's template is its power by band from before the strike (the motor) to the end of its ring. It learns only from
what the player's level leaves unexplained, and from one loud moment only a little: the player's notes fall at the same
times, but they differ from beat to beat and the drum does not.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from avbeat.cleanup.bands import POWER_FLOOR, STEP_S, STEPS_PER_TICK
from avbeat.events import Drum, Samples, Strike
from avbeat.kernels import kernel
from avbeat.settings.cleanup import NOISE_BANDS

_BEFORE_S = 0.04
_AGES, _LAST_AGES = round(1.0 / STEP_S), 8
_VELOCITY_EXPONENT = 3.0
_LIKELY_RINGS_S = np.array([1.0 if drum is Drum.CRASH else 0.1 for drum in Drum])
_TAIL_KEPT = 10 ** (-STEP_S)
"""A crash outlasts its template, and then fades by about 10 dB a second. An abrupt end would sound like a note."""
_FALLING_RATE, _RISING_RATE = 0.3, 0.06
"""A template that rose as quickly as it falls would follow the notes of a player who pulls ahead, and hide them."""
_MEAN_OVER_TEMPLATE = 1.5
_LARGEST_ERROR = 1.5
_DRUM_INDEX = {drum: index for index, drum in enumerate(Drum)}
_CRASH = _DRUM_INDEX[Drum.CRASH]


@kernel
def explain_step(
    templates: Samples, heard: Samples, strokes: NDArray[np.float64], power: Samples, player: Samples
) -> Samples:
    """The power that `strokes` account for in one step; their `templates` then learn from it.

    A row of `strokes` is (drum, age in steps, strength). `templates` is (drums, ages, bands), and `heard` counts how
    often each drum was heard at each age. An age that is new takes its share of what nothing else explains.
    """
    own, newness = np.zeros(len(power), np.float32), 0.0
    for drum, age, strength in strokes:
        if heard[int(drum), int(age)]:
            own += np.float32(strength) * templates[int(drum), int(age)]
        newness += math.exp(-age * STEP_S / _LIKELY_RINGS_S[int(drum)])
    known, expected = own.copy(), own + player + np.float32(POWER_FLOOR)
    ratios = power / expected + np.float32(1e-3)
    errors = np.minimum(np.minimum(ratios - 1, np.log(ratios) + 0.5), _LARGEST_ERROR)
    for drum, age, strength in strokes:
        template, count = templates[int(drum), int(age)], heard[int(drum), int(age)]
        heard[int(drum), int(age)] += 1
        likely = math.exp(-age * STEP_S / _LIKELY_RINGS_S[int(drum)])
        for band in range(len(power)):
            if count:
                share = math.sqrt(strength * template[band] / expected[band])
                rate = max(0.5 / count, _RISING_RATE if errors[band] > 0 else _FALLING_RATE)
                template[band] *= math.exp(rate * min(share, 1.0) * errors[band])
            else:
                unexplained = max(power[band] - known[band] - player[band], 0.2 * power[band]) + POWER_FLOOR
                template[band] = unexplained * likely / newness / strength
                own[band] += strength * template[band]
    return own


class StrokeModel:
    def __init__(self) -> None:
        self._templates = np.zeros((len(Drum), _AGES, NOISE_BANDS), np.float32)
        self._heard = np.zeros((len(Drum), _AGES), np.float32)
        self._strikes: list[Strike] = []
        self._tail = np.zeros(NOISE_BANDS, np.float32)
        self.explain(0.0, self._templates[0, :STEPS_PER_TICK], self._templates[0, 0])

    def expect(self, strikes: Sequence[Strike]) -> None:
        self._strikes += strikes

    def explain(self, time: float, power: Samples, player: Samples) -> Samples:
        """The drums' part of `power`, (steps, bands), in the tick that ends at `time`, beside the `player`."""
        self._strikes = [strike for strike in self._strikes if time - strike.time < _AGES * STEP_S]
        rows = [
            (_DRUM_INDEX[s.drum], round((time - s.time + _BEFORE_S) / STEP_S), (s.velocity / 100) ** _VELOCITY_EXPONENT)
            for s in self._strikes
        ]
        strokes = np.array(rows, float).reshape(-1, 3) - (0, STEPS_PER_TICK, 0)
        own = np.empty_like(power)
        for step in range(STEPS_PER_TICK):
            strokes[:, 1] += 1
            sounding = strokes[(strokes[:, 1] >= 0) & (strokes[:, 1] < _AGES)]
            own[step] = explain_step(self._templates, self._heard, sounding, power[step], player)
            self._tail *= np.float32(_TAIL_KEPT)
            np.maximum(own[step], self._tail, out=own[step])
            for strength in sounding[(sounding[:, 0] == _CRASH) & (sounding[:, 1] == _AGES - 1), 2].tolist():
                self._tail += strength * self._templates[_CRASH, -_LAST_AGES:].mean(axis=0)
        self._tail[self._tail < POWER_FLOOR] = 0
        return own * np.float32(_MEAN_OVER_TEMPLATE)
