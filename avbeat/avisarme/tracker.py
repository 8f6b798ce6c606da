"""Tracking by the rules of Berman's paper, for the preset `avisarme`. They give a tempo; the onsets give its phase."""

import math
from dataclasses import replace

from avbeat.avisarme.agreement import Agreement
from avbeat.events import TICK_S, Decision, Expectation, Reading
from avbeat.settings import Settings
from avbeat.tracking.choice import Chances
from avbeat.tracking.observation import Observer, pointer_of
from avbeat.tracking.priors import Constraint
from avbeat.tracking.state_space import BarPointer, nearest_octave
from avbeat.tracking.tracker import Tracker

_ESTIMATE_LIFE_S = 10.0
_CUED_BEATS = 8
"""How long the player's word holds against the senses."""


def within_range(bpm: float, low: float, high: float) -> float:
    """`bpm`, doubled or halved into the range; if no octave fits, the one nearest to its middle."""
    folded = bpm
    while folded < low:
        folded *= 2
    while folded > high:
        folded /= 2
    return folded if folded >= low else nearest_octave(bpm, math.sqrt(low * high))


class PaperTracker(Tracker):
    """It does not weigh bars, so it gives the drummer no reason to wait, nor to come out."""

    def __init__(self, settings: Settings, expectation: Expectation) -> None:
        super().__init__(expectation)
        self._settings = settings
        self._agreement = Agreement(settings.fusion)
        self._has_bar = self._has_heard = self._audio_is_new = self._video_is_new = False
        self._fused_at = self._passed_at = self._cued_until = -math.inf

    @property
    def bpm(self) -> float | None:
        return self._agreement.learner.bpm or (self.pointer and self.pointer.bpm)

    @property
    def counts_bars(self) -> bool:
        return self._has_bar

    def assume(self, time: float, pointer: BarPointer, *, knows_bar: bool, is_rough: bool = False) -> None:
        self.time, self.pointer, self.chances = time, pointer, Chances(1.0, 1.0)
        self._has_bar = self._has_bar or knows_bar
        self._passed_at, self._cued_until = time, time + _CUED_BEATS * 60 / pointer.bpm
        self._agreement.restart(pointer.bpm)

    def step(self, observer: Observer, *, holds: bool) -> Decision | None:
        time = observer.percept.time
        self.pointer, self.time = self.pointer_at(time), time
        if holds:
            self._passed_at = time
            return None
        decision = self._fuse(observer)
        guide = self._guide(observer)
        self.score_reading = guide if guide and guide.quarters is not None else None
        if guide:
            self._steer(guide)
        elif time > self._cued_until:
            self.chances = Chances(0.0, 1.0)
        return decision

    def _fuse(self, observer: Observer) -> Decision | None:
        gate, percept, time = observer.gate, observer.percept, self.time
        self._audio_is_new = self._audio_is_new or percept.heard is not None
        self._video_is_new = self._video_is_new or any(sight.tempo for sight in percept.sights)
        if gate.audio or gate.video:
            self._passed_at = time
        elif time - self._passed_at > _ESTIMATE_LIFE_S:
            self._agreement.restart(None)
        is_due = time - self._fused_at > self._settings.fusion.interval_s - TICK_S / 2
        if not (is_due and (self._audio_is_new or self._video_is_new)):
            return None
        # Readings with a phase stand until replaced, so that a step on the picture's turn does not miss them.
        audio = gate.audio if self._audio_is_new or (gate.audio and gate.audio.next_beat is not None) else None
        video = gate.video if self._video_is_new else None
        self._fused_at, self._audio_is_new, self._video_is_new = time, False, False
        return self._agreement.fuse(time, self._at_our_level(audio), self._at_our_level(video))

    def _at_our_level(self, reading: Reading | None) -> Reading | None:
        if reading is None:
            return None
        expectation, bpm = self.expectation, reading.bpm
        if Constraint.LEVEL in self.constraints and self.bpm:
            return replace(reading, bpm=nearest_octave(bpm, self.bpm))
        bpm = nearest_octave(bpm, expectation.hint_bpm) if expectation.hint_bpm else bpm
        return replace(reading, bpm=within_range(bpm, expectation.min_bpm, expectation.max_bpm))

    def _guide(self, observer: Observer) -> Reading | None:
        """The listener's own reading if it has a phase and is no outlier; else the phase found for the fused tempo."""
        audio, bpm, settings = observer.gate.audio, self._agreement.learner.bpm, self._settings.fusion
        if audio and audio.quarters is not None:  # A score explains any change of tempo.
            return audio
        self._has_heard |= audio is not None
        if bpm is None or not (self._has_heard or self.pointer):
            return None
        if audio and audio.next_beat is not None:
            levelled = self._at_our_level(audio)
            return audio if levelled and abs(levelled.bpm - bpm) <= settings.near_estimate_bpm else None
        found = observer.phase_at(bpm)
        return found if found.confidence >= settings.min_audio_confidence else None

    def _steer(self, guide: Reading) -> None:
        """Move to the guide's nearest beat. It may count another octave."""
        assert guide.next_beat is not None
        self.chances, meter = Chances(guide.confidence, 1.0), self.meter[0]
        is_same_level = self.score_reading or abs(math.log2(guide.bpm / (self.bpm or guide.bpm))) < 0.5
        if guide.position and is_same_level and not self.constraints & (Constraint.SIDE | Constraint.BAR):
            self.pointer, self._has_bar = pointer_of(guide, self.time, meter), True
            return
        bpm = nearest_octave(guide.bpm, self.bpm or guide.bpm)
        beats = self.pointer.beats if self.pointer else 0.0
        spacing_beats = min(bpm / guide.bpm, 0.5 if Constraint.SIDE in self.constraints else 1)
        error_beats = math.remainder((self.time - guide.next_beat) * bpm / 60 - beats, spacing_beats)
        if self.time > self._cued_until or abs(error_beats) < spacing_beats / 4:
            meter = self.expectation.beats_per_bar or meter
            self.pointer = BarPointer(bpm, meter, (beats + error_beats) % meter)
