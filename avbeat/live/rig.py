"""All the devices of a performance, on one clock."""

import logging
import math
import queue
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from avbeat.devices.clock import machine_time, use_fine_timers
from avbeat.devices.microphone import Block
from avbeat.devices.permissions import permission_hint
from avbeat.devices.portaudio import Role, Wish
from avbeat.errors import AvbeatError
from avbeat.events import RATE_HZ, Beat, Frame, Pulse, Sound, Strike
from avbeat.live.camera_feed import CameraFeed
from avbeat.live.health import Health
from avbeat.live.jobs.file import FilePictures, FileSound
from avbeat.live.jobs.pictures import AUTO, Picture, Pictures
from avbeat.live.jobs.scheduler import Scheduler
from avbeat.live.jobs.sound_card import Lost, Opened, SoundCard
from avbeat.live.messages import Begin, Dropouts, Ended, Ready, Sent
from avbeat.live.performance_clock import PerformanceClock
from avbeat.live.worker import Worker
from avbeat.outputs.choice import OutputChoice, longest_delay_s
from avbeat.outputs.output import Cues
from avbeat.outputs.speakers import calibrated_delay_ms
from avbeat.settings import Settings

_log = logging.getLogger(__name__)

NONE = "none"
_READ_WAIT_S = 0.01
_STALLED_S = 0.15
_SILENT_SWING, _SILENT_FOR_S = 3e-4, 2.0  # −76 dBFS, which even the hiss of a quiet room exceeds.
_FILE_HEAD_START_S = 0.02


@dataclass(frozen=True)
class Devices:
    """What to play with. No `mic` means the default one, and `NONE` no microphone or camera. A `file` replaces both.

    `colour` keeps a file's colour, which only a display or a recording needs.
    """

    mic: str | None = None
    camera: str = AUTO
    file: Path | None = None
    outputs: tuple[OutputChoice, ...] = ()
    colour: bool = False


