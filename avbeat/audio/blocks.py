"""Blocks of sound as callers hand them over: their limits, their shape and their place in time."""

from collections.abc import Iterator

import numpy as np

from avbeat.errors import AvbeatError
from avbeat.events import Samples

MIN_RATE_HZ, MAX_RATE_HZ = 4_000, 768_000
MAX_CHANNELS = 64

_TIMESTAMP_SLACK_S = 0.005
"""Containers round timestamps, and devices' stamps jitter; within this, blocks count as back to back."""


def check_sound_format(rate_hz: int, channels: int) -> None:
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise AvbeatError(f"a sample rate of {rate_hz} Hz is outside the limits of {MIN_RATE_HZ} to {MAX_RATE_HZ}")
    if not 1 <= channels <= MAX_CHANNELS:
        raise AvbeatError(f"{channels} channels are outside the limits of 1 to {MAX_CHANNELS}")


def as_frames(samples: np.ndarray) -> Samples:
    """Samples as float32 of shape (frames, channels). Integers are scaled so that their full scale is ±1."""
    samples = np.asarray(samples)
    if samples.ndim not in (1, 2):
        raise AvbeatError(f"sound must have shape (frames,) or (frames, channels), not {samples.shape}")
    if samples.dtype.kind in "iu":
        half_range = 2.0 ** (8 * samples.itemsize - 1)
        samples = samples / half_range - (samples.dtype.kind == "u")
    return samples.astype(np.float32, copy=False)[:, None] if samples.ndim == 1 else samples.astype("f4", copy=False)


class Splicer:
    """Lays timestamped blocks end to end from `start` on: a gap becomes silence and an overlap is dropped."""

    def __init__(self, rate_hz: int, start: float = 0.0) -> None:
        self._rate_hz = rate_hz
        self.position = round(start * rate_hz)
        """The index of the next sample, counted from time zero."""

    def splice(self, time: float, frames: Samples) -> Iterator[Samples]:
        """The blocks, of shape (frames, channels), that continue the sound up to the end of `frames`."""
        gap = round(time * self._rate_hz) - self.position
        if abs(gap) > _TIMESTAMP_SLACK_S * self._rate_hz:
            frames = frames[max(-gap, 0) :]
            for filled in range(0, gap, self._rate_hz):
                silence = np.zeros((min(gap - filled, self._rate_hz), frames.shape[1]), np.float32)
                self.position += len(silence)
                yield silence
        self.position += len(frames)
        yield frames
