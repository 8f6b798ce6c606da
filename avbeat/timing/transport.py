"""The transport: the state machine that says when to play. docs/architecture.md draws it."""

import logging
import math
from collections.abc import Callable
from enum import Enum, auto

from avbeat.cues.count_in import CountIn
from avbeat.events import TICK_S, Action, Change, Control, Event, Expectation, Percept, Pulse, Reading, State, Status
from avbeat.fusion.belief_tracker import BeliefTracker
from avbeat.fusion.evidence import Evidence
from avbeat.fusion.observation import Observation
from avbeat.fusion.paper_tracker import PaperTracker
from avbeat.fusion.presence import Presence
from avbeat.fusion.state_space import BarPointer
from avbeat.fusion.tracker import Told, pointer_of
from avbeat.settings import Settings
from avbeat.timing.clock import BeatClock
from avbeat.timing.song import Song

logger = logging.getLogger(__name__)

_TICKS_PER_STATUS = 5
_USUAL_BPM = 120.0
_TOLD_BEATS = 8
"""How long the drummer plays on the player's word alone."""
_REST_BEYOND_A_BAR_BEATS = 0.2
_COUNT_IN_DELAY_S = 0.25
_ON_THE_OLD_BEAT_S = 0.07
_SAME_BEAT = 0.2
_TEMPO_LIMIT_MARGIN = 1.03


class Mode(Enum):
    """The transport's states. Callers see them as the four values of `State`."""

    LISTENING = auto()
    """There is no song yet."""
    COUNTING_IN = auto()
    JOINING = auto()
    """Beats go out, but the drummer has not committed to them."""
    PLAYING = auto()
    HOLDING = auto()
    RESTING = auto()
    """The player has paused. The count goes on in silence."""
    STOPPED = auto()


_STATES = {
    Mode.LISTENING: State.LISTENING,
    Mode.COUNTING_IN: State.PLAYING,
    Mode.JOINING: State.PLAYING,
    Mode.PLAYING: State.PLAYING,
    Mode.HOLDING: State.HOLDING,
    Mode.RESTING: State.LISTENING,
    Mode.STOPPED: State.STOPPED,
}
_RUNNING = (Mode.PLAYING, Mode.JOINING, Mode.COUNTING_IN, Mode.HOLDING)


def expectation_of(settings: Settings) -> Expectation:
    tempo = settings.tempo
    return Expectation(tempo.min_bpm, tempo.max_bpm, tempo.hint_bpm, tempo.beats_per_bar, tempo.beat_quarters)


