"""A rig without a drummer: strike, listen and look, on the performance clock."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from avbeat.audio.intake import Intake
from avbeat.errors import AvbeatError
from avbeat.events import RATE_HZ, TICK_S, Drum, Frame, Pulse, Samples, State, Strike
from avbeat.kit.kit import BUILT_IN
from avbeat.live.rig import Devices, Rig
from avbeat.settings import Settings, changed
from avbeat.settings.rig import RigSettings

_SPARE_LEAD_S = 0.1
_LONGEST_S = 600


class Bench:
    """Keeps all that was heard, as the listeners would get it: mono, at `RATE_HZ`."""

    def __init__(self, rig: Rig, volume: float) -> None:
        self.rig = rig
        self._volume = volume
        self._intake = Intake()
        self._hops: list[Samples] = []

    @property
    def time(self) -> float:
        """How much has been heard, in seconds."""
        return len(self._hops) * TICK_S

    def strike(self, drum: Drum, velocity: int) -> float:
        """Strike as soon as that can be done punctually, and return when that is."""
        time = self.rig.now() + self.rig.lead_needed_ms() / 1000 + _SPARE_LEAD_S
        self.rig.play([Strike(time, drum, velocity)], Pulse(State.LISTENING), self._volume)
        return time

    def wait_until(self, time: float, look: Callable[[Frame], None] | None = None) -> None:
        """Listen until `time` or the end of the file, and give each frame to `look`."""
        if time > _LONGEST_S:
            raise AvbeatError(f"gave up after {_LONGEST_S} s")
        while self.time < time and not self.rig.has_ended:
            for sound in self.rig.read():
                self._hops += self._intake.push(sound)
            if look and (frame := self.rig.next_frame(0)):
                look(frame)

    def sound(self, start: float, end: float) -> Samples:
        """What was heard between two times, waiting for it if need be."""
        self.wait_until(end)
        first_hop = int(start / TICK_S)
        heard = np.concatenate([np.zeros(0, np.float32), *self._hops[first_hop:]])
        return heard[round((start - first_hop * TICK_S) * RATE_HZ) :][: round((end - start) * RATE_HZ)]


@contextmanager
def open_bench(devices: Devices, settings: Settings) -> Iterator[Bench]:
    """Open `devices` with every delay at 0, so that what is measured doesn't depend on an earlier calibration."""
    delays = [f"rig.{name}" for name in RigSettings.model_fields if name.endswith("_delay_ms")]
    delays += [f"robot.drums.{drum}.{end}_delay_ms" for drum in settings.robot.drums for end in ("soft", "loud")]
    plain = changed(settings, dict.fromkeys(delays, 0) | {"drummer.kit": BUILT_IN, "rig.midi_notes": True})
    with Rig(devices, plain) as rig:
        bench = Bench(rig, settings.drummer.volume)
        rig.wait()
        rig.begin()
        yield bench
