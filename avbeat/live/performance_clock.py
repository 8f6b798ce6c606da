"""The performance clock, and unbroken sound on it."""

import numpy as np

from avbeat.devices.clock import DeviceClock, machine_time
from avbeat.devices.microphone import Block
from avbeat.events import Samples, Sound

_LONGEST_SILENCE_S = 0.1


class PerformanceClock:
    """Performance time is the count of the microphone's samples, so the sound is never stretched.

    `origin`, the machine time of time zero, takes up the drift between the sound card and the machine. Frames,
    controls and strikes are all converted through it. Sound that was lost is replaced by as much silence.
    """

    def __init__(self, origin: float, rate_hz: int, channels: int, delay_s: float = 0.0) -> None:
        self.rate_hz, self.channels = rate_hz, channels
        self.gaps = 0
        self._delay_s = delay_s
        self._clock = DeviceClock(origin)
        self._frames_given = 0
        self._held: list[Samples] = []
        self._is_joined = False

    @property
    def origin(self) -> float:
        return self._clock.origin

    def now(self) -> float:
        return machine_time() - self.origin

    def add(self, block: Block) -> list[Sound]:
        """The sound that is certain of its place once `block` has come."""
        captured, samples = block.captured - self._delay_s, block.samples
        sounds = []
        if not self._is_joined:
            missing = round((captured - self.origin) * self.rate_hz) - self._frames_given
            if len(samples) <= -missing:
                return []
            sounds = self._silence(missing)
            samples = samples[max(-missing, 0) :]
            captured += max(-missing, 0) / self.rate_hz
            self._is_joined = True
        position = self._frames_given + sum(map(len, self._held))
        slip_s = self._clock.observe(position / self.rate_hz, captured, arrived_s=block.arrived)
        self._held.append(samples)
        if slip_s:
            self.gaps += 1
            sounds += self._silence(round(slip_s * self.rate_hz))
        return sounds if self._clock.in_doubt else sounds + self._release()

    def silence_until(self, machine_s: float) -> list[Sound]:
        """Let time pass without a microphone. Its next block, if one comes, is placed by its timestamp."""
        self.gaps += self._is_joined
        self._is_joined = False
        self._clock = DeviceClock(self.origin)
        sounds = self._release()
        return sounds + self._silence(round((machine_s - self.origin) * self.rate_hz) - self._frames_given)

    def _release(self) -> list[Sound]:
        held, self._held = self._held, []
        return [self._next_sound(samples) for samples in held]

    def _silence(self, frames: int) -> list[Sound]:
        zeros = np.zeros((round(_LONGEST_SILENCE_S * self.rate_hz), self.channels), np.float32)
        return [self._next_sound(zeros[: frames - start]) for start in range(0, frames, len(zeros))]

    def _next_sound(self, samples: Samples) -> Sound:
        sound = Sound(self._frames_given / self.rate_hz, samples, self.rate_hz)
        self._frames_given += len(samples)
        return sound
