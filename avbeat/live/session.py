"""One run of `play` or `record`: open the devices, the pipeline and the remote controls, play, and close them."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from avbeat.devices.names import is_same_device
from avbeat.live.device_pairs import remembering
from avbeat.live.notices import Notices
from avbeat.live.panel import Panel
from avbeat.live.rig import Rig
from avbeat.live.setup import choose_devices, settings_for
from avbeat.live.signals import stopping_on_signals
from avbeat.outputs.speakers import calibrated_delay_ms
from avbeat.settings import Settings

if TYPE_CHECKING:
    from avbeat.midi_in.instrument import MidiInstrument

_log = logging.getLogger(__name__)

RECORDINGS_FOLDER = Path("recordings")
PHONE = "on a phone"
_SLIDERS_FILE = "stage.toml"


@dataclass(frozen=True, kw_only=True)
class SessionOptions:
    """What the player asked for. `recipe` is `load_settings` with the options filled in.

    `profile` is the calibration to use, and `profile_folder` is where the session may keep what it is told to save.
    `record` is recorded from the start, and recordings that the player starts later go to `recordings_folder`.
    """

    recipe: "partial[Settings]"
    profile_folder: Path
    profile: Path | None = None
    mic: str | None = None
    midi_in: str | None = None
    camera: str | None = None
    file: Path | None = None
    outputs: Sequence[str] = ()
    record: Path | None = None
    recordings_folder: Path = RECORDINGS_FOLDER
    stage: str | None = None
    footswitch: str | None = None
    osc_in: str | None = None


class Session:
    """Entering opens all that the performance needs, and `run` plays it. It prints nothing.

    `settings` are those that were asked for; `pipeline.settings` has the lead that the devices need. `remotes` holds
    the address or name of each open remote control. `saved_sliders` is the file that the stage page saved, if any.
    """

    def __init__(self, options: SessionOptions) -> None:
        self.options = options
        only = options.recipe().only
        if options.record and not (options.midi_in and only == "video"):
            only = None  # A recording keeps both senses, to be replayed with either.
        devices = choose_devices(options.mic, options.camera, options.file, options.outputs, only, options.midi_in)
        devices = replace(devices, colour=bool(options.record or options.stage))
        saved = options.profile_folder / _SLIDERS_FILE
        self.saved_sliders = saved if saved.is_file() else None
        self.settings = settings_for(devices, options.recipe, options.profile, self.saved_sliders)
        self.rig = Rig(devices, self.settings)
        self.remotes: dict[str, str] = {}
        self.instrument: MidiInstrument | None = None
        self._panels: list[Any] = []

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._stack = stack
            self._open()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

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
        from avbeat.live.jobs.compiling import compiling_aside
        from avbeat.live.keeping import SongKeeper
        from avbeat.live.recordings import Recordings
        from avbeat.live.vision_thread import warm_up_vision
        from avbeat.recording.recorder import check_recording_path
        from avbeat.replay import build_pipeline

        if options.record:
            check_recording_path(options.record)
        with compiling_aside(settings):
            self.pipeline = build_pipeline(settings)
        if options.midi_in:
            self.instrument = self._open_instrument(options.midi_in)
        rig.wait(needs_input=not options.midi_in)
        if rig.camera and not rig.camera.has_ended and settings.only != "audio":
            warm_up_vision(settings, rig.picture)
        self.pipeline.settings.lead_ms = max(settings.lead_ms, rig.lead_needed_ms())
        self._check_calibration()
        self._recall_speakers()
        self.recordings = Recordings(rig, self.pipeline, options.recordings_folder)
        keeper = SongKeeper(self.pipeline)
        self.driver = Driver(rig, self.pipeline, self._panels, self.recordings, self.instrument, keeper)
        self._open_remotes()
        self._stack.enter_context(stopping_on_signals(self.stop))  # Until recordings and songs are on the disk.
        self._stack.enter_context(keeper)
        self._stack.enter_context(self.recordings)
        if options.record:
            self.recordings.start(options.record)

    def _open_instrument(self, name: str) -> "MidiInstrument":
        from avbeat.midi_in.instrument import MidiInstrument

        sends_midi = any(choice.kind == "midi" for choice in self.rig.devices.outputs)
        own_channel = self.settings.rig.midi_channel if sends_midi else None
        return self._stack.enter_context(MidiInstrument(name, self.rig.now, own_channel))

    def _check_calibration(self) -> None:
        calibrated, mic = self.settings.rig.calibrated_mic, self.rig.microphone
        if calibrated and mic and not self.rig.devices.file and not is_same_device(calibrated, mic.name):
            _log.warning(
                "the calibration was made with the microphone %r; calibrate again, or use --profile", calibrated
            )

    def _recall_speakers(self) -> None:
        rig, mic, speakers = self.pipeline.settings.rig, self.rig.microphone, self.rig.speakers
        if speakers and calibrated_delay_ms(rig, speakers.name) != rig.speaker_delay_ms:
            _log.warning("the calibrated delay is that of the speaker %r, so it is not used", rig.calibrated_speaker)
            rig.speaker_delay_ms = 0
        if mic and speakers and self.settings.self_hearing.mode == "speakers":
            self._stack.enter_context(remembering(self.options.profile_folder, mic.name, speakers.name, self.pipeline))

    def _open_remotes(self) -> None:
        options, settings, rig, enter = self.options, self.pipeline.settings, self.rig, self._stack.enter_context
        if options.stage:
            from avbeat.stage import StageServer

            server = StageServer(
                options.stage,
                settings,
                rig.now,
                save_path=options.profile_folder / _SLIDERS_FILE,
                repertoire=self.pipeline.drummer.repertoire,
                record=self.recordings,
                has_picture=rig.picture is not None,
            )
            self._panels += [enter(server), enter(Notices(server, rig.health))]
            self.remotes["stage page"] = server.url
            self.remotes |= {PHONE: server.phone_url} if server.phone_url else {}
        if options.footswitch:
            from avbeat.devices.remote_midi import Footswitch

            self._panels.append(enter(Footswitch(options.footswitch, settings.controls, rig.now)))
            self.remotes["footswitch"] = options.footswitch
        if options.osc_in:
            from avbeat.devices.remote_osc import OscRemote

            self._panels.append(remote := enter(OscRemote(options.osc_in, rig.now)))
            self.remotes["OSC input"] = "{}:{}".format(*remote.address)
