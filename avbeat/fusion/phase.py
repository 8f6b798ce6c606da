"""Where the beats fall, when the senses give only their tempo: the pulse train that best fits the recent onsets."""

import math

import numpy as np
from numpy.typing import NDArray

from avbeat.events import ONSET_DELAY_S, TICK_S, Reading
from avbeat.kernels import kernel
from avbeat.settings.fusion import ClockSettings

_HISTORY_TICKS = 512
_PHASES = 64
_PERIOD_RATIOS = np.linspace(0.96, 1.04, 17)
_PERIOD_PREFERENCE = 1 - 60 * (_PERIOD_RATIOS - 1) ** 2
_CONTRAST_OF_NOISE, _CONTRAST_OF_BEAT = 1.8, 4.0
"""Standard errors by which the best pulse train stands out, for chance and for a plain beat."""


@kernel
def pulse_fits(onsets: NDArray[np.float64], periods: NDArray[np.float64], decay: float) -> NDArray[np.float64]:
    """Weighted mean onset under pulse trains that run back from the present, shape (periods, `_PHASES`).

    `onsets` is newest first and `periods` is in ticks. Column j has its newest pulse j / `_PHASES` periods ago, and
    a pulse's weight falls by `decay` with each period of age.
    """
    fits = np.zeros((len(periods), _PHASES))
    for row, period in enumerate(periods):
        for column in range(_PHASES):
            age, weight, total, weights = period * column / _PHASES, 1.0, 0.0, 1e-9
            while age < len(onsets) - 1 and weight > 0.05:
                tick = int(age)
                total += weight * (onsets[tick] + (age - tick) * (onsets[tick + 1] - onsets[tick]))
                weights += weight
                weight *= decay
                age += period
            fits[row, column] = total / weights
    return fits


class PhaseFinder:
    def __init__(self, settings: ClockSettings) -> None:
        self._settings = settings
        self._onsets = np.zeros(2 * _HISTORY_TICKS)
        self._newest = 0
        self._heard_ticks = 0
        self._last_onset = self._onset_before_last = 0.0
        self._beat_time: float | None = None
        pulse_fits(self._onsets, _PERIOD_RATIOS, 0.0)

    def hear(self, onset: float) -> None:
        """Take one tick's onset strength. It is smoothed over three ticks, so it enters one tick late."""
        self._newest = (self._newest - 1) % _HISTORY_TICKS
        smoothed = (onset + 2 * self._last_onset + self._onset_before_last) / 4
        self._onsets[self._newest] = self._onsets[self._newest + _HISTORY_TICKS] = smoothed
        self._onset_before_last, self._last_onset = self._last_onset, onset
        self._heard_ticks = min(self._heard_ticks + 1, _HISTORY_TICKS)

    def find(self, time: float, bpm: float) -> Reading:
        """The coming beat, and the tempo within 4 % of `bpm` that fits best."""
        onsets = self._onsets[self._newest : self._newest + self._heard_ticks]
        newest_time = time - TICK_S - ONSET_DELAY_S
        periods_s = 60 / bpm * _PERIOD_RATIOS
        decay = math.exp(-1 / self._settings.phase_memory_beats)
        fits = pulse_fits(onsets, periods_s / TICK_S, decay)
        scores = fits * _PERIOD_PREFERENCE[:, None]
        if self._beat_time is not None:
            turns = np.arange(_PHASES) / _PHASES - (newest_time - self._beat_time) * bpm / 60
            scores *= 1 + self._settings.phase_loyalty * np.clip(0.5 + 2 * np.cos(2 * np.pi * turns), 0, 1)
        row, column = divmod(int(scores.argmax()), _PHASES)
        period_s = float(periods_s[row])
        self._beat_time = newest_time - period_s * column / _PHASES

        pulses = min((1 + decay) / (1 - decay), len(onsets) * TICK_S / period_s)
        contrast = (
            (fits[row, column] - onsets.mean()) * math.sqrt(pulses) / (onsets.std() + 0.05 * onsets.mean() + 1e-4)
        )
        confidence = float(np.clip((contrast - _CONTRAST_OF_NOISE) / (_CONTRAST_OF_BEAT - _CONTRAST_OF_NOISE), 0, 1))
        next_beat = self._beat_time + period_s * math.ceil((time - self._beat_time) / period_s)
        return Reading(time, 60 / period_s, confidence, next_beat)
