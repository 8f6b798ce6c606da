"""Tracking by the belief: gate, belief, switching and TD learner in a row."""

import functools
import math
from collections.abc import Callable

import numpy as np

from avbeat.events import TICK_S, Decision, Expectation, Reading, Reason
from avbeat.settings import Settings
from avbeat.settings.fusion import BeliefSettings
from avbeat.tracking.belief import Belief, Transition
from avbeat.tracking.commitment import Commitment
from avbeat.tracking.compound import CompoundMeter
from avbeat.tracking.evidence import Evidence
from avbeat.tracking.observation import Observation, likelihood_of, logits_of
from avbeat.tracking.priors import after_first_note, belief_for, hint_prior, tempo_for_hint
from avbeat.tracking.state_space import STEP_S, TICKS_PER_STEP, BarPointer, nearest_octave, state_space
from avbeat.tracking.td_learner import TdLearner
from avbeat.tracking.tracker import USUAL_METER, Told, Tracker, pointer_of

_EXACT_SPREADS, _ROUGH_SPREADS = (0.01, 0.025), (0.02, 0.04)
"""Of what the player tells us: a share of the tempo, and beats."""
_SAME_TEMPO = 0.035
_NO_HINT = hint_prior(None)


@functools.cache
def _compile_kernels() -> None:
    """Take one step with a spare belief, so that the kernels are ready before the performance."""
    spare, settings = Belief(state_space(USUAL_METER), 0, 1), BeliefSettings()
    likelihood = likelihood_of(Observation(0.0, None, 0.0, 0.0), spare.space, _NO_HINT, settings)
    spare.step(Transition.of(settings), likelihood)
    spare.highest_peak()


