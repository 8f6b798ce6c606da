"""A live performance from the command line: choose the devices, say what was chosen, play, and sum up."""

import logging
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from avbeat.calibrate.profiles import find_profile, profile_folder
from avbeat.cli.console import messages, one_line
from avbeat.cli.demo import or_demo
from avbeat.devices.names import is_same_device
from avbeat.errors import UsageError
from avbeat.live.jobs.pictures import AUTO, KINECT
from avbeat.live.rig import NONE, Devices, Rig
from avbeat.outputs.choice import parse_outputs, robot_kind
from avbeat.settings import Settings, changed, load_settings

if TYPE_CHECKING:
    from avbeat.recording import Recorder

_log = logging.getLogger(__name__)

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_NOTICE_S = 8.0


@dataclass(frozen=True, kw_only=True)
class Session:
    """The options of `play` or `record`. `recipe` is `load_settings` with the common options filled in."""

    recipe: "partial[Settings]"
    mic: str | None
    camera: str | None
    file: Path | None
    outputs: Sequence[str]
    record: Path | None
    duration_s: float | None
    profile: str | None
    stage: str | None
    footswitch: str | None
    osc_in: str | None

    def run(self) -> None:
        only = None if self.record else self.recipe().only  # A recording keeps both senses, to be replayed with either.
        devices = choose_devices(self.mic, self.camera, self.file, self.outputs, only)
        devices, profile = replace(devices, colour=bool(self.record or self.stage)), find_profile(self.profile)
        settings = self._settings(devices, profile)
        with Rig(devices, settings) as rig, ExitStack() as stack:
            # The device processes start while the slow imports and the kernels load here.
            from avbeat.cli.terminal import Terminal
            from avbeat.live.driver import Driver
            from avbeat.live.watcher import rehearse
            from avbeat.recording.recorder import check_recording_path
            from avbeat.replay import build_pipeline

            if self.record:
                check_recording_path(self.record)
            pipeline = build_pipeline(settings)
            rig.wait()
            if rig.camera and not rig.camera.has_ended and settings.only != "audio":
                rehearse(settings, rig.picture)
            pipeline.settings.lead_ms = max(settings.lead_ms, rig.lead_needed_ms())
            _say_what_was_chosen(rig, settings, pipeline.settings.lead_ms, profile)
            panels = self._open_remotes(stack, rig, pipeline.settings)
            recorder = stack.enter_context(_recorder(self.record, rig, pipeline.settings)) if self.record else None
            driver = Driver(rig, pipeline, panels, recorder)
            stack.enter_context(_stopping_on_signals(driver.stop))
            panels.append(stack.enter_context(Terminal(rig, driver.stop)))
            driver.run(self.duration_s)
        rig.health.frames_dropped += recorder.dropped_frames if recorder else 0
        print(f"{driver.beats} beats in {pipeline.time:.1f} s; {rig.health.losses() or 'nothing was lost'}")
        if punctuality := rig.health.punctuality():
            print(punctuality)
        if recorder:
            print(f"recorded {one_line(recorder.path)}" + (f" until: {recorder.failure}" if recorder.failure else ""))

    def _settings(self, devices: Devices, profile: Path | None) -> Settings:
        """The profile lies between the preset and the user's own settings, less what doesn't apply to these devices."""
        plain = self.recipe()
        settings = self.recipe(files=(profile, *self.recipe.keywords["files"])) if profile else plain
        has_robot = robot_kind(devices.outputs) is not None
        if not has_robot:
            settings.robot = plain.robot
        elif plain.robot.drums and profile and load_settings(files=[profile]).robot.drums:
            _log.warning("the kit's settings that you gave replace those of the calibration, which has a kit already")
        if devices.file:
            settings.cleanup, settings.vision = plain.cleanup, plain.vision
        if settings.self_hearing.mode != "auto":
            return settings
        has_speakers = any(choice.kind == "speakers" for choice in devices.outputs)
        mode = ("both" if has_speakers else "robot") if has_robot else ("speakers" if has_speakers else "off")
        return changed(settings, {"self_hearing.mode": "off" if devices.file or devices.mic == NONE else mode})

    def _open_remotes(self, stack: ExitStack, rig: Rig, settings: Settings) -> list[Any]:
        panels: list[Any] = []
        if self.stage:
            from avbeat.stage import StageServer

            server = StageServer(self.stage, settings, rig.now, save_path=profile_folder() / "stage.toml")
            panels.append(stack.enter_context(server))
            panels.append(stack.enter_context(_Notices(server, rig)))
            _say("stage page", server.url)
        if self.footswitch:
            from avbeat.sources.remote_midi import Footswitch

            panels.append(stack.enter_context(Footswitch(self.footswitch, settings.controls, rig.now)))
            _say("footswitch", self.footswitch)
        if self.osc_in:
            from avbeat.sources.remote_osc import OscRemote

            panels.append(remote := stack.enter_context(OscRemote(self.osc_in, rig.now)))
            _say("OSC input", "{}:{}".format(*remote.address))
        return panels


