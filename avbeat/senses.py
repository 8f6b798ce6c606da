"""The first half of the pipeline: input in, one percept a tick out. It depends on no fusion or clock setting."""

import math
from collections import deque
from collections.abc import Iterator, Sequence

from avbeat.audio.features import SILENCE_DB, Features
from avbeat.audio.intake import TICKS_PER_S, Intake
from avbeat.cleanup import Cleanup, Playback
from avbeat.cues.taps import TapTempo
from avbeat.errors import AvbeatError
from avbeat.events import (
    TICK_S,
    Action,
    Change,
    Control,
    Frame,
    Hint,
    Input,
    Percept,
    Reading,
    Samples,
    Sight,
    SongChoice,
    Sound,
    Strike,
)
from avbeat.listeners.branch import build_branch
from avbeat.listeners.listener import Listener
from avbeat.matching.profile import Profiler
from avbeat.settings import Settings
from avbeat.song.guide import SongGuide
from avbeat.vision import Vision

_MAX_WAITING = 4096
"""Sights and controls that wait for their tick. Only a caller who stops sending sound can fill this."""


class Senses:
    """Sound drives the ticks; until the first block of it, frames do."""

    def __init__(
        self,
        settings: Settings,
        *,
        listeners: Sequence[Listener] | None = None,
        guide: SongGuide | None = None,
        drum_sound: Playback | None = None,
    ) -> None:
        self._settings = settings
        self._intake = Intake()
        self._cleanup = Cleanup(settings, drum_sound)
        self.features = Features()
        self._profiler = Profiler()
        self._taps = TapTempo()
        self._waiting: deque[Sight | Control | Change] = deque(maxlen=_MAX_WAITING)
        self._has_sound = False
        self.vision = Vision(settings)
        self.listener = build_branch(settings, listeners)
        self.guide = guide or SongGuide(settings)

    @property
    def time(self) -> float:
        """The end of the last tick."""
        return self._intake.ticks / TICKS_PER_S

    def push(self, item: Input) -> Iterator[Percept]:
        """Yield the percept of each tick that `item` completes. Nothing happens until the result is iterated."""
        if not isinstance(item, Input):
            raise TypeError(f"push takes a Sound, Frame, Control or Change, not {type(item).__name__}")
        if not math.isfinite(item.time):
            raise AvbeatError(f"the time of a {type(item).__name__} must be a number of seconds, not {item.time}")
        if isinstance(item, Sound):
            self._has_sound = True
            for hop in self._intake.push(item):
                yield self._tick(hop)
            return
        if isinstance(item, SongChoice):
            self.guide.songs.replay(item)
            return
        if isinstance(item, Frame | Sight):
            while not self._has_sound and self.time + TICK_S < item.time - 1e-9:
                yield self._tick(self._intake.skip())
            if self._settings.only == "audio":
                return
        self._waiting.append(self.vision.watch(item) if isinstance(item, Frame) else item)

    def expect(self, strikes: Sequence[Strike]) -> None:
        """Learn what the drummer is about to play, so as not to take it for the player."""
        self._cleanup.expect(strikes)

    def _tick(self, hop: Samples) -> Percept:
        time = self.time
        sights, controls = self._take_due(time) if self._waiting else ((), ())
        cue = self._cue(sights, controls) if sights or controls else None
        if self._settings.only == "video" or not self._has_sound:
            return Percept(time, SILENCE_DB, 0.0, None, sights, controls, cue)
        features = self.features
        echo = self._cleanup.push(hop, time, features)
        heard = self.listener.listen(features)
        profile = self._profiler.push(features)
        percept = Percept(time, features.level_db, features.onset, heard, sights, controls, cue, None, echo, profile)
        percept = self.guide.hear(percept, features)
        self.vision.hear(time, features.level_db, percept.heard)
        return percept

    def _take_due(self, time: float) -> tuple[tuple[Sight, ...], tuple[Control | Change, ...]]:
        due = sorted((item for item in self._waiting if item.time <= time + 1e-9), key=lambda item: item.time)
        self._waiting = deque((item for item in self._waiting if item.time > time + 1e-9), _MAX_WAITING)
        return tuple(i for i in due if isinstance(i, Sight)), tuple(i for i in due if not isinstance(i, Sight))

    def _cue(self, sights: Sequence[Sight], controls: Sequence[Control | Change]) -> Reading | None:
        cue = next((sight.count_in for sight in sights if sight.count_in), None)
        for control in controls:
            if isinstance(control, Control) and control.action is Action.TAP:
                cue = self._taps.tap(control.time) or cue
        if cue:
            self.listener.steer(Hint(cue.bpm, cue.next_beat))
        return cue
