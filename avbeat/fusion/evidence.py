"""From the senses' readings to one reading of the sound that has passed the gate and fusion, and has a phase."""

import math
from dataclasses import replace

from avbeat.events import TICK_S, Decision, Percept, Reading
from avbeat.fusion.gate import audio_passes, nearest_octave, video_passes, within_range
from avbeat.fusion.phase import PhaseFinder
from avbeat.fusion.tempo import TempoFusion
from avbeat.settings import Settings

_READING_LIFE_S = 3.0
_ESTIMATE_LIFE_S = 10.0
_PHASE_INTERVAL_S = 0.2


class Evidence:
    """Gates and fuses. `audio` and `video` are each sense's standing reading, or None while it is gated out.

    Readings are doubled or halved into the tempo range, and towards `level_bpm` once the player has given one.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._phase = PhaseFinder(settings.clock)
        self._found: Reading | None = None
        self._audio_is_new = self._video_is_new = False
        self._fused_at = self._passed_at = -math.inf
        self.tempo = TempoFusion(settings.fusion)
        self.audio: Reading | None = None
        self.video: Reading | None = None
        self.level_bpm: float | None = None

    def take(self, percept: Percept) -> Decision | None:
        """Take one tick's readings; when a fusion step is due, return its decision."""
        time, settings = percept.time, self._settings
        self._phase.hear(percept.onset)
        if percept.heard:
            self.audio = percept.heard if audio_passes(percept.heard, settings) else None
            self._audio_is_new = True
        elif self.audio and time - self.audio.time > _READING_LIFE_S:
            self.audio = None
        for sight in percept.sights:
            if sight.tempo:
                self.video = sight.tempo if video_passes(sight.tempo, settings) else None
                self._video_is_new = True
        if self.video and time - self.video.time > _READING_LIFE_S:
            self.video = None
        if self.audio or self.video:
            self._passed_at = time
        elif time - self._passed_at > _ESTIMATE_LIFE_S:
            self.tempo.restart(None)
        is_due = time - self._fused_at > settings.fusion.interval_s - TICK_S / 2
        return self._fuse(time) if is_due and (self._audio_is_new or self._video_is_new) else None

    def told(self, time: float, bpm: float) -> None:
        """The player gave the tempo."""
        self.tempo.reward(bpm)
        self.level_bpm, self._passed_at, self._found = bpm, time, None

    def levelled(self, bpm: float) -> float:
        if self.level_bpm:
            return nearest_octave(bpm, self.level_bpm)
        hint_bpm = self._settings.tempo.hint_bpm
        return within_range(nearest_octave(bpm, hint_bpm) if hint_bpm else bpm, self._settings)

    def heard(self, time: float) -> Reading | None:
        """The listener's own reading if it has a phase and is no outlier; else the phase found for the fused tempo."""
        audio, bpm = self.audio, self.tempo.bpm
        if audio and audio.next_beat is not None:
            self._found = None
            if audio.quarters is not None:  # A score explains any change of tempo.
                return audio
            near = bpm and abs(self.levelled(audio.bpm) - bpm) <= self._settings.fusion.near_estimate_bpm
            return audio if near else None
        if bpm is None or not (audio or self._found):
            return None
        if self._found is None or time - self._found.time > _PHASE_INTERVAL_S - TICK_S / 2:
            self._found = self._phase.find(time, bpm)
        return self._found if self._found.confidence >= self._settings.fusion.min_audio_confidence else None

    def _fuse(self, time: float) -> Decision:
        # Readings with a phase stand until replaced, so that a step on the picture's turn does not miss them.
        audio = self.audio if self._audio_is_new or (self.audio and self.audio.next_beat is not None) else None
        video = self.video if self._video_is_new else None
        self._fused_at, self._audio_is_new, self._video_is_new = time, False, False
        decision = self.tempo.fuse(time, self._at_our_level(audio), self._at_our_level(video))
        if self.level_bpm and decision.bpm:
            self.level_bpm = decision.bpm
        return decision

    def _at_our_level(self, reading: Reading | None) -> Reading | None:
        if reading is None or (bpm := self.levelled(reading.bpm)) == reading.bpm:
            return reading
        return replace(reading, bpm=bpm)
