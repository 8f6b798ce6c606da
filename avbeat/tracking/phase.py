"""Where the beats fall, when the senses give only their tempo: the pulse train that best fits the recent onsets."""

import math
from array import array

import numpy as np
from numpy.typing import NDArray

from avbeat.events import ONSET_DELAY_S, TICK_S, Reading
from avbeat.kernels import kernel
from avbeat.settings.fusion import ClockSettings

_HISTORY_TICKS = 512
_PERIOD_RATIOS = np.linspace(0.96, 1.04, 17)
_PERIOD_PREFERENCE = 1 - 60 * (_PERIOD_RATIOS - 1) ** 2
_CONTRAST_OF_NOISE, _CONTRAST_OF_BEAT = 1.8, 4.0
"""Standard errors by which the best pulse train stands out, for chance and for a plain beat."""


@kernel
def pulse_fits(onsets: NDArray[np.float64], period: float, decay: float) -> NDArray[np.float64]:
    """The weighted mean onset under a pulse train that runs back from each of the newest ticks.

    `onsets` is newest first and `period` is in ticks. A pulse's weight falls by `decay` with each period of age.
    """
    fits = np.zeros(math.ceil(period) + 2)
    age, weight, weights = 0.0, 1.0, 1e-9
    while age + len(fits) < len(onsets) and weight > 0.05:
        older, share = onsets[int(age) :], age % 1
        for tick in range(len(fits)):
            fits[tick] += weight * ((1 - share) * older[tick] + share * older[tick + 1])
        age, weight, weights = age + period, weight * decay, weights + weight
    return fits / weights


@kernel
def best_pulse_train(
    heard: NDArray[np.float64], period: float, decay: float, loyal_age: float, loyalty: float
) -> tuple[float, float, float]:
    """The period near `period` and the age of the newest pulse, in ticks; and by how many standard errors it fits.

    `heard` is the onset strengths, oldest first. A train that has a pulse `loyal_age` ticks ago counts more, by
    the share `loyalty`.
    """
    onsets = (heard[:1:-1] + 2 * heard[-2:0:-1] + heard[-3::-1]) / 4
    turns = (np.arange(math.ceil(period * _PERIOD_RATIOS[-1]) + 2) - loyal_age) / period
    favour = 1 + loyalty * np.minimum(np.maximum(0.5 + 2 * np.cos(2 * np.pi * turns), 0), 1)
    best_score, best_fit, best_period, best_age = -1.0, 0.0, period, 0.0
    for ratio, preference in zip(_PERIOD_RATIOS, _PERIOD_PREFERENCE):  # noqa: B905 - Numba's zip has no `strict`
        fits = pulse_fits(onsets, period * ratio, decay)
        for tick in range(1, len(fits) - 1):
            before, fit, after = fits[tick - 1], fits[tick], fits[tick + 1]
            if fit >= max(before, after):
                offset = 0.5 * (before - after) / (before - 2 * fit + after - 1e-12)
                fit -= 0.25 * (before - after) * offset
                if fit * preference * favour[tick] > best_score:
                    best_score, best_fit = fit * preference * favour[tick], fit
                    best_period, best_age = period * ratio, tick + offset
    pulses, mean = min((1 + decay) / (1 - decay), len(onsets) / best_period), onsets.mean()
    return best_period, best_age, (best_fit - mean) * math.sqrt(pulses) / (onsets.std() + 0.05 * mean + 1e-4)


class PhaseFinder:
    def __init__(self, settings: ClockSettings) -> None:
        self._settings = settings
        self._onsets = array("d", [0.0, 0.0])
        self._beat_time: float | None = None
        best_pulse_train(np.zeros(3), 25.0, 0.5, 0.0, 0.0)

    def hear(self, onset: float) -> None:
        """Take one tick's onset strength."""
        self._onsets.append(onset)
        if len(self._onsets) > 2 * _HISTORY_TICKS:
            del self._onsets[:-_HISTORY_TICKS]

    def find(self, time: float, bpm: float) -> Reading:
        """The coming beat, and the tempo within 4 % of `bpm` that fits best."""
        newest_time = time - TICK_S - ONSET_DELAY_S  # Smoothing costs a tick.
        period, age, contrast = best_pulse_train(
            np.frombuffer(self._onsets[-_HISTORY_TICKS:]),
            60 / bpm / TICK_S,
            math.exp(-1 / self._settings.phase_memory_beats),
            (newest_time - (self._beat_time or 0.0)) / TICK_S,
            0.0 if self._beat_time is None else float(self._settings.phase_loyalty),
        )
        period_s, self._beat_time = period * TICK_S, newest_time - age * TICK_S
        confidence = min(max((contrast - _CONTRAST_OF_NOISE) / (_CONTRAST_OF_BEAT - _CONTRAST_OF_NOISE), 0.0), 1.0)
        next_beat = self._beat_time + period_s * math.ceil((time - self._beat_time) / period_s)
        return Reading(time, 60 / period_s, confidence, next_beat)
