"""Which motion goes with which moment of the beat: a matched filter for each harmonic, learned from lessons.

A lesson is a second of motion with the phase of each frame. Each signal's Fourier coefficient at each harmonic of that
phase is averaged over the lessons, and weighed by how well it repeats. A dancer who is out of time, or a hand that
wanders, never repeats, so it gets no weight. The weighed sum of each harmonic is then judged in the same way, on each
new lesson before that is learned, which measures what the picture is worth.
"""

import numpy as np
from numpy.typing import NDArray

Signals = NDArray[np.float32]
Reals = NDArray[np.float64]
Phasors = NDArray[np.complex128]

HARMONICS = np.array([0.5, 1, 2, 3, 4])
"""Cycles a beat."""

_DRIFT_S = 0.4
_SCALE_S = 3.0
_STILL_SPEED = 0.005
_REPEAT = 3.0
"""The signal-to-noise ratio, over all lessons, at which a coefficient gets half its weight."""
_DOUBT = 0.5
"""So few lessons understate the noise, so only this share of the mean's power is taken out of it."""
_NOISE_FLOOR = 0.02
_VERDICT_FLOOR = 0.02
_VERDICT_PRIOR = 0.1


class Scaler:
    """Turns `Sight.motion` into signals from -1 to 1: each cell's x, y and speed, less drift, over scale."""

    def __init__(self, size: int) -> None:
        self._drift = np.zeros(size + size // 2, np.float32)
        self._scale = np.zeros_like(self._drift)
        self._seen_s = 0.0

    def scale(self, motions: Signals, span_s: float) -> Signals:
        """`motions` is (frames, size), covering `span_s`; the result is (frames, 1.5 × size)."""
        swings = np.concatenate([motions, np.sqrt(motions[:, ::2] ** 2 + motions[:, 1::2] ** 2)], axis=1) - self._drift
        self._seen_s += span_s
        evenly = np.full(len(swings), 1 / len(swings), np.float32)
        self._drift += min(span_s / _DRIFT_S, 1.0) * (evenly @ swings)
        self._scale += min(span_s / min(self._seen_s, _SCALE_S), 1.0) * (evenly @ np.abs(swings) - self._scale)
        return np.tanh(swings / (2 * self._scale + np.float32(_STILL_SPEED)))


class MotionModel:
    """`information` is the evidence for the beat that a second of motion has lately given, in nats."""

    def __init__(self, signals: int) -> None:
        self._lessons = 0.0
        self._sum = np.zeros((len(HARMONICS), signals), np.complex128)
        self._power = np.zeros(self._sum.shape)
        self._filters = np.zeros(self._sum.shape, np.complex64)
        self._verdicts = 0.0
        self._verdict_sum = np.zeros(len(HARMONICS))
        self._verdict_power = np.zeros(len(HARMONICS))
        self._gains = np.zeros(len(HARMONICS))
        self.attention = np.zeros(signals, np.float32)
        self.information = 0.0

    def evidence(self, signals: Signals, beats: Reals, span_s: float) -> Phasors:
        """One phasor e per harmonic h, from frames at the supposed phases `beats`.

        The log-likelihood that the true phases are later by d beats is the real part of Σ e·exp(2πi·h·d), less
        `information` × `span_s`.
        """
        matched = self._filters @ signals.T
        return (
            self._gains * (matched * np.exp(2j * np.pi * HARMONICS[:, None] * beats)).sum(axis=1) * span_s / len(beats)
        )

    def learn(self, signals: Signals, beats: Reals, keep: float, *, fresh: bool = True) -> None:
        """Take a lesson: `signals` (frames, signals) at the phases `beats`. Older ones fade by the factor `keep`."""
        turns = np.exp(-2j * np.pi * HARMONICS[:, None] * beats).astype(np.complex64)
        coefficients = turns @ signals / len(beats)
        if self._lessons and fresh:
            self._judge((self._filters * coefficients.conj()).sum(axis=1), keep)
        self._lessons = keep * self._lessons + 1
        self._sum = keep * self._sum + coefficients
        self._power = keep * self._power + abs(coefficients) ** 2

        mean = self._sum / self._lessons
        mean_power = abs(mean) ** 2
        noise = self._power / self._lessons - _DOUBT * mean_power + _NOISE_FLOOR**2
        repeats = self._lessons * mean_power / noise
        filters = mean / noise * repeats / (repeats + _REPEAT)
        filters /= abs(filters * np.sqrt(self._power / self._lessons)).sum(axis=1, keepdims=True) + 1e-9
        self._filters = filters.astype(np.complex64)
        attention = (self._gains + 1e-6) @ abs(filters * mean)
        self.attention = (attention / (attention.sum() + 1e-12)).astype(np.float32)

    def doubt(self, keep: float) -> None:
        """The view has changed: let all that was learned fade by the factor `keep`."""
        self._lessons *= keep
        self._verdicts *= keep
        for sums in (self._sum, self._power, self._verdict_sum, self._verdict_power, self._gains):
            sums *= keep
        self.information *= keep

    def _judge(self, verdicts: Phasors, keep: float) -> None:
        self._verdicts = keep * self._verdicts + 1
        self._verdict_sum = keep * self._verdict_sum + verdicts.real
        self._verdict_power = keep * self._verdict_power + abs(verdicts) ** 2
        mean = self._verdict_sum / self._verdicts
        variance = (
            self._verdict_power - self._verdicts * mean**2 + _VERDICT_PRIOR
        ) / self._verdicts / 2 + _VERDICT_FLOOR**2
        mean = np.maximum(mean, 0)
        self._gains = mean / variance
        self.information = float(self._gains @ mean / 2)