class Rig:
    """Entering starts the device processes and returns at once. Then `wait`, `begin`, and `read` and `play`."""

    def __init__(self, devices: Devices, settings: Settings) -> None:
        self.devices = devices
        self.health = Health()
        self.microphone: Opened | None = None
        self.speakers: Opened | None = None
        self.picture: Picture | None = None
        self.output_names: list[str] = []
        self.camera: CameraFeed | None = None
        self.clock = PerformanceClock(machine_time(), RATE_HZ, 1)
        self._settings = settings
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._workers: list[Worker] = []
        self._ears: Worker | None = None
        self._card: Worker | None = None
        self._scheduler: Worker | None = None
        self._began_at, self._heard_at = math.inf, 0.0
        self._is_all_zeros = True
        self._allowed_for_ms = 0.0

    def __enter__(self) -> Self:
        use_fine_timers()
        devices, rig = self.devices, self._settings.rig
        wishes: dict[Role, Wish] = {}
        if devices.file:
            self._ears = self._start("the file", FileSound(devices.file))
        elif devices.mic != NONE:
            wishes["microphone"] = Wish(devices.mic, rig.mic_rate_hz, rig.mic_channels)
        if speakers := next((choice for choice in devices.outputs if choice.kind == "speakers"), None):
            wishes["speaker"] = Wish(speakers.place)
        if wishes:
            self._card = self._start("the sound card", SoundCard(self._settings, wishes))
            self._ears = self._card if "microphone" in wishes else self._ears
        if others := tuple(choice for choice in devices.outputs if choice.kind != "speakers"):
            self._scheduler = self._start("the strike scheduler", Scheduler(self._settings, others))
        if devices.camera != NONE:
            job = FilePictures(devices.file, devices.colour) if devices.file else Pictures(devices.camera)
            self.camera = CameraFeed(job)
        return self

    def __exit__(self, *_: object) -> None:
        workers = [*self._workers, *([self.camera.worker] if self.camera else [])]
        for worker in workers:
            worker.stop()
        for worker in workers:
            worker.close()

    def wait(self, *, needs_input: bool = True) -> None:
        """Wait until the devices are open, or raise why one isn't. Only a camera may be missing."""
        if self.devices.file and self._ears:
            self.microphone = self._ears.wait()
        streams = self._card.wait() if self._card else {}
        self.microphone, self.speakers = streams.get("microphone", self.microphone), streams.get("speaker")
        self.output_names = [f"speakers {self.speakers.name!r}"] if self.speakers else []
        self.output_names += self._scheduler.wait() if self._scheduler else []
        self.picture = self.camera.wait() if self.camera else None
        self._allowed_for_ms = max(self.lead_needed_ms(), self._settings.lead_ms)
        if needs_input and self.microphone is None and self.picture is None:
            cause = f"{self.devices.file} has no sound" if self.devices.file else "there is no microphone"
            raise AvbeatError(f"nothing to follow: {cause}, and there is no picture")

    @property
    def sound_format(self) -> tuple[int, int]:
        """The rate and the number of channels of what `read` gives."""
        return (self.microphone.rate_hz, self.microphone.channels) if self.microphone else (RATE_HZ, 1)

    def lead_needed_ms(self) -> float:
        """From a moment of the performance, through the input and the analysis, to the sound of the slowest output."""
        rig, speakers = self._settings.rig, self.speakers
        input_s = self.microphone.latency_s + self._mic_delay_s if self.microphone else _READ_WAIT_S
        speakers_s = 0.0
        if speakers:
            speakers_s = speakers.latency_s + speakers.block_s + calibrated_delay_ms(rig, speakers.name) / 1000
        output_s = max(speakers_s, longest_delay_s(self.devices.outputs, self._settings))
        return math.ceil(1000 * (input_s + output_s) + rig.margin_ms) if self.devices.outputs else 0

    def begin(self) -> None:
        """Make now time zero."""
        origin = machine_time() + (_FILE_HEAD_START_S if self.devices.file else 0)
        self.clock = PerformanceClock(origin, *self.sound_format, self._mic_delay_s)
        self._began_at = origin
        if self.devices.file:
            for worker in (self._ears, self.camera and self.camera.worker):
                if worker:
                    worker.send(Begin(origin))

    def now(self) -> float:
        """The performance clock. Any thread may read it."""
        return self.clock.now()

    @property
    def has_ended(self) -> bool:
        """Whether the file has been played to its end."""
        return bool(self.devices.file) and self._ears is None and (self.camera is None or self.camera.has_ended)

    @property
    def is_behind(self) -> bool:
        """Whether sound is waiting to be read."""
        return not self._inbox.empty()

    def read(self) -> list[Sound]:
        """The sound that has come, after a moment's wait at most. It has no gaps: without a microphone it is silent."""
        with suppress(queue.Empty):
            return self._take(self._inbox.get(timeout=_READ_WAIT_S))
        if self._ears and self._ears.is_up:
            return []
        if self.devices.file and self._ears:
            raise AvbeatError(f"{self.devices.file}: could not be read to its end")
        return self.clock.silence_until(machine_time())

    def next_frame(self, timeout_s: float) -> Frame | None:
        """The newest frame, at its capture time. One thread may call this while another reads the sound."""
        newest = self.camera.next_frame(timeout_s) if self.camera else None
        if newest is None:
            return None
        self.health.frames_seen += 1
        self.health.frames_dropped += newest.skipped
        delay_s = 0 if self.devices.file else self._settings.rig.picture_delay_ms / 1000
        time = newest.frame.time - self.clock.origin - delay_s
        return replace(newest.frame, time=round(time, 6)) if time >= 0 else None

    def play(self, events: Sequence[Beat | Strike], pulse: Pulse, volume: float) -> None:
        """Hand final beats and strikes to the outputs."""
        cues = Cues(self.clock.origin, events, pulse, volume)
        for worker in self._workers:
            if worker is self._scheduler or (events and isinstance(worker.job, SoundCard)):
                worker.send(cues)

    @property
    def _mic_delay_s(self) -> float:
        return 0.0 if self.devices.file else self._settings.rig.mic_delay_ms / 1000

    def _start(self, name: str, job: Any, missing: AvbeatError | None = None) -> Worker:
        self._workers.append(Worker(name, job, self._inbox.put, missing=missing))
        return self._workers[-1]

    def _take(self, message: Any) -> list[Sound]:
        match message:
            case Block() if message.arrived > self._began_at:
                return self._hear(message)
            case Sent(late_s, shortfall_s, by_sample):
                self.health.count_strike(self.now(), late_s, shortfall_s, by_sample=by_sample)
            case Dropouts() if self.now() > _STALLED_S:
                self.health.count_dropout(self.now())
            case Ready(dict() as streams):
                self._reopened(streams)
            case Ended():
                self._ears = None
            case Lost(reason, rest, lost) if self._card:
                _log.warning("%s; playing on without it until it is back", reason)
                (role,) = lost.wishes
                self._card.job = rest
                worker = self._start(f"the {role}", lost, AvbeatError(reason))
                self._ears = worker if role == "microphone" else self._ears
        return []

    def _reopened(self, streams: dict[Role, Opened]) -> None:
        """A larger block, or a device that is back, may need more lead."""
        self.microphone = streams.get("microphone", self.microphone)
        self.speakers = streams.get("speaker", self.speakers)
        if (added_ms := self.lead_needed_ms() - self._allowed_for_ms) > 0:
            self._allowed_for_ms += added_ms
            self.health.count_added_delay(added_ms / 1000)

    def _hear(self, block: Block) -> list[Sound]:
        gaps, now = self.clock.gaps, self.now()
        sounds = self.clock.add(block)
        if self.clock.gaps > gaps or machine_time() - block.arrived > _STALLED_S:
            self.health.count_dropout(now)
        self._is_all_zeros = self._is_all_zeros and not block.samples.any()
        if self.devices.file or np.ptp(block.samples, axis=0).max() > _SILENT_SWING:
            self._heard_at, self.health.has_signal = now, True
        elif self.health.has_signal and now - self._heard_at > _SILENT_FOR_S and self.microphone:
            self.health.has_signal = False
            _log.warning("%s", no_signal_warning(self.microphone.name, is_all_zeros=self._is_all_zeros))
        return sounds


def no_signal_warning(microphone: str, *, is_all_zeros: bool) -> str:
    if is_all_zeros and (hint := permission_hint("microphone")):
        return f"no signal from {microphone!r}, only zeros. {hint}. Or is it muted?"
    return f"no signal from {microphone!r}: is it muted, or the wrong input? See `avbeat devices`"
