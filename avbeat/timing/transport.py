"""The transport: the state machine that says when to play. docs/architecture.md draws it."""

import math
from collections.abc import Callable

from avbeat.activity.presence import Presence
from avbeat.avisarme.tracker import PaperTracker
from avbeat.cues.count_in import CountIn
from avbeat.events import Action, Change, Control, Event, Expectation, Percept, Pulse, Status
from avbeat.settings import Settings
from avbeat.timing.clock import BeatClock
from avbeat.timing.commands import Commands
from avbeat.timing.modes import COMMITTED, RUNNING, STATES, Mode
from avbeat.timing.song import Song
from avbeat.tracking.belief_tracker import BeliefTracker
from avbeat.tracking.evidence import Evidence
from avbeat.tracking.observation import Observation
from avbeat.tracking.tracker import USUAL_METER

TICKS_PER_STATUS = 5
_REST_BEYOND_A_BAR_BEATS = 0.2
_ON_THE_OLD_BEAT_S = 0.07
_LISTENER_DELAY_S = 3.0
"""A song began at most this long before the evidence for its beat did. Earlier notes were an introduction."""
_FAIRLY_SURE, _LONGEST_HASTE_S = 0.6, 3.0
"""Enough to commit at a tempo that the player had before, or this long before the time is up."""


def expectation_of(settings: Settings) -> Expectation:
    tempo = settings.tempo
    return Expectation(tempo.min_bpm, tempo.max_bpm, tempo.hint_bpm, tempo.beats_per_bar, tempo.beat_quarters)


