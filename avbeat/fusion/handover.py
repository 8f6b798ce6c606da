"""Which sense the beat clock takes its phase from."""

import math

from avbeat.audio.features import SILENCE_DB
from avbeat.events import TICK_S, Percept, Pulse, Reading
from avbeat.fusion.motion import MotionFollower
from avbeat.settings import Settings

_TO_START, _IN_SILENCE, _IN_NOISE, _TO_RETURN, _TO_RESIST = 0.9, 0.7, 0.001, 0.3, 0.5
_OVERRULING_S = 0.25
_PROMISING = 0.3
_PATIENCE_S = 3.0
_QUIET_DB, _DROP_DB = -55.0, 12.0


class Handover:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings.motion
        self._motion = MotionFollower(settings)
        self._has_picture = False
        self._moved: Reading | None = None
        self._dissent = 0.0
        self._level_db = self._playing_db = SILENCE_DB
        self._deaf = True
        self._taught = self._leading = False
        self._supported_at = -math.inf

    def step(
        self, percept: Percept, pulse: Pulse, heard: Reading | None, seen: Reading | None
    ) -> tuple[Reading | None, bool]:
        if not percept.sights and not self._has_picture:
            return heard, False
        self._has_picture = self._settings.enabled
        if not self._has_picture:
            return heard, False
        time, motion = percept.time, self._motion
        self._level_db += 0.05 * (percept.level_db - self._level_db)
        self._deaf = self._deaf and percept.level_db <= SILENCE_DB
        moved = motion.reading(time)
        reliability = moved.confidence if moved else 0.0
        if heard and not motion.agrees(heard):
            self._dissent = max(self._dissent + TICK_S * (heard.confidence - self._settings.clear_confidence), 0.0)
            if reliability >= _TO_RESIST and self._dissent < _OVERRULING_S:
                heard = None
            else:
                motion.start(heard)
                self._dissent = 0.0
        else:
            self._dissent = 0.0
        if heard:
            self._taught, self._leading, self._supported_at = True, True, time
            self._playing_db += 0.005 * (self._level_db - self._playing_db) if self._playing_db > SILENCE_DB else self._level_db - SILENCE_DB
        noisy = self._level_db > max(_QUIET_DB, self._playing_db - _DROP_DB)
        for sight in percept.sights:
            motion.watch(sight, heard)
            if sight.tempo:
                near = motion.nudge(sight.tempo) and (self._leading or self._taught or (moved and abs(math.log2(sight.tempo.bpm / moved.bpm)) < 0.5))
                if heard or near or reliability >= _TO_RESIST:
                    self._supported_at = time
                elif sight.tempo.confidence >= _PROMISING and time - self._supported_at > _PATIENCE_S and (noisy or self._deaf) and (not self._leading or reliability < _IN_NOISE):
                    motion.start(sight.tempo)
                    self._taught, self._leading, self._supported_at = False, False, time
        if heard:
            return heard, False
        moved = motion.reading(time)
        if moved is None:
            return None, False
        if self._leading:
            needed = _IN_NOISE if noisy or self._deaf else _IN_SILENCE
        else:
            needed = _TO_RETURN if self._taught and noisy else _TO_START
        self._leading = moved.confidence >= needed
        return (moved, True) if self._leading else (None, False)
