"""Which motion goes with which phase of the beat: matched filters, weighed by cross-validation.

A training example is a few beats of motion, reduced to each signal's Fourier coefficient at each harmonic of the beat.
Each harmonic and scale has a filter: the examples' mean over their variance, shrunk towards zero where they don't
repeat. Neighbouring signals and frames share their noise, so a filter's own likelihood would be far too sure. Its
output is therefore calibrated on each example in turn, with that example left out of the filter. The scales all see
the same motion, so their log-likelihoods are averaged, not added.
"""

import math

import numpy as np
from numpy.typing import NDArray

from avbeat.settings.vision import MotionSettings
from avbeat.tracking.motion_features import SCALE_SIZES, SIGNALS, Signals
from avbeat.tracking.state_space import CELLS_PER_BEAT

_HARMONICS = np.array([1, 2, 3, 4])
"""Cycles a beat. Slower ones would only confirm the place in the bar that they were learned with."""
_WAVES = np.exp(2j * np.pi * np.outer(np.arange(CELLS_PER_BEAT) / CELLS_PER_BEAT, _HARMONICS))
_SCALE_STARTS = np.cumsum(SCALE_SIZES) - SCALE_SIZES
_FEWEST_EXAMPLES, _MOST_EXAMPLES = 3, 32
_HALF_WEIGHT_SNR = 10.0
"""The signal-to-noise ratio, over all examples, at which a coefficient gets half its weight."""
_NOISE_FLOOR = 0.02
_LEAST_VARIANCE_SHARE = 0.05
"""Of a filter's output power. Nobody will keep moving as evenly as a few good examples suggest."""

Coefficients = NDArray[np.complex64]


class MotionTemplate:
    """`information` is the evidence for the true phase, in nats, that a second of motion is expected to give.

    `attention` is the share of it that comes from each signal, and `magnitudes` are the signals' usual sizes.
    """

    def __init__(self, settings: MotionSettings) -> None:
        self._settings = settings
        self._examples = np.zeros((0, len(_HARMONICS), SIGNALS), np.complex64)
        self._weights = np.zeros(0, np.float32)
        self._filters = np.zeros((CELLS_PER_BEAT, SIGNALS), np.float32)
        self.attention = np.zeros(SIGNALS, np.float32)
        self.magnitudes = np.zeros(SIGNALS, np.float32)
        self.information = 0.0

    def log_likelihood(self, signals: Signals, span_s: float) -> NDArray[np.float32]:
        """Of one frame, at each cell of a beat. Its mean is 0."""
        return self._filters @ signals * np.float32(span_s)

    def learn(self, signals: Signals, phases_beats: NDArray[np.float64], duration_s: float, weight: float) -> None:
        """Take an example: `signals` (frames, SIGNALS) at their phases. Older ones fade only as far as it counts."""
        waves = np.exp(-2j * np.pi * np.outer(_HARMONICS, phases_beats)).astype(np.complex64)
        example = waves @ (signals - signals.mean(axis=0)) / len(signals)
        fade = math.exp(-weight * duration_s / self._settings.memory_s)
        weights = np.append(self._weights * fade, weight).astype(np.float32)
        self.magnitudes += weight / weights.sum() * (np.abs(signals).mean(axis=0) - self.magnitudes)
        kept = np.sort(np.argsort(weights)[-_MOST_EXAMPLES:])
        self._examples, self._weights = np.concatenate([self._examples, example[None]])[kept], weights[kept]
        if len(kept) >= _FEWEST_EXAMPLES:
            self._fit(duration_s)

    def _fit(self, duration_s: float) -> None:
        examples, weights = self._examples, self._weights[:, None, None]
        weighted, power = weights * examples, weights * np.abs(examples) ** 2
        total, total_power, count = weighted.sum(axis=0), power.sum(axis=0), weights.sum(axis=0)
        held_out = _matched_filters(total - weighted, total_power - power, count - weights)
        outputs = _by_scale(held_out.conj() * examples)  # Real and positive where an example was predicted.
        mean = np.maximum(np.average(outputs.real, 0, self._weights), 0)
        output_power = np.average(np.abs(outputs) ** 2, 0, self._weights)
        variance = (output_power - mean**2) / 2 + _LEAST_VARIANCE_SHARE * output_power + 1e-9
        mean = np.maximum(mean - np.sqrt(variance / count), 0)  # Less its standard error, or luck would pass for skill.
        gains = mean / variance / duration_s / len(SCALE_SIZES)
        filters = _by_signal(gains) * _matched_filters(total, total_power, count)
        self._filters = (_WAVES @ filters).real.astype(np.float32)
        self.information = float((gains * mean).sum() / 2)
        attention = (filters.conj() * total).real.sum(axis=0)
        self.attention = (attention / (attention.sum() + 1e-12)).astype(np.float32)


def _matched_filters(total: Coefficients, total_power: Signals, count: Signals) -> Coefficients:
    """From the examples' weighted sums. Each harmonic and scale has unit output for independent noise."""
    mean = total / count
    mean_power = mean.real**2 + mean.imag**2
    variance = total_power / count - mean_power / 2 + _NOISE_FLOOR**2  # Few examples understate it: hence the half.
    snr = count * mean_power / variance
    gains = snr / (snr + _HALF_WEIGHT_SNR) / variance
    return np.asarray(mean * (gains / _by_signal(np.sqrt(_by_scale(gains**2 * mean_power * variance) + 1e-12))))


def _by_scale(of_signals: NDArray[np.inexact]) -> NDArray[np.inexact]:
    return np.add.reduceat(of_signals, _SCALE_STARTS, axis=-1)


def _by_signal(of_scales: NDArray[np.inexact]) -> NDArray[np.inexact]:
    return np.repeat(of_scales, SCALE_SIZES, axis=-1)