def choose_devices(
    mic: str | None, camera: str | None, file: Path | None, outputs: Sequence[str], only: str | None = None
) -> Devices:
    if camera and camera.lower() in (NONE, AUTO, KINECT):
        camera = camera.lower()
    if file and (mic or camera not in (None, NONE)):
        raise UsageError("--from takes the place of --mic and --camera; leave them out")
    return Devices(
        mic=mic or (NONE if only == "video" else None),
        camera=camera or (NONE if only == "audio" else AUTO),
        file=file and or_demo(file),
        outputs=parse_outputs(outputs),
    )


class _Notices(logging.Handler):
    """A panel that repeats warnings on the stage page, since the player is not looking at the terminal."""

    def __init__(self, server: Any, rig: Rig) -> None:
        super().__init__(logging.WARNING)
        self._server, self._rig = server, rig
        self._text, self._until = "", 0.0

    def __enter__(self) -> "_Notices":
        logging.getLogger("avbeat").addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("avbeat").removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        self._text, self._until = record.getMessage(), time.monotonic() + _NOTICE_S

    def show(self, *_: object) -> None:
        lasting = "" if self._rig.health.has_signal else "no signal from the microphone"
        self._server.notice = self._text if time.monotonic() < self._until else lasting

    def poll(self) -> list[Any]:
        return []


def _recorder(path: Path, rig: Rig, settings: Settings) -> "Recorder":
    from avbeat.recording import Recorder

    rate_hz, channels = rig.sound_format
    size, has_depth = (rig.picture.size, rig.picture.has_depth) if rig.picture else (None, False)
    _say("recording", path)
    return Recorder(path, settings, rate_hz=rate_hz, channels=channels, frame_size=size, depth=has_depth)


def _say(label: str, text: object) -> None:
    messages.print(f"{label + ':':<13}{one_line(text)}")


def _say_what_was_chosen(rig: Rig, settings: Settings, lead_ms: float, profile: Path | None) -> None:
    mic, picture = rig.microphone, rig.picture
    channels = mic and f"{mic.channels} channel{'s' * (mic.channels > 1)}"
    _say("sound", f"{mic.name!r}, {mic.rate_hz} Hz, {channels}" if mic else "none, so by sight alone")
    seen = picture and f"{picture.name}, {picture.size[0]}×{picture.size[1]}{' with depth' * picture.has_depth}"
    _say("picture", seen or "none, so by sound alone")
    _say("output", ", ".join(rig.output_names) or "none")
    _say("calibration", profile or "none; `avbeat calibrate` measures the delays")
    _say(
        "lead",
        f"{lead_ms:g} ms" + (f", raised from {settings.lead_ms:g} for these devices" * (lead_ms > settings.lead_ms)),
    )
    calibrated = settings.rig.calibrated_mic
    if calibrated and mic and not rig.devices.file and not is_same_device(calibrated, mic.name):
        _log.warning("the calibration was made with the microphone %r; calibrate again, or use --profile", calibrated)


@contextmanager
def _stopping_on_signals(stop: Callable[[], None]) -> Iterator[None]:
    """Make Ctrl-C, a kill or a closed terminal the ordinary end of a performance, with the recording finished."""
    wanted = [number for number in _STOP_SIGNALS if number != getattr(signal, "SIGHUP", 0) or not _is_ignored(number)]
    before = {number: signal.signal(number, lambda *_: stop()) for number in wanted}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _is_ignored(number: int) -> bool:
    """As `nohup` arranges."""
    return signal.getsignal(number) == signal.SIG_IGN
