"""A strictly causal resampler.

Library resamplers hold sound back in blocks of their own choosing. This one gives each tick's output from the input
up to that tick, at the price of a fixed delay of 16 samples at the lower of the two rates.
"""

import math

import numpy as np

from avbeat.events import Samples
from avbeat.kernels import kernel

_ZERO_CROSSINGS = 16
_MAX_PHASES = 1024
_PASSBAND = 0.92


class Resampler:
    """Windowed-sinc interpolation from `from_hz` to `to_hz`."""

    def __init__(self, from_hz: int, to_hz: int) -> None:
        self._from_hz, self._to_hz = from_hz, to_hz
        narrowing = min(1.0, to_hz / from_hz)
        half_width = math.ceil(_ZERO_CROSSINGS / narrowing)
        phases = min(to_hz // math.gcd(from_hz, to_hz), _MAX_PHASES)
        offsets = np.arange(1 - half_width, half_width + 1) - np.arange(phases)[:, None] / phases
        taps = np.sinc(offsets * narrowing * _PASSBAND) * np.cos(offsets * np.pi / (2 * half_width)) ** 2
        self._taps = (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)
        self._history = np.zeros(2 * half_width, np.float32)
        self._taken = self._given = 0
        interpolate(self._history, self._taps, 0, from_hz, to_hz, 0)

    def resample(self, samples: Samples, count: int) -> Samples:
        """The next `count` output samples. With `samples`, the input must reach at least as far in time."""
        if self._from_hz == self._to_hz:
            return samples
        joined = np.concatenate((self._history, samples))
        start = self._given * self._from_hz - (self._taken - 1) * self._to_hz
        self._history = joined[len(samples) :]
        self._taken += len(samples)
        self._given += count
        return interpolate(joined, self._taps, start, self._from_hz, self._to_hz, count)


@kernel
def interpolate(samples: Samples, taps: Samples, start: int, step: int, scale: int, count: int) -> Samples:
    """Filter `samples` from positions (start + i·step) / scale on, with the row of `taps` that each fraction picks."""
    phases, width = taps.shape
    output = np.empty(count, np.float32)
    for index in range(count):
        whole, fraction = divmod(start + index * step, scale)
        row, window = taps[fraction * phases // scale], samples[whole : whole + width]
        total = np.float32(0)
        for tap in range(width):
            total += row[tap] * window[tap]
        output[index] = total
    return output
