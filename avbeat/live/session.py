"""One run of `play` or `record`: open the devices, the pipeline and the remote controls, play, and close them."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from avbeat.devices.names import is_same_device
from avbeat.live.notices import Notices
from avbeat.live.panel import Panel
from avbeat.live.rig import Rig
from avbeat.live.setup import choose_devices, settings_for
from avbeat.live.signals import stopping_on_signals
from avbeat.settings import Settings

if TYPE_CHECKING:
    from avbeat.recording import Recorder

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class SessionOptions:
    """What the player asked for. `recipe` is `load_settings` with the options filled in.

    `profile` is the calibration to use, and `profile_folder` is where the session may keep what it is told to save.
    """

    recipe: "partial[Settings]"
    profile_folder: Path
    profile: Path | None = None
    mic: str | None = None
    camera: str | None = None
    file: Path | None = None
    outputs: Sequence[str] = ()
    record: Path | None = None
    stage: str | None = None
    footswitch: str | None = None
    osc_in: str | None = None


class Session:
    """Entering opens all that the performance needs, and `run` plays it. It prints nothing.

    `settings` are those that were asked for; `pipeline.settings` has the lead that the devices need. `remotes` holds
    the address or name of each open remote control.
    """

    def __init__(self, options: SessionOptions) -> None:
        self.options = options
        # A recording keeps both senses, to be replayed with either.
        only = None if options.record else options.recipe().only
        devices = choose_devices(options.mic, options.camera, options.file, options.outputs, only)
        devices = replace(devices, colour=bool(options.record or options.stage))
        self.settings = settings_for(devices, options.recipe, options.profile)
        self.rig = Rig(devices, self.settings)
        self.remotes: dict[str, str] = {}
        self.recorder: Recorder | None = None
        self._panels: list[Any] = []

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._stack = stack
            self._open()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()
        self.rig.health.frames_dropped += self.recorder.dropped_frames if self.recorder else 0

    def run(self, panels: Sequence[Panel] = (), duration_s: float | None = None) -> None:
        """Play, with `panels` beside the remote controls, until `stop`, a signal, the file's end or `duration_s`."""
        self._panels += [self._stack.enter_context(panel) for panel in panels]
        self.driver.run(duration_s)

    def stop(self) -> None:
        """End `run` at once. Any thread may call this."""
        self.driver.stop()

    def _open(self) -> None:
        options, settings, rig = self.options, self.settings, self._stack.enter_context(self.rig)
        # The device processes start while the slow imports and the kernels load here.
        from avbeat.live.driver import Driver
        from avbeat.live.vision_thread import warm_up_vision
        from avbeat.recording.recorder import check_recording_path
        from avbeat.replay import build_pipeline

        if options.record:
            check_recording_path(options.record)
        self.pipeline = build_pipeline(settings)
        rig.wait()
        if rig.camera and not rig.camera.has_ended and settings.only != "audio":
            warm_up_vision(settings, rig.picture)
        self.pipeline.settings.lead_ms = max(settings.lead_ms, rig.lead_needed_ms())
        self._check_calibration()
        self._open_remotes()
        if options.record:
            self.recorder = self._stack.enter_context(self._recorder(options.record))
        self.driver = Driver(rig, self.pipeline, self._panels, self.recorder)
        self._stack.enter_context(stopping_on_signals(self.stop))

    def _check_calibration(self) -> None:
        calibrated, mic = self.settings.rig.calibrated_mic, self.rig.microphone
        if calibrated and mic and not self.rig.devices.file and not is_same_device(calibrated, mic.name):
            _log.warning(
                "the calibration was made with the microphone %r; calibrate again, or use --profile", calibrated
            )

    def _open_remotes(self) -> None:
        options, settings, rig, enter = self.options, self.pipeline.settings, self.rig, self._stack.enter_context
        if options.stage:
            from avbeat.stage import StageServer

            server = StageServer(options.stage, settings, rig.now, save_path=options.profile_folder / "stage.toml")
            self._panels += [enter(server), enter(Notices(server, rig.health))]
            self.remotes["stage page"] = server.url
        if options.footswitch:
            from avbeat.sources.remote_midi import Footswitch

            self._panels.append(enter(Footswitch(options.footswitch, settings.controls, rig.now)))
            self.remotes["footswitch"] = options.footswitch
        if options.osc_in:
            from avbeat.sources.remote_osc import OscRemote

            self._panels.append(remote := enter(OscRemote(options.osc_in, rig.now)))
            self.remotes["OSC input"] = "{}:{}".format(*remote.address)

    def _recorder(self, path: Path) -> "Recorder":
        from avbeat.recording import Recorder

        picture, (rate_hz, channels) = self.rig.picture, self.rig.sound_format
        size, has_depth = (picture.size, picture.has_depth) if picture else (None, False)
        return Recorder(
            path, self.pipeline.settings, rate_hz=rate_hz, channels=channels, frame_size=size, depth=has_depth
        )