class BeliefTracker(Tracker):
    """`record` is given each step's observation, for hindsight."""

    def __init__(
        self, settings: Settings, expectation: Expectation, record: Callable[[Observation], None] | None = None
    ) -> None:
        super().__init__(expectation)
        self._settings, self._record = settings, record
        self.belief = belief_for(expectation)
        self._tempo_prior = hint_prior(expectation.hint_bpm, expectation.beats_per_bar)
        self._commitment = Commitment(settings)
        self._learner = TdLearner(settings.fusion)
        self._compound = CompoundMeter()
        self._is_ahead_of_belief = self._came_from_score = False
        self._learned_at, self._reason = -math.inf, Reason.GATED
        _compile_kernels()

    @property
    def bpm(self) -> float | None:
        return self._learner.bpm

    @property
    def meter(self) -> tuple[int, float]:
        if self.score_reading:
            return super().meter
        return self._compound.meter(super().meter[0], self.expectation)

    def expect(self, expectation: Expectation) -> None:
        before, pointer = self.expectation, self.pointer
        super().expect(expectation)
        self._tempo_prior = hint_prior(expectation.hint_bpm, expectation.beats_per_bar)
        belief, old = belief_for(expectation), self.belief
        if pointer and expectation.hint_bpm not in (None, before.hint_bpm):
            ratio = tempo_for_hint(pointer.bpm, expectation.hint_bpm or pointer.bpm) / pointer.bpm
            beats = pointer.beats * (ratio if math.log2(ratio).is_integer() else 1)
            pointer = BarPointer(ratio * pointer.bpm, pointer.meter, beats % pointer.meter)
        has_same_states = (belief.space, belief.first_row, belief.end_row) == (old.space, old.first_row, old.end_row)
        if has_same_states and pointer == self.pointer:
            return
        self.belief, self.pointer = belief, None
        if pointer and belief.tempi_bpm[0] <= pointer.bpm <= belief.tempi_bpm[-1]:
            self.assume(self.time, pointer, knows_bar=pointer.meter in belief.space.meters)
        else:
            self.is_committed = False

    def assume(self, time: float, pointer: BarPointer, *, knows_bar: bool, is_rough: bool = False) -> None:
        if pointer.meter not in (meters := self.belief.space.meters):
            pointer, knows_bar = pointer._replace(meter=meters[-1], beats=pointer.beats % meters[-1]), False
        self.time = self.time or time
        self.pointer = pointer.after(self.time - time)
        spreads = _ROUGH_SPREADS if is_rough else _EXACT_SPREADS
        self.belief.set(self.belief.around(self.pointer, *spreads, any_place=not knows_bar))
        self.confidence, self.backbeat_confidence = 1.0, float(knows_bar)
        self._learner.bpm, self._is_ahead_of_belief = pointer.bpm, False

    def begin(self, time: float, earlier: BarPointer | None = None) -> None:
        is_given = self.told or self.is_committed
        odds = self._settings.belief.first_note_odds
        self.belief.set(after_first_note(self.belief, self.time - time, odds, earlier, keeps_belief=bool(is_given)))
        if not is_given:
            self.pointer = earlier and earlier.after(self.time - time)

    def step(self, evidence: Evidence, *, holds: bool) -> Decision | None:
        percept, gate, self.fit = evidence.percept, evidence.gate, 0.0
        time = percept.time
        evidence.sight.watch(percept, self.pointer_at(time), self.confidence, is_committed=self.is_committed)
        if gate.audio and gate.audio.quarters is not None and not holds:
            self._follow_score(time, gate.audio)
        else:
            self.score_reading = None
            if self._came_from_score and percept.score and percept.score.lost:
                self._doubt_score()
        if evidence.ticks % TICKS_PER_STEP:
            return None
        observation = self._observe(evidence)
        if self._record:
            self._record(observation)
        if self.pointer and (holds or self.score_reading):
            self.pointer, self.time = self.pointer_at(time), time
            self._is_ahead_of_belief = True
        else:
            self._step_belief(observation)
        return self._learn_tempo(evidence)

    def _follow_score(self, time: float, reading: Reading) -> None:
        """A score leaves no doubt about the place, so its reading replaces the belief."""
        self.score_reading, self.time = reading, time
        self.pointer = pointer_of(reading, time, USUAL_METER)
        self.confidence = self.backbeat_confidence = reading.confidence
        self._learner.bpm, self._reason = reading.bpm, Reason.AGREED
        self._came_from_score = True

    def _doubt_score(self) -> None:
        """The score may have been the wrong one, so its last reading is now only as likely as all others together."""
        self._came_from_score = False
        if self.pointer:
            self.assume(self.time, self.pointer, knows_bar=True)
            self.belief.set(self.belief.probabilities + 1 / self.belief.probabilities.size)

    def _observe(self, evidence: Evidence) -> Observation:
        gate, time = evidence.gate, evidence.percept.time
        heard, weight = gate.audio, gate.audio_weight * evidence.sight.ears_share
        if heard and heard.next_beat is None:
            ours = nearest_octave(self.bpm or heard.bpm, heard.bpm)  # It is finer, where the two agree.
            found = evidence.phase_at(ours if math.isclose(ours, heard.bpm, rel_tol=_SAME_TEMPO) else heard.bpm)
            heard, weight = found, weight * found.confidence
        seen = evidence.sight.take()
        if heard is None:
            return Observation(time, None, 0.0, 0.0, *seen)
        return Observation(time, logits_of(heard), (time - heard.time) * heard.bpm / 60, weight, *seen)

    def _step_belief(self, observation: Observation) -> None:
        settings, time = self._settings.belief, observation.time
        if self._is_ahead_of_belief and (pointer := self.pointer_at(time - STEP_S)):
            self.time = time - STEP_S
            self.assume(self.time, pointer, knows_bar=True)
        tempo_prior = _NO_HINT if Told.LEVEL in self.told else self._tempo_prior  # Taps are newer than a hint.
        played_bpm = self.bpm if self.is_committed or self.told else None
        likelihood = likelihood_of(observation, self.belief.space, tempo_prior, settings, played_bpm)
        self.fit = self.belief.step(Transition.of(settings), likelihood)
        self._compound.hear(observation)
        self.pointer, reason = self._commitment.follow(
            self.belief, time, self.pointer_at(time - STEP_S), is_committed=self.is_committed, told=self.told
        )
        self.time = time
        self.confidence, self.backbeat_confidence = self._commitment.confidence, self._commitment.backbeat_confidence
        if reason is Reason.SWITCHED:
            self._learner.bpm = self.pointer.bpm
        if self._reason is not Reason.SWITCHED:
            self._reason = reason

    def _learn_tempo(self, evidence: Evidence) -> Decision | None:
        time, audio, video = evidence.percept.time, evidence.gate.audio, evidence.gate.video
        if self.pointer is None or time - self._learned_at < self._settings.fusion.interval_s - STEP_S + TICK_S / 2:
            return None
        self._learner.learn(self.pointer.bpm)
        reason = self._reason if audio or video else Reason.GATED
        self._learned_at, self._reason = time, Reason.AGREED
        bpm = self.bpm if audio or video or self.is_committed else None
        return Decision(time, reason, bpm, audio.bpm if audio else None, video.bpm if video else None)

    def tempo_spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The tempi, and the belief in each."""
        return self.belief.tempi_bpm.copy(), self.belief.probabilities.sum(axis=1)
