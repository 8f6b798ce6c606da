"""The transport: it turns what the two models believe into triggers, and plays beats in the modes that have them."""

import math
from collections.abc import Callable
from dataclasses import replace

from avbeat.activity.model import Activity, Doing, Step
from avbeat.activity.signs import SignReader
from avbeat.avisarme.tracker import PaperTracker
from avbeat.cues.count_in import CountIn
from avbeat.events import Action, Change, Control, Decision, Event, Expectation, Percept, Pulse, Reason, Status
from avbeat.settings import Settings
from avbeat.timing import loss
from avbeat.timing.clock import BeatClock
from avbeat.timing.commands import USUAL_BPM, Commands
from avbeat.timing.modes import COMMITTED, RUNNING, STATES, Mode, Trigger, next_mode
from avbeat.tracking.belief_tracker import BeliefTracker
from avbeat.tracking.observation import USUAL_METER, Observation, Observer
from avbeat.tracking.priors import Constraint
from avbeat.tracking.state_space import STEP_S
from avbeat.tracking.trace import Trace
from avbeat.tracking.tracker import Tracker

TICKS_PER_STATUS = 5
_LEAST_BEGINNING, _LATE_NOTE_BEATS, _LONGEST_HASTE_S = 0.02, 0.3, 3.0
_FIRST_BEATS_S, _LISTENER_DELAY_S = 1.5, 3.0
"""A song began at most this long before its beat was found. Earlier notes were an introduction."""

Recorder = Callable[[Observation | Step], None]


def expectation_of(settings: Settings) -> Expectation:
    tempo = settings.tempo
    return Expectation(tempo.min_bpm, tempo.max_bpm, tempo.hint_bpm, tempo.beats_per_bar, tempo.beat_quarters)


