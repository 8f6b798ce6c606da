"""The drummer's own sounds on a sound card, each strike on its sample."""

from collections import deque
from collections.abc import Callable

import numpy as np

from avbeat.devices.clock import DeviceClock
from avbeat.devices.names import is_same_device
from avbeat.devices.portaudio import SoundDevice, Stream, Wish
from avbeat.events import Strike
from avbeat.kit.mixer import DrumSound
from avbeat.outputs.output import TOO_LATE_S
from avbeat.settings import Settings
from avbeat.settings.rig import RigSettings

# The echo canceller needs a steady round trip, so the jitter of the clocks is ignored until it is this large.
_STEADY_WITHIN_S = 0.0005


def calibrated_delay_ms(rig: RigSettings, speaker: str) -> float:
    """The calibrated round trip, unless it was measured with another speaker."""
    return rig.speaker_delay_ms if is_same_device(rig.calibrated_speaker or speaker, speaker) else 0.0


class Speakers(Stream):
    """Calls `report` with how late each strike was: 0, unless it came after its block had gone."""

    role = "speaker"

    def __init__(self, wish: Wish, settings: Settings, report: Callable[[float], None]) -> None:
        super().__init__(wish, settings.rig.block_ms / 1000)
        self._settings = settings.model_copy(deep=True)
        self._sound = DrumSound(self._settings, self.rate_hz)
        self._delay_s = calibrated_delay_ms(settings.rig, self.name) / 1000
        self._report = report
        self._waiting: deque[tuple[Strike, float]] = deque()
        self._clock: DeviceClock | None = None
        self._frames_played = 0
        self._shift_s = 0.0

    def play(self, strike: Strike, origin: float) -> None:
        """Sound `strike` at the machine time `origin + strike.time`."""
        self._waiting.append((strike, origin))

    def set_volume(self, volume: float) -> None:
        if volume != self._settings.drummer.volume:
            self._settings.drummer.volume = volume

    def _usual_channels(self, device: SoundDevice) -> int:
        return 2

    def _exchange(self, data: bytes, frames: int, first_sample_time: float, now: float) -> bytes:
        clock = self._clock = self._clock or DeviceClock(first_sample_time)
        slip_s = clock.observe(self._frames_played / self.rate_hz, first_sample_time, arrived_s=now)
        self._frames_played += round(slip_s * self.rate_hz)
        block_time = self._frames_played / self.rate_hz
        while self._waiting:
            strike, origin = self._waiting.popleft()
            self._place(strike, origin - self._delay_s - clock.origin, block_time)
        self._frames_played += frames
        if self.channels == 1:
            return self._sound.render(block_time, frames).tobytes()
        return self._sound.render(block_time, frames, stereo=True)[:, np.arange(self.channels) % 2].tobytes()

    def _place(self, strike: Strike, shift_s: float, block_time: float) -> None:
        """Hand `strike` to the mixer, whose clock is `shift_s` ahead of the performance's."""
        if abs(shift_s - self._shift_s) > _STEADY_WITHIN_S:
            self._shift_s = round(shift_s * self.rate_hz) / self.rate_hz
        late_s = max(block_time - strike.time - self._shift_s, 0)
        self._report(late_s)
        if late_s < TOO_LATE_S:
            self._sound.add(strike, round((self._shift_s + late_s) * self.rate_hz))