class Transport:
    """Turns one percept a tick into decisions, final beats and statuses. `record` is given the belief's evidence."""

    def __init__(self, settings: Settings, record: Callable[[Observation], None] | None = None) -> None:
        self._settings, self._record = settings, record
        self._evidence = Evidence(settings)
        self._clock = BeatClock(settings)
        self._expectation = expectation_of(settings)
        self._time, self._lead_s = 0.0, settings.lead_s
        self.presence = Presence()
        self.mode = Mode.LISTENING
        self.song = self._new_song()

    @property
    def pulse(self) -> Pulse:
        """The outlook after the last tick."""
        tracker, silent_s = self.song.tracker, min(self.presence.silent_s, self._time)
        next_beat = self._clock.next_beat if self.mode in _RUNNING else None
        confidence = tracker.confidence if next_beat else 0.0
        return Pulse(_STATES[self.mode], self._bpm, next_beat, confidence, silent_s, tracker.meter[1])

    @property
    def _bpm(self) -> float | None:
        """The tempo to show."""
        bpm, gate = self.song.tracker.bpm, self._evidence.gate
        if bpm and (self.mode in _RUNNING or self.mode is Mode.RESTING):
            return self._clock.rate_bpm(bpm)
        is_by_belief = self._settings.fusion.adaptive
        return bpm if not is_by_belief or self.presence.has_beat or (gate.video and not gate.audio) else None

    def step(self, percept: Percept, expectation: Expectation | None = None) -> list[Event]:
        """Take one tick. Without an `expectation`, the settings give it."""
        time, evidence, presence = percept.time, self._evidence, self.presence
        self._time, self._lead_s = time, self._settings.lead_s + percept.echo.delay_s
        self._expect(expectation or expectation_of(self._settings))
        if percept.controls and any(map(_begins_another_song, percept.controls)):
            self._end_song(None)
        evidence.take(percept)
        holds = self.mode in (Mode.HOLDING, Mode.COUNTING_IN) or (
            self.mode in _RUNNING and self._settings.clock.follow == 0
        )
        tracker = self.song.tracker
        decision = tracker.step(evidence, holds=holds)
        is_seen = bool(evidence.sight.is_moving or tracker.score_reading)
        presence.hear(percept, is_seen=is_seen)
        presence.weigh(time, tracker.fit, evidence.music_log_odds, is_seen=is_seen)
        for control in percept.controls:
            if isinstance(control, Control):
                self._obey(control)
        if percept.cue:
            self._take_cue(percept.cue)
        self._listen_for_count_in(percept)
        self._move_on(waits_for_score=bool(percept.score and not percept.score.lost))
        events: list[Event] = [decision] if decision else []
        if self.mode in _RUNNING:
            count_in = self.mode is Mode.COUNTING_IN
            if beat := self._clock.advance(time, self._lead_s, self.song.tracker, count_in=count_in):
                events.append(beat)
        if evidence.ticks % _TICKS_PER_STATUS == 0:
            events.append(self._status(percept))
        return events

    def _status(self, percept: Percept) -> Status:
        gate, state = self._evidence.gate, _STATES[self.mode]
        audio_bpm, video_bpm = gate.audio.bpm if gate.audio else None, gate.video.bpm if gate.video else None
        weights = gate.audio_weight, self._evidence.sight.weight
        return Status(percept.time, state, self._bpm, audio_bpm, video_bpm, percept.level_db, *weights)

    # Songs

    def _new_song(self, earlier_bpm: float | None = None) -> Song:
        settings, expectation = self._settings, self._expectation
        by_belief = settings.fusion.adaptive
        tracker = (
            BeliefTracker(settings, expectation, self._record) if by_belief else PaperTracker(settings, expectation)
        )
        tracker.time = self._time
        self.presence.assume_beat(False)
        return Song(tracker, earlier_bpm)

    def _expect(self, expectation: Expectation) -> None:
        if expectation == self._expectation:
            return
        if expectation.hint_bpm != self._expectation.hint_bpm:
            self.song.earlier_bpm = None
            if self.mode not in _RUNNING:
                self._expectation = expectation
                self._end_song(None)
        self._expectation = expectation
        self.song.tracker.expect(expectation)
        if self.mode in _RUNNING and self.song.tracker.pointer is None:
            self._enter(Mode.LISTENING)

    def _end_song(self, earlier_bpm: float | None) -> None:
        self.song = self._new_song(earlier_bpm)
        self._enter(Mode.STOPPED if self.mode is Mode.STOPPED else Mode.LISTENING)

    # What moves the transport by itself

    def _enter(self, mode: Mode) -> None:
        self.mode, self.song.sure_since = mode, math.inf
        if mode is Mode.RESTING:
            self.presence.assume_beat(False)
        else:
            self.song.tracker.is_committed = mode in (Mode.PLAYING, Mode.HOLDING, Mode.COUNTING_IN)
        if mode in _RUNNING:
            self.song.present_at = max(self.song.present_at, self._time)
            self.song.began_at = self._time if self.song.began_at is None else self.song.began_at

    def _move_on(self, *, waits_for_score: bool) -> None:
        song, mode, presence, settings = self.song, self.mode, self.presence, self._settings.clock
        tracker, time = song.tracker, self._time
        if presence.is_first_note and mode is not Mode.RESTING and not presence.has_beat:
            self._take_first_note()
        if mode is Mode.HOLDING:
            song.present_at = time
        elif mode is Mode.COUNTING_IN:
            if time + self._lead_s > song.counted_until:
                self._enter(Mode.PLAYING)
        elif mode is Mode.STOPPED:
            pass
        elif tracker.score_reading:
            self._enter(Mode.PLAYING)
        elif waits_for_score and time >= song.present_at:
            self._enter(Mode.LISTENING)
        elif mode is Mode.LISTENING:
            if self._has_been_sure(self.has_beat and tracker.confidence >= settings.start_confidence, settings.start_s):
                self._enter(Mode.JOINING)
        elif mode is Mode.RESTING:
            self._rest()
        elif self._has_paused():
            self._enter(Mode.RESTING if mode is Mode.PLAYING else Mode.LISTENING)
        elif mode is Mode.JOINING:
            is_sure = self._has_been_sure(tracker.backbeat_confidence >= settings.commit_confidence, settings.commit_s)
            if is_sure or self._is_last_chance or math.isinf(tracker.backbeat_confidence):
                self._enter(Mode.PLAYING)

    @property
    def _is_last_chance(self) -> bool:
        """Whether a bar is about to begin, and the second beat of the next would be too late to come in on."""
        song, pointer = self.song, self.song.tracker.pointer_at(self._time + self._lead_s)
        assert pointer and song.began_at is not None
        beats_left = (song.began_at + self._settings.clock.latest_commit_s - self._time) * pointer.bpm / 60
        return beats_left < 0 or (pointer.beats > pointer.meter - 0.5 and beats_left < pointer.meter + 1.5)

    def _has_been_sure(self, is_sure: bool, for_s: float) -> bool:
        self.song.sure_since = min(self.song.sure_since, self._time) if is_sure else math.inf
        return self._time - self.song.sure_since >= for_s

    @property
    def _is_silent(self) -> bool:
        """Whether a beat decided now would fall more than a bar after the last note."""
        tracker = self.song.tracker
        allowed_beats = max(tracker.meter[0], 3) + _REST_BEYOND_A_BAR_BEATS
        return self.presence.silent_s + self._lead_s > allowed_beats * 60 / (tracker.bpm or _USUAL_BPM)

    @property
    def has_beat(self) -> bool:
        return self.presence.has_beat and self.song.tracker.pointer is not None and not self._is_silent

    def _has_paused(self) -> bool:
        song = self.song
        if self.has_beat:
            song.present_at = max(song.present_at, self._time)
        if self._time <= song.present_at:
            return False
        coast_s = self._settings.clock.coast_beats * 60 / (song.tracker.bpm or _USUAL_BPM)
        return self._is_silent or self._time - song.present_at > coast_s

    def _rest(self) -> None:
        """A note on the old beat ends a break. Any other may begin another song."""
        song, presence, settings = self.song, self.presence, self._settings.clock
        tracker = song.tracker
        if self._time - song.present_at > settings.resume_s:
            self._end_song(tracker.bpm)
        elif presence.ends_pause and (earlier := tracker.pointer_at(presence.last_note)):
            if abs(math.remainder(earlier.beats, 1)) * 60 / earlier.bpm <= _ON_THE_OLD_BEAT_S:
                is_downbeat = round(earlier.beats) % earlier.meter == 0
                self._enter(Mode.PLAYING if is_downbeat or tracker.told else Mode.JOINING)
                presence.assume_beat(True)
            else:
                self._end_song(tracker.bpm)
            self.song.began_at = presence.last_note
            self.song.tracker.begin(presence.last_note, earlier)
        elif self._has_been_sure(self.has_beat, settings.start_s):
            self._enter(Mode.PLAYING)

    def _take_first_note(self) -> None:
        song, time = self.song, self._time - TICK_S / 2
        if self.mode is Mode.LISTENING and self._settings.fusion.adaptive:
            song.count_in = CountIn(self._expectation.beats_per_bar or song.tracker.meter[0])
        song.began_at = time
        song.tracker.begin(time)

    def _listen_for_count_in(self, percept: Percept) -> None:
        song = self.song
        if song.count_in is None:
            return
        if cue := song.count_in.hear(percept.time, percept.level_db):
            self._take_cue(cue)
        if song.count_in.is_over:
            if song.count_in.is_refuted and self.mode is Mode.PLAYING:
                self._enter(Mode.JOINING)
            elif self.mode is Mode.PLAYING:
                song.counted_one = song.began_at
            song.count_in = None

    # What the player asks for

    def _assume(self, pointer: BarPointer, told: Told, *, knows_bar: bool = True, is_rough: bool = False) -> None:
        tracker = self.song.tracker
        tracker.assume(self._time, pointer, knows_bar=knows_bar, is_rough=is_rough)
        tracker.told |= told

    def _play_unaided(self, mode: Mode, beats: float) -> None:
        """Play on the player's word for so many beats, whatever is heard."""
        self._enter(Mode.HOLDING if self.mode is Mode.HOLDING and mode is not Mode.COUNTING_IN else mode)
        self.song.present_at = self._time + beats * 60 / (self.song.tracker.bpm or _USUAL_BPM)

    def _take_cue(self, cue: Reading) -> None:
        """Taps; or the player's count-in, which has a `position` and counts only before the drummer has committed."""
        assert cue.next_beat is not None
        tracker = self.song.tracker
        pointer = pointer_of(cue, self._time, self._meter)
        if cue.position:
            expected = self._expectation
            if self.mode in (Mode.LISTENING, Mode.RESTING, Mode.JOINING) and _allows(expected, cue.bpm):
                self._assume(pointer, Told.NOTHING, is_rough=True)
                self._play_unaided(Mode.PLAYING, _TOLD_BEATS / 2 + 1)
                self._clock.not_before, self.song.began_at = cue.next_beat - 30 / cue.bpm, cue.next_beat
            return
        before = tracker.pointer_at(self._time) if tracker.is_committed else None
        if before and abs(before.bpm / cue.bpm - 1) < _SAME_BEAT:
            pointer = before._replace(bpm=cue.bpm).after(math.remainder(pointer.beats - before.beats, 1) * 60 / cue.bpm)
        else:
            before = None
        self._assume(pointer, Told.LEVEL | Told.SIDE, knows_bar=bool(before) and tracker.counts_bars, is_rough=True)
        if self.mode is not Mode.STOPPED:
            self._play_unaided(Mode.PLAYING if before else Mode.JOINING, _TOLD_BEATS)

    @property
    def _meter(self) -> int:
        pointer = self.song.tracker.pointer
        return self._expectation.beats_per_bar or (pointer.meter if pointer and self.presence.has_beat else 4)

    def _obey(self, control: Control) -> None:
        tracker, is_running = self.song.tracker, self.mode in _RUNNING
        pointer = tracker.pointer_at(self._time) if is_running or self.has_beat else None
        match control.action:
            case Action.STOP:
                self.song.earlier_bpm = self._known_bpm()
                self._enter(Mode.STOPPED)
            case Action.START if not is_running:
                self._start()
            case Action.START if self.mode is Mode.JOINING:
                self._enter(Mode.PLAYING)
            case Action.COUNT_IN:
                self._count_in()
            case Action.HOLD if pointer and is_running:
                self._enter(Mode.PLAYING if self.mode is Mode.HOLDING else Mode.HOLDING)
                self._assume(
                    pointer._replace(bpm=self._bpm or pointer.bpm), Told.NOTHING, knows_bar=tracker.counts_bars
                )
            case Action.DOUBLE | Action.HALVE if pointer:
                self._scale_tempo(pointer, 2.0 if control.action is Action.DOUBLE else 0.5)
            case Action.SHIFT if pointer:
                self._assume(pointer.after(-30 / pointer.bpm), Told.SIDE, knows_bar=tracker.counts_bars)
            case Action.ONE if pointer:
                marked = round(pointer.after(control.time - self._time).beats)
                self._assume(pointer._replace(beats=(pointer.beats - marked) % pointer.meter), Told.BAR, is_rough=True)
                if self.mode is Mode.JOINING:
                    self._enter(Mode.PLAYING)

    def _known_bpm(self) -> float | None:
        is_known = self.mode in _RUNNING or self.mode is Mode.RESTING or self.has_beat
        return (self._bpm if is_known else None) or self.song.earlier_bpm or self._expectation.hint_bpm

    def _start(self) -> None:
        """Join the player if they can be heard; else begin at a known tempo; else listen."""
        if self.has_beat:
            self._enter(Mode.PLAYING)
        elif bpm := self._known_bpm():
            self._begin_bar(bpm, self._lead_s + 0.01)
            self._play_unaided(Mode.PLAYING, _TOLD_BEATS)
        else:
            self._enter(Mode.LISTENING)

    def _count_in(self) -> None:
        bpm, meter = self._known_bpm() or _USUAL_BPM, self._meter
        delay_s = self._lead_s + max(_COUNT_IN_DELAY_S, 36 / bpm)
        self._begin_bar(bpm, delay_s)
        self._play_unaided(Mode.COUNTING_IN, 1 + meter + _TOLD_BEATS)
        self.song.counted_until = self._time + delay_s + (meter - 0.5) * 60 / bpm

    def _begin_bar(self, bpm: float, delay_s: float) -> None:
        self._assume(BarPointer(bpm, self._meter, 0.0).after(-delay_s), Told.LEVEL, is_rough=True)
        self._clock.not_before = self._time + delay_s - TICK_S

    def _scale_tempo(self, pointer: BarPointer, ratio: float) -> None:
        expected, bpm = self._expectation, ratio * pointer.bpm
        if not _allows(expected, bpm):
            limits = f"{expected.min_bpm:g} to {expected.max_bpm:g}"
            logger.warning("%.0f BPM is outside the tempo range, %s; --bpm-range widens it", bpm, limits)
            return
        scaled = BarPointer(bpm, pointer.meter, ratio * pointer.beats % pointer.meter)
        self._assume(scaled, Told.LEVEL, knows_bar=self.song.tracker.counts_bars)


def _begins_another_song(control: Control | Change) -> bool:
    return control.action is Action.NEXT_SONG if isinstance(control, Control) else control.key == "drummer.song"


def _allows(expectation: Expectation, bpm: float) -> bool:
    return expectation.min_bpm / _TEMPO_LIMIT_MARGIN <= bpm <= expectation.max_bpm * _TEMPO_LIMIT_MARGIN