class Transport:
    """Turns one percept a tick into decisions, final beats and statuses. `record` is given the belief's evidence."""

    def __init__(self, settings: Settings, record: Callable[[Observation], None] | None = None) -> None:
        self._settings, self._record = settings, record
        self._evidence = Evidence(settings)
        self.clock = BeatClock(settings)
        self.expectation = expectation_of(settings)
        self.time, self.lead_s = 0.0, settings.lead_s
        self.presence = Presence()
        self._commands = Commands(self)
        self._is_led_by_score = False
        self.mode = Mode.LISTENING
        self.song = self._new_song()

    @property
    def pulse(self) -> Pulse:
        """The outlook after the last tick."""
        tracker, silent_s = self.song.tracker, min(self.presence.silent_s, self.time)
        next_beat = self.clock.next_beat if self.mode in RUNNING else None
        confidence = tracker.confidence if next_beat else 0.0
        return Pulse(STATES[self.mode], self.bpm, next_beat, confidence, silent_s, tracker.meter[1])

    @property
    def bpm(self) -> float | None:
        """The tempo to show."""
        bpm, gate = self.song.tracker.bpm, self._evidence.gate
        if bpm and (self.mode in RUNNING or self.mode is Mode.RESTING):
            return self.clock.rate_bpm(bpm)
        if not self._settings.fusion.adaptive or self.presence.has_beat or (gate.video and not gate.audio):
            return bpm
        return self.song.earlier_bpm if self.mode is Mode.STOPPED else None

    def step(self, percept: Percept, expectation: Expectation | None = None) -> list[Event]:
        """Take one tick. Without an `expectation`, the settings give it."""
        time, evidence, presence = percept.time, self._evidence, self.presence
        self.time, self.lead_s = time, self._settings.lead_s + percept.echo.delay_s
        self._expect(expectation or expectation_of(self._settings))
        if percept.controls and any(map(_begins_another_song, percept.controls)):
            self._end_song(None)
        evidence.take(percept)
        holds = self.mode in (Mode.HOLDING, Mode.COUNTING_IN) or (
            self.mode in RUNNING and self._settings.clock.follow == 0
        )
        tracker = self.song.tracker
        decision = tracker.step(evidence, holds=holds)
        is_seen = bool(evidence.sight.keeps_time or tracker.score_reading)
        presence.hear(percept, is_seen=is_seen, is_moving=evidence.sight.is_moving and not evidence.gate.audio)
        presence.weigh(time, tracker.fit, evidence.music_log_odds, tracker.pointer_at(time))
        for control in percept.controls:
            if isinstance(control, Control):
                self._commands.obey(control)
        if percept.cue:
            self._commands.take_cue(percept.cue)
        if (
            presence.notes.is_first
            and self.mode is not Mode.RESTING
            and not (presence.has_beat or tracker.score_reading)
        ):
            self._take_first_note()
        self._listen_for_count_in(percept)
        if percept.heard:
            self._is_led_by_score = percept.heard.quarters is not None
        self._move_on(waits_for_score=self._is_led_by_score)
        events: list[Event] = [decision] if decision else []
        if self.mode in RUNNING:
            count_in = self.mode is Mode.COUNTING_IN
            if beat := self.clock.advance(time, self.lead_s, self.song.tracker, count_in=count_in):
                events.append(beat)
        if evidence.ticks % TICKS_PER_STATUS == 0:
            events.append(self._status(percept))
        return events

    def _status(self, percept: Percept) -> Status:
        gate, sight, state = self._evidence.gate, self._evidence.sight, STATES[self.mode]
        audio_bpm, video_bpm = gate.audio.bpm if gate.audio else None, gate.video.bpm if gate.video else None
        weights = gate.audio_weight * sight.ears_share, sight.weight
        return Status(percept.time, state, self.bpm, audio_bpm, video_bpm, percept.level_db, *weights)

    # Songs

    def _new_song(self, earlier_bpm: float | None = None) -> Song:
        settings, expectation = self._settings, self.expectation
        by_belief = settings.fusion.adaptive
        tracker = (
            BeliefTracker(settings, expectation, self._record) if by_belief else PaperTracker(settings, expectation)
        )
        tracker.time = self.time
        self.presence.assume_beat(False)
        return Song(tracker, earlier_bpm)

    def _expect(self, expectation: Expectation) -> None:
        if expectation == self.expectation:
            return
        if expectation.hint_bpm != self.expectation.hint_bpm:
            self.song.earlier_bpm = None
            if self.mode not in RUNNING:
                self.expectation = expectation
                self._end_song(None)
        self.expectation = expectation
        self.song.tracker.expect(expectation)
        if self.mode in RUNNING and self.song.tracker.pointer is None:
            self.enter(Mode.LISTENING)

    def _end_song(self, earlier_bpm: float | None) -> None:
        self.song = self._new_song(earlier_bpm)
        self.enter(Mode.STOPPED if self.mode is Mode.STOPPED else Mode.LISTENING)

    # What moves the transport by itself

    def enter(self, mode: Mode) -> None:
        self.mode, self.song.sure_since = mode, math.inf
        if mode is Mode.RESTING:
            self.presence.assume_beat(False)
        else:
            self.song.tracker.is_committed = mode in COMMITTED
        if mode in RUNNING:
            self.song.present_at = max(self.song.present_at, self.time)
            self.song.began_at = self.time if self.song.began_at is None else self.song.began_at

    def _move_on(self, *, waits_for_score: bool) -> None:
        song, mode, presence, settings = self.song, self.mode, self.presence, self._settings.clock
        tracker, time = song.tracker, self.time
        if mode is Mode.HOLDING:
            song.present_at = time
        elif mode is Mode.COUNTING_IN:
            if time + self.lead_s > song.counted_until:
                self.enter(Mode.PLAYING)
        elif mode is Mode.STOPPED:
            pass
        elif tracker.score_reading:
            self.enter(Mode.PLAYING)
        elif waits_for_score and time >= song.present_at:
            self.enter(Mode.LISTENING)
        elif mode is Mode.LISTENING:
            if self._has_been_sure(self.has_beat and tracker.confidence >= settings.start_confidence, settings.start_s):
                song.began_at = max(song.began_at or 0.0, presence.beat_since - _LISTENER_DELAY_S)
                self.enter(Mode.JOINING)
        elif mode is Mode.RESTING:
            self._rest()
        elif self._has_paused():
            self.enter(Mode.RESTING if mode is Mode.PLAYING else Mode.LISTENING)
            if self.mode is Mode.RESTING:
                self._rest()
        elif mode is Mode.JOINING:
            needed = _FAIRLY_SURE if song.has_earlier_tempo else settings.commit_confidence
            is_sure = self._has_been_sure(tracker.backbeat_confidence >= needed, settings.commit_s)
            if is_sure or self._is_last_chance or not tracker.weighs_bars:
                self.enter(Mode.PLAYING)

    @property
    def _is_last_chance(self) -> bool:
        """Whether a bar is about to begin, and the second beat of the next would be too late to come in on."""
        song, pointer = self.song, self.song.tracker.pointer_at(self.time + self.lead_s)
        assert pointer and song.began_at is not None
        left_s = song.began_at + self._settings.clock.latest_commit_s - self.time
        if left_s > _LONGEST_HASTE_S and song.tracker.backbeat_confidence < _FAIRLY_SURE:
            return False
        return left_s < 0 or (pointer.beats > pointer.meter - 0.5 and left_s * pointer.bpm / 60 < pointer.meter + 1.5)

    def _has_been_sure(self, is_sure: bool, for_s: float) -> bool:
        self.song.sure_since = min(self.song.sure_since, self.time) if is_sure else math.inf
        return self.time - self.song.sure_since >= for_s

    @property
    def _is_silent(self) -> bool:
        """Whether a beat decided now would fall more than a bar after the last note."""
        allowed_beats = max(self.song.tracker.meter[0], 3) + _REST_BEYOND_A_BAR_BEATS
        is_overdue = self.presence.silent_s + self.lead_s > allowed_beats * self.song.period_s
        return is_overdue and not (self.presence.is_sustained and self.mode in RUNNING)

    @property
    def has_beat(self) -> bool:
        return self.presence.has_beat and self.song.tracker.pointer is not None and not self._is_silent

    def _has_paused(self) -> bool:
        song = self.song
        if self.has_beat and not self.presence.is_back:
            song.present_at = max(song.present_at, self.time)
        if self.time <= song.present_at:
            return False
        coast_s = self._settings.clock.coast_beats * song.period_s
        return self._is_silent or self.presence.is_back or self.time - song.present_at > coast_s

    def _rest(self) -> None:
        """A note on the old beat ends a break. Any other may begin another song."""
        song, presence, settings = self.song, self.presence, self._settings.clock
        tracker = song.tracker
        if self.time - song.present_at > settings.resume_s:
            self._end_song(tracker.bpm)
        elif presence.notes.ends_pause and (earlier := tracker.pointer_at(presence.notes.last)):
            if abs(math.remainder(earlier.beats, 1)) * 60 / earlier.bpm <= _ON_THE_OLD_BEAT_S:
                is_downbeat = round(earlier.beats) % earlier.meter == 0
                self.enter(Mode.PLAYING if is_downbeat or tracker.told else Mode.JOINING)
                presence.assume_beat(True)
                song.earlier_bpm = earlier.bpm
            else:
                self._end_song(tracker.bpm)
            self.song.began_at = presence.notes.last
            self.song.tracker.begin(presence.notes.last, earlier)
        elif self._has_been_sure(self.has_beat, settings.start_s):
            self.enter(Mode.PLAYING)

    def _take_first_note(self) -> None:
        song, time = self.song, self.presence.notes.first_at
        if self.mode is Mode.JOINING and not song.tracker.told:
            self.enter(Mode.LISTENING)
        if self.mode is Mode.LISTENING and self._settings.fusion.adaptive:
            song.count_in = CountIn(self.expectation.beats_per_bar or USUAL_METER)
        song.began_at = time
        song.tracker.begin(time)

    def _listen_for_count_in(self, percept: Percept) -> None:
        song = self.song
        if song.count_in is None:
            return
        if cue := song.count_in.hear(percept.time, percept.level_db):
            self._commands.take_cue(cue)
        if song.count_in.is_over:
            if song.count_in.is_refuted and self.mode is Mode.PLAYING:
                self.enter(Mode.JOINING)
            elif self.mode is Mode.PLAYING:
                song.counted_one = song.began_at
            song.count_in = None


def _begins_another_song(control: Control | Change) -> bool:
    return control.action is Action.NEXT_SONG if isinstance(control, Control) else control.key == "drummer.song"
