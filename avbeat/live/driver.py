"""The analysis loop: sound first, then the player's controls, and a frame only when no sound is waiting."""

import gc
import logging
import math
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from avbeat.errors import AvbeatError
from avbeat.events import Beat, Change, Control, Event, Frame, Sight, SongChoice, Sound, Status, Strike
from avbeat.live.level import LevelMeter
from avbeat.live.panel import Panel
from avbeat.live.rig import Rig
from avbeat.live.vision_thread import VisionThread
from avbeat.pipeline import Pipeline

if TYPE_CHECKING:
    from avbeat.live.keeping import SongKeeper
    from avbeat.live.recordings import Recordings
    from avbeat.midi_in.instrument import MidiInstrument
    from avbeat.recording import Recorder

_log = logging.getLogger(__name__)

_SWITCH_INTERVAL_S = 0.001  # The longest that vision, a display or the recorder can keep the sound waiting at a time.
_RING_OUT_S = 0.15


class Driver:
    """Plays a performance on an open rig. The recorder gets every input as it is pushed, so replay repeats it.

    With an `instrument`, the rig has no microphone, and the instrument's sound takes the place of the rig's silence.
    """

    def __init__(
        self,
        rig: Rig,
        pipeline: Pipeline,
        panels: Sequence[Panel] = (),
        recordings: "Recordings | None" = None,
        instrument: "MidiInstrument | None" = None,
        keeper: "SongKeeper | None" = None,
    ) -> None:
        self.beats = 0
        self._rig, self._pipeline, self._panels = rig, pipeline, panels
        self._recordings, self._instrument, self._keeper = recordings, instrument, keeper
        self._level = LevelMeter()
        self._is_stopping = False
        self._lead_ms = pipeline.settings.lead_ms
        self._longest_lead_ms = self._lead_ms + pipeline.settings.rig.max_extra_lead_ms
        self._last_due = 0.0

    def stop(self) -> None:
        """End `run` at once. A signal handler or another thread may call this."""
        self._is_stopping = True

    def run(self, duration_s: float | None = None) -> None:
        """Play until `stop`, the end of the file, or `duration_s`."""
        rig, pipeline = self._rig, self._pipeline
        end = math.inf if duration_s is None else duration_s
        vision = pipeline.senses.vision if rig.camera and pipeline.settings.only != "audio" else None
        with _punctual():
            rig.begin()
            with VisionThread(rig, vision) as vision_thread:
                while not (self._is_stopping or rig.has_ended or pipeline.time >= end):
                    for sound in rig.read():
                        self._hear(sound)
                    for panel in self._panels:
                        for request in panel.poll():
                            self._obey(request)
                    if not rig.is_behind and (seen := vision_thread.take()):
                        self._see(*seen)
                    self._keep_lead()
        if rig.devices.outputs and not self._is_stopping:
            time.sleep(max(self._last_due + _RING_OUT_S - rig.now(), 0))

    @property
    def _recorder(self) -> "Recorder | None":
        return self._recordings.recorder if self._recordings else None

    def _hear(self, sound: Sound) -> None:
        if self._recordings:
            self._recordings.attend(sound.time)
        if self._instrument:
            messages, sound = self._instrument.hear(sound)
            if recorder := self._recorder:
                for message in messages:
                    recorder.write(message, self._pipeline.time)
        self._level.hear(sound)
        self._push(sound)

    def _push(self, item: Sound | Sight | Control | Change, frame: Frame | None = None) -> None:
        pipeline, before = self._pipeline, self._pipeline.time
        events = pipeline.push(item)
        final = [event for event in events if isinstance(event, Beat | Strike)]
        if pipeline.time > before:
            self._rig.play(final, pipeline.pulse, pipeline.settings.drummer.volume)
        self._last_due = max([self._last_due, *(event.time for event in final)])
        self.beats += sum(isinstance(event, Beat) for event in final)
        if self._recorder:
            self._recorder.write(item, before)
            for event in events:
                if isinstance(event, Beat | SongChoice) or (isinstance(event, Strike) and self._rig.devices.outputs):
                    self._recorder.write(event, pipeline.time)
        if self._keeper:
            self._keeper.hear(item, events)
        if events or frame:
            self._show(events, frame)

    def _show(self, events: Sequence[Event], frame: Frame | None) -> None:
        # A status has the level of one tick of cleaned sound, which is no level to set a microphone by.
        events = [replace(e, level_db=self._level.level_db) if isinstance(e, Status) else e for e in events]
        for panel in self._panels:
            panel.show(self._pipeline, events, frame)

    def _see(self, frame: Frame, sight: Sight | None) -> None:
        if self._recorder and self._rig.picture:
            self._recorder.write(frame, self._pipeline.time)
        if sight:
            self._push(sight, frame)
        else:
            self._show((), frame)

    def _obey(self, request: Control | Change) -> None:
        try:
            self._push(request)
        except AvbeatError as error:
            _log.warning("%s", error)

    def _keep_lead(self) -> None:
        shortfall_s = self._rig.health.take_shortfall_s()
        if shortfall_s and self._lead_ms < self._longest_lead_ms:
            self._lead_ms = min(math.ceil(self._lead_ms + 1000 * shortfall_s), self._longest_lead_ms)
            _log.warning("the outputs need more time; the lead is now %.0f ms", self._lead_ms)
            self._obey(Change(self._pipeline.time, "lead_ms", self._lead_ms))


@contextmanager
def _punctual() -> Iterator[None]:
    """Keep the interpreter from pausing the loop: a full collection of all that was imported takes some 50 ms."""
    interval_s = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval_s)
