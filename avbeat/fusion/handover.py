"""Which sense the beat clock takes its phase from."""

import math

from avbeat.audio.features import SILENCE_DB
from avbeat.events import TICK_S, Percept, Reading
from avbeat.fusion.motion import MotionFollower
from avbeat.settings import Settings

# How reliable the picture must be:
_TO_START = 0.9
_TO_RETURN = 0.3
_TO_GO_ON_IN_SILENCE = 0.7
_TO_GO_ON_IN_NOISE = 0.001
_TO_RESIST_THE_SOUND = 0.5

_OVERRULING_S = 0.25
"""The sound overrules a reliable picture once its confidence beyond `clear_confidence` adds up to this."""
_PROMISING_TEMPO = 0.3
_PATIENCE_S = 3.0
_QUIET_DB, _DROP_DB = -55.0, 12.0
_LEVEL_STEP, _PLAYING_LEVEL_STEP = TICK_S / 0.4, TICK_S / 4


class Handover:
    """The sound leads while it has a beat, and teaches the picture; when it fails, a reliable picture leads.

    Little is asked of the picture while there is noise that may hide the player, and much when it has gone quiet.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings.motion
        self._motion = MotionFollower(settings)
        self._is_watching = False
        self._dissent = 0.0
        self._level_db = self._playing_db = SILENCE_DB
        self._is_deaf = True
        self._is_taught = self._is_leading = False
        self._supported_at = -math.inf

    def step(self, percept: Percept, heard: Reading | None) -> tuple[Reading | None, bool]:
        """The reading to follow, if any, and whether it is the picture's."""
        if percept.sights:
            self._is_watching = self._settings.enabled
        if not self._is_watching:
            return heard, False
        self._level_db += _LEVEL_STEP * (percept.level_db - self._level_db)
        self._is_deaf = self._is_deaf and percept.level_db <= SILENCE_DB
        if heard := self._unless_resisted(percept.time, heard):
            step = _PLAYING_LEVEL_STEP if self._playing_db > SILENCE_DB else 1
            self._playing_db += step * (self._level_db - self._playing_db)
            self._is_taught, self._is_leading, self._supported_at = True, True, percept.time
        for sight in percept.sights:
            self._motion.watch(sight, heard)
            if sight.tempo:
                self._weigh_tempo(percept.time, sight.tempo, is_heard=heard is not None)
        return (heard, False) if heard else self._by_sight(percept.time)

    @property
    def _may_hide_the_player(self) -> bool:
        return self._is_deaf or self._level_db > max(_QUIET_DB, self._playing_db - _DROP_DB)

    def _unless_resisted(self, time: float, heard: Reading | None) -> Reading | None:
        """A sound that contradicts the picture starts its lessons anew, unless it is unsure and the picture is not."""
        if heard and not self._motion.agrees(heard):
            self._dissent = max(self._dissent + TICK_S * (heard.confidence - self._settings.clear_confidence), 0.0)
            if self._motion.reliability(time) >= _TO_RESIST_THE_SOUND and self._dissent < _OVERRULING_S:
                return None
            self._motion.start(heard)
        self._dissent = 0.0
        return heard

    def _weigh_tempo(self, time: float, seen: Reading, *, is_heard: bool) -> None:
        """With nothing to learn from the sound, the picture tries to teach itself from its own tempo."""
        motion = self._motion
        moved, reliability = motion.reading(time), motion.reliability(time)
        is_same_octave = moved is not None and abs(math.log2(seen.bpm / moved.bpm)) < 0.5
        is_near = motion.nudge(seen) and (self._is_leading or self._is_taught or is_same_octave)
        if is_heard or is_near or reliability >= _TO_RESIST_THE_SOUND:
            self._supported_at = time
            return
        is_adrift = time - self._supported_at > _PATIENCE_S and (
            not self._is_leading or reliability < _TO_GO_ON_IN_NOISE
        )
        if is_adrift and seen.confidence >= _PROMISING_TEMPO and self._may_hide_the_player:
            motion.start(seen)
            self._is_taught, self._is_leading, self._supported_at = False, False, time

    def _by_sight(self, time: float) -> tuple[Reading | None, bool]:
        moved = self._motion.reading(time)
        if moved is None:
            return None, False
        if self._is_leading:
            needed = _TO_GO_ON_IN_NOISE if self._may_hide_the_player else _TO_GO_ON_IN_SILENCE
        else:
            needed = _TO_RETURN if self._is_taught and self._may_hide_the_player else _TO_START
        self._is_leading = moved.confidence >= needed
        return (moved, True) if self._is_leading else (None, False)
