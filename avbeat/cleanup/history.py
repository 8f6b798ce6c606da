"""The recent samples of a sound, which can be read at any fractional delay."""

import numpy as np

from avbeat.events import Samples
from avbeat.kernels import kernel

SINC_HALF_WIDTH = 12


class History:
    """`samples` is a view of the newest `length` samples, valid until the next `append`."""

    def __init__(self, length: int) -> None:
        self._buffer, self._end = np.zeros(3 * length, np.float32), length
        self.samples = self._buffer[:length]

    def append(self, samples: Samples) -> None:
        length = len(self.samples)
        if self._end + len(samples) > len(self._buffer):
            self._buffer[:length], self._end = self.samples, length
        self._buffer[self._end : self._end + len(samples)] = samples
        self._end += len(samples)
        self.samples = self._buffer[self._end - length : self._end]


@kernel
def add_interpolated(output: Samples, sound: Samples, start: float, gain: float) -> None:
    """Add `gain` times `sound`, read from the fractional index `start` on, to `output`. Outside, `sound` is silent."""
    whole = int(np.floor(start))
    for tap in range(1 - SINC_HALF_WIDTH, SINC_HALF_WIDTH + 1) if start != whole else range(1):
        offset = tap - (start - whole)
        weight = np.float32(gain * np.sinc(offset) * np.cos(offset * np.pi / (2 * SINC_HALF_WIDTH + 1)) ** 2)
        first, end = max(-whole - tap, 0), min(len(sound) - whole - tap, len(output))
        if first < end:
            target, source = output[first:end], sound[whole + tap + first : whole + tap + end]
            for index in range(end - first):
                target[index] += weight * source[index]