class Transport:
    """Turns one percept a tick into decisions, final beats and statuses. `record` is given both models' evidence.

    `earlier_bpm` is the tempo last played or tapped. The player's word stands in for their playing until `cued_until`,
    and the drummer's own count-in lasts until `counted_until`.
    """

    def __init__(self, settings: Settings, record: Recorder | None = None) -> None:
        self._settings, self._record = settings, record
        self._observer, self._signs, self.activity = Observer(settings), SignReader(), Activity(settings.clock)
        self._trace, self._commitment = Trace(self._observer), loss.Commitment(settings)
        self.clock, self.count_in, self._commands = BeatClock(settings), CountIn(), Commands(self)
        self.expectation = expectation_of(settings)
        self.time, self.lead_s = 0.0, settings.lead_s
        self.mode = Mode.LISTENING
        self.earlier_bpm: float | None = None
        self.cued_until = self.counted_until = -math.inf
        self._began_at: float | None = None
        self._note = 0.0
        self.tracker = self._new_tracker()

    @property
    def pulse(self) -> Pulse:
        """The outlook after the last tick."""
        tracker, next_beat = self.tracker, self.clock.next_beat if self.mode in RUNNING else None
        return Pulse(
            STATES[self.mode],
            self.bpm,
            next_beat,
            tracker.chances.beats if next_beat else 0.0,
            min(self._signs.silent_s, self.time),
            tracker.meter[1],
            self._note,
            self.activity.playing < 0.5,
            tracker.swings,
        )

    @property
    def has_beat(self) -> bool:
        """Whether the player can be joined."""
        is_found = self.tracker.pointer and self.tracker.chances.beats >= self._settings.clock.start_confidence
        return bool(is_found) and loss.is_worth_playing(self.activity.playing, loss.STARTING_TO_NOBODY)

    @property
    def bpm(self) -> float | None:
        """The tempo to show."""
        bpm, gate = self.tracker.bpm, self._observer.gate
        if bpm and (self.mode in RUNNING or self.mode is Mode.RESTING):
            return self.clock.rate_bpm(bpm)
        if not self._settings.fusion.adaptive or self.has_beat or (gate.video and not gate.audio):
            return bpm
        return self.earlier_bpm if self.mode is Mode.STOPPED else None

    def step(self, percept: Percept, expectation: Expectation | None = None, *, in_break: bool = False) -> list[Event]:
        """Take one tick. Without an `expectation`, the settings give it. `in_break` says that a rest is planned."""
        time, observer = percept.time, self._observer
        self.time, self.lead_s = time, self._settings.lead_s + percept.echo.delay_s
        self._expect(expectation or expectation_of(self._settings), percept.controls)
        observer.take(percept)
        self._signs.hear(percept, observer.gate.heard)
        is_held = self.mode in (Mode.HOLDING, Mode.COUNTING_IN)
        decision = self.tracker.step(
            observer, holds=is_held or (self.mode in RUNNING and not self._settings.clock.follow)
        )
        self._note = 0.0
        if observer.ends_step:
            self._step_activity(is_cued=is_held or time < self.cued_until or (in_break and self.mode in RUNNING))
        self._commands.obey(percept)
        self._listen_for_count_in(percept.level_db)
        visited = [self.mode]  # With some settings, coming in and coming out both pay at once.
        while (trigger := self._finding()) and next_mode(self.mode, trigger) not in visited:
            self.fire(trigger)
            visited.append(self.mode)
        events: list[Event] = [self._traced(decision)] if decision else []
        counts_in = self.mode is Mode.COUNTING_IN
        if self.mode in RUNNING and (beat := self.clock.advance(time, self.lead_s, self.tracker, count_in=counts_in)):
            events.append(beat)
        if observer.ticks % TICKS_PER_STATUS == 0:
            tempi = self.bpm, *observer.gate.tempi_bpm
            events.append(Status(time, STATES[self.mode], *tempi, percept.level_db, *self._trace.weights))
        return events

    def fire(self, trigger: Trigger) -> None:
        if trigger is Trigger.NEW_SONG:
            self.tracker, self._began_at, self.cued_until = self._new_tracker(), None, -math.inf
            self.activity.assume(Doing.SILENT)
        elif trigger is Trigger.BEAT_FOUND:
            self._began_at = max(self._began_at or 0.0, self.time - _LISTENER_DELAY_S)
        elif trigger is Trigger.DOUBT or self._began_at is None:
            self._began_at = self.time
        self.mode = next_mode(self.mode, trigger)
        self.tracker.is_committed = self.mode in COMMITTED
        if self.mode is Mode.RESTING:
            self.earlier_bpm = self.bpm

    def _finding(self) -> Trigger | None:
        """What the two models say that the transport should do now."""
        mode, activity, tracker, time = self.mode, self.activity, self.tracker, self.time
        if mode is Mode.COUNTING_IN:
            return Trigger.COUNTED if time + self.lead_s > self.counted_until else None
        if mode is Mode.LISTENING:
            is_too_soon = (
                self.count_in.is_listening or time - (self._began_at or 0.0) < _FIRST_BEATS_S * tracker.novelty
            )
            return Trigger.BEAT_FOUND if self.has_beat and not is_too_soon else None
        if mode is Mode.RESTING:
            if loss.is_worth_playing(activity.playing, loss.RESUMING_TO_NOBODY):
                return Trigger.SURE if self._commitment.should_resume(tracker.chances) else Trigger.DOUBT
            return Trigger.NEW_SONG if activity.in_song < 1 / math.e else None
        if mode not in (Mode.JOINING, Mode.PLAYING):
            return None
        pointer = tracker.pointer_at(time + self.lead_s)
        if pointer is None or not loss.is_worth_playing(activity.sounding, loss.PLAYING_ON_TO_NOBODY):
            return Trigger.PAUSE if pointer else Trigger.NEW_SONG
        if mode is Mode.PLAYING:
            is_wrong = self._observer.ends_step and self._commitment.should_leave(
                time, tracker.chances, pointer, tracker.novelty
            )
            return Trigger.DOUBT if is_wrong else None
        # Until just before the bar line, waiting costs nothing. The next chance is then the second beat of another bar.
        waited_s = time - (self._began_at or 0.0)
        is_due = pointer.beats > pointer.meter - 0.5 or waited_s > self._settings.clock.latest_commit_s
        waited_s += min((pointer.meter + 1.5) * 60 / pointer.bpm, _LONGEST_HASTE_S)
        return (
            Trigger.SURE if self._commitment.should_enter(tracker.chances, waited_s * is_due, tracker.novelty) else None
        )

    def _new_tracker(self) -> Tracker:
        settings, expectation = self._settings, self.expectation
        by_belief = settings.fusion.adaptive
        tracker = (
            BeliefTracker(settings, expectation, self._record) if by_belief else PaperTracker(settings, expectation)
        )
        tracker.time = self.time
        return tracker

    def _expect(self, expectation: Expectation, controls: tuple[Control | Change, ...]) -> None:
        """The player's latest word on the tempo outranks the tempo of the song before."""
        if expectation == self.expectation and not controls:
            return
        words = {control.action if isinstance(control, Control) else control.key for control in controls}
        is_next_song = not words.isdisjoint((Action.NEXT_SONG, "drummer.song"))
        has_new_hint = expectation.hint_bpm != self.expectation.hint_bpm or "tempo.hint_bpm" in words
        is_changed, self.expectation = expectation != self.expectation, expectation
        if is_next_song or has_new_hint:
            self.earlier_bpm = None
        if is_next_song or (has_new_hint and self.mode not in RUNNING):
            self.fire(Trigger.NEW_SONG)
        elif is_changed:
            self.tracker.expect(expectation)

    def _step_activity(self, *, is_cued: bool) -> None:
        tracker, activity = self.tracker, self.activity
        beats_per_s = ((self.mode is not Mode.LISTENING and tracker.bpm) or USUAL_BPM) / 60
        # The paper's rules keep their estimate through readings that fail the gate.
        has_passed = bool(self._observer.gate.audio if self._settings.fusion.adaptive else tracker.chances.beats)
        signs = self._signs.read(self._observer, beats_per_s, has_passed=has_passed)
        is_overdue = (self._signs.silent_s + self.lead_s) * beats_per_s > max(tracker.meter[0], 3) + _LATE_NOTE_BEATS
        step = Step(signs, beats_per_s * STEP_S, is_overdue)
        if self._record:
            self._record(step)
        activity.step(step)
        self._note = step.signs.note
        if activity.begins > _LEAST_BEGINNING and self.mode not in (Mode.HOLDING, Mode.COUNTING_IN):
            tracker.begin(activity.begins, is_cued=is_cued)
            self._began_at = self.time if activity.begins > 0.5 else self._began_at
        if is_cued or tracker.score_reading:
            activity.assume(Doing.PLAYING)
        elif (heard := self._observer.gate.heard) and heard.quarters is not None:  # The score waits for a note.
            activity.assume(Doing.RESTING)

    def _listen_for_count_in(self, level_db: float) -> None:
        count_in, beats = self.count_in, self.expectation.beats_per_bar or USUAL_METER
        may_begin = self.mode in (Mode.LISTENING, Mode.RESTING) and self._settings.fusion.adaptive
        if cue := count_in.hear(self.time, level_db, beats if may_begin else None):
            self._commands.take_cue(cue)
        if count_in.verdict is False and self.mode is Mode.PLAYING:
            self.fire(Trigger.DOUBT)
        elif count_in.verdict and self.mode is Mode.PLAYING:
            self.tracker.constraints |= Constraint.LEVEL | Constraint.SIDE

    def _traced(self, decision: Decision) -> Decision:
        if by_belief := self._settings.fusion.adaptive:
            count = self._commitment.switch.count if self.mode is Mode.PLAYING else 0
            decision = replace(decision, reason=Reason.OUTLIER, markov_count=count) if count else decision
        return self._trace.completed(decision, weighs_sight=by_belief)
