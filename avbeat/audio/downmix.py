"""Several channels to one, without the cancellation that a plain mean gives when one is wired in opposite phase."""

import math

import numpy as np
from numpy.typing import NDArray

from avbeat.events import Samples
from avbeat.kernels import kernel

_DC_CUTOFF_HZ = 8.0
_MEMORY_PER_TICK = 0.99
_OPPOSED_CORRELATION = -0.5
_MAX_AMPLITUDE = 1e6


class Downmix:
    """Removes each channel's DC offset, inverts those that oppose the strongest, and takes the mean."""

    def __init__(self, channels: int, rate_hz: int) -> None:
        self._dc_step = 2 * math.pi * _DC_CUTOFF_HZ / rate_hz
        self._offsets = np.full(channels, np.nan)
        self._covariance = np.zeros((channels, channels))
        self._signs = np.ones(channels, np.float32)
        self.mix(np.zeros((0, channels), np.float32))

    def mix(self, tick: Samples) -> Samples:
        """One tick of shape (frames, channels) to shape (frames,)."""
        return mix_aligned(tick, self._dc_step, self._offsets, self._covariance, self._signs)


@kernel
def mix_aligned(
    tick: Samples, dc_step: float, offsets: NDArray[np.float64], covariance: NDArray[np.float64], signs: Samples
) -> Samples:
    """The kernel of `Downmix`; it updates the last three arguments. NaN and absurd samples count as 0."""
    frames, channels = tick.shape
    centred = np.empty((channels, frames), np.float32)
    for channel in range(channels):
        offset = offsets[channel]
        for frame in range(frames):
            sample = tick[frame, channel] if abs(tick[frame, channel]) < _MAX_AMPLITUDE else 0.0
            if math.isnan(offset):
                offset = sample
            offset += dc_step * (sample - offset)
            centred[channel, frame] = sample - offset
        offsets[channel] = 0.0 if abs(offset) < 1e-12 else offset  # Subnormal numbers are slow.
    strongest = 0
    for first in range(channels):
        for second in range(first + 1):
            product = np.float32(0)
            for frame in range(frames):
                product += centred[first, frame] * centred[second, frame]
            covariance[first, second] = _MEMORY_PER_TICK * covariance[first, second] + product
            covariance[second, first] = covariance[first, second]
        if covariance[first, first] > covariance[strongest, strongest]:
            strongest = first
    mono = np.zeros(frames, np.float32)
    for channel in range(channels):
        scale = math.sqrt(covariance[channel, channel] * covariance[strongest, strongest])
        if signs[channel] * signs[strongest] * covariance[channel, strongest] < _OPPOSED_CORRELATION * scale:
            signs[channel] = -signs[channel]
        gain = np.float32(signs[channel] / channels)
        for frame in range(frames):
            mono[frame] += gain * centred[channel, frame]
    return mono
