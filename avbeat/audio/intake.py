"""Blocks of any size, rate and channel count in; one hop of mono sound per tick out."""

from collections.abc import Iterator

import numpy as np

from avbeat.audio.blocks import Splicer, as_frames, check_sound_format
from avbeat.audio.downmix import Downmix
from avbeat.audio.resample import Resampler
from avbeat.events import HOP_SAMPLES, RATE_HZ, Samples, Sound

TICKS_PER_S = RATE_HZ // HOP_SAMPLES


class Intake:
    """Cuts sound into ticks, so that the result does not depend on the size of the blocks."""

    _waiting: Samples
    _downmix: Downmix
    _resampler: Resampler

    def __init__(self) -> None:
        self.ticks = 0
        self._adopt(48_000, 1)

    def push(self, sound: Sound) -> Iterator[Samples]:
        """Yield a hop at `RATE_HZ` for each tick that `sound` completes."""
        frames = as_frames(sound.samples)
        if (sound.rate_hz, frames.shape[1]) != self._format:
            self._adopt(int(sound.rate_hz), frames.shape[1])
        rate_hz = self._format[0]
        for block in self._splicer.splice(sound.time, frames):
            self._waiting = np.concatenate((self._waiting, block))
            while len(self._waiting) >= (needed := self._frames_in_next_tick(rate_hz)):
                tick, self._waiting = self._waiting[:needed], self._waiting[needed:]
                self.ticks += 1
                yield self._resampler.resample(self._downmix.mix(np.ascontiguousarray(tick)), HOP_SAMPLES)

    def skip(self) -> Samples:
        """Let a tick pass for which there is no sound."""
        self.ticks += 1
        self._format = (0, 0)
        return np.zeros(HOP_SAMPLES, np.float32)

    def _frames_in_next_tick(self, rate_hz: int) -> int:
        done = self.ticks - self._first_tick
        return -done * rate_hz // TICKS_PER_S - -(done + 1) * rate_hz // TICKS_PER_S  # Differences of ceilings.

    def _adopt(self, rate_hz: int, channels: int) -> None:
        check_sound_format(rate_hz, channels)
        self._format = (rate_hz, channels)
        self._first_tick = self.ticks
        self._splicer = Splicer(rate_hz, self.ticks / TICKS_PER_S)
        self._waiting = np.zeros((0, channels), np.float32)
        self._downmix = Downmix(channels, rate_hz)
        self._resampler = Resampler(rate_hz, RATE_HZ)
