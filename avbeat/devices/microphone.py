"""A microphone, or all the inputs of a sound card."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from avbeat.devices.bindings import SoundDevice
from avbeat.devices.portaudio import Stream, Wish
from avbeat.events import Samples

_MOST_CHANNELS = 8
_SOUND_SERVER_CHANNELS = 32  # ALSA's stand-ins for a sound server offer this many or more, and only repeat the first.


@dataclass(frozen=True, slots=True)
class Block:
    """(frames, channels) of sound, with the machine times of its first sample and of its handing over."""

    captured: float
    arrived: float
    samples: Samples


class Microphone(Stream):
    """Calls `deliver`, which must return at once, with each block."""

    role = "microphone"

    def __init__(self, wish: Wish, block_s: float, deliver: Callable[[Block], None]) -> None:
        self._deliver = deliver
        super().__init__(wish, block_s)

    def _usual_channels(self, device: SoundDevice) -> int:
        return 2 if device.channels >= _SOUND_SERVER_CHANNELS else _MOST_CHANNELS

    def _exchange(self, data: bytes, frames: int, first_sample_time: float, now: float) -> None:
        self._deliver(Block(first_sample_time, now, np.frombuffer(data, np.float32).reshape(-1, self.channels)))
