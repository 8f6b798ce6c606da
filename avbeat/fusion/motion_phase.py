"""A flywheel for the beat: a Kalman filter over phase and tempo that takes evidence of any shape on the phase."""

import math
from typing import TypeVar

import numpy as np

from avbeat.fusion.motion_model import HARMONICS, Phasors, Reals

Moment = TypeVar("Moment", float, Reals)

_PHASE_WANDER = 0.02
"""Beats per root second."""
_TEMPO_WANDER = 0.007
"""Share of the tempo per root second."""
_FIRST_PHASE_DOUBT, _FIRST_TEMPO_DOUBT = 0.06, 0.02
_LARGEST_PHASE_DOUBT = 0.3
_DEVIATIONS = np.linspace(-4, 4, 33)
_PRIOR = np.exp(-0.5 * _DEVIATIONS**2) / np.exp(-0.5 * _DEVIATIONS**2).sum()
_TURNS = 2j * np.pi * np.outer(_DEVIATIONS, HARMONICS)


class Flywheel:
    """At `time` the phase is `beats`, counted on without wrapping, and it grows by `hz` a second."""

    def __init__(self, time: float, beats: float, bpm: float) -> None:
        self.time, self.beats, self.hz = time, beats, bpm / 60
        self._phase_variance = _FIRST_PHASE_DOUBT**2
        self._tempo_variance = (_FIRST_TEMPO_DOUBT * self.hz) ** 2
        self._covariance = 0.0

    @property
    def doubt_beats(self) -> float:
        return math.sqrt(self._phase_variance)

    def at(self, time: Moment) -> Moment:
        """The phase at a time, or at several, not far from `time`."""
        return self.beats + self.hz * (time - self.time)

    def advance(self, time: float) -> None:
        span_s, self.time = time - self.time, time
        self.beats += self.hz * span_s
        self._phase_variance += span_s * (2 * self._covariance + span_s * self._tempo_variance + _PHASE_WANDER**2)
        self._covariance += span_s * self._tempo_variance
        self._tempo_variance += span_s * (_TEMPO_WANDER * self.hz) ** 2

    def measure(self, error_beats: float, variance: float) -> None:
        """The phase was measured to be `error_beats` later than `beats`."""
        gain = self._phase_variance / (self._phase_variance + variance)
        self._settle(gain * error_beats, gain * variance)

    def measure_tempo(self, error_hz: float, variance: float) -> None:
        """The tempo was measured to be `error_hz` above `hz`."""
        total = self._tempo_variance + variance
        self.beats += self._covariance / total * error_hz
        self.hz += self._tempo_variance / total * error_hz
        self._phase_variance -= self._covariance**2 / total
        self._covariance *= variance / total
        self._tempo_variance *= variance / total

    def weigh(self, evidence: Phasors) -> float:
        """Take `MotionModel.evidence` by matching the posterior's moments. Returns the log of its mean likelihood."""
        doubt = self.doubt_beats
        log_likelihood = (np.exp(doubt * _TURNS) @ evidence).real
        largest = log_likelihood.max()
        posterior = _PRIOR * np.exp(log_likelihood - largest)
        total = posterior.sum()
        mean = posterior @ _DEVIATIONS / total
        variance = posterior @ _DEVIATIONS**2 / total - mean**2
        self._settle(float(mean) * doubt, max(float(variance), 0.05) * doubt**2)
        return math.log(total) + float(largest)

    def _settle(self, shift_beats: float, phase_variance: float) -> None:
        slope = self._covariance / self._phase_variance
        self.beats += shift_beats
        self.hz += slope * shift_beats
        self._tempo_variance += slope**2 * (phase_variance - self._phase_variance)
        self._covariance, self._phase_variance = slope * phase_variance, phase_variance
