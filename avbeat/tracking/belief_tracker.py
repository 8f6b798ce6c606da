"""Tracking by the belief: gate, belief, the choice of one reading, and the TD learner in a row."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from avbeat.events import TICK_S, Decision, Expectation, Guess, Reading, Reason
from avbeat.settings import Settings
from avbeat.settings.fusion import BeliefSettings
from avbeat.tracking.belief import Belief, Transition
from avbeat.tracking.choice import Chances, follow
from avbeat.tracking.evidence import Evidence, around, guessed
from avbeat.tracking.feel import Feel
from avbeat.tracking.listening import logits_of
from avbeat.tracking.memory import STEPS_PER_RECALL, SongMemory
from avbeat.tracking.novelty import Novelty
from avbeat.tracking.observation import USUAL_METER, Observation, Observer, pointer_of
from avbeat.tracking.priors import Constraint, beginning, belief_for, constrained, first_note, hinted, tempo_for_hint
from avbeat.tracking.state_space import STEP_S, BarPointer, state_space
from avbeat.tracking.td_learner import TdLearner
from avbeat.tracking.tracker import Tracker

_EXACT_SPREADS, _ROUGH_SPREADS = (0.01, 0.025), (0.02, 0.04)
"""Of what the player tells us: a share of the tempo, and beats."""
_NOVELTY_OF_A_SWITCH = 0.75
_NOVELTY_OF_A_BEGINNING = 0.35
"""For the belief. With more, it would forget where the first note was."""
_FALL_IN_PER_S = 0.01
"""The chance that a player who hears the drums falls in with them."""


@functools.cache
def _compile_kernels() -> None:
    """Take one step with a spare belief, so that the kernels are ready before the performance."""
    spare, settings = Belief(state_space(USUAL_METER), 0, 1), BeliefSettings()
    observation = Observation(0.0, logits_of(Reading(0.0, 120.0, 1.0)), guesses=(Guess(120.0, 4, 0.0, 1.0),))
    spare.step(Transition.of(settings), observation.evidence(spare.space, settings))
    spare.highest_peak()


class BeliefTracker(Tracker):
    """`record` is given each step's observation, for hindsight."""

    def __init__(
        self, settings: Settings, expectation: Expectation, record: Callable[[Observation], None] | None = None
    ) -> None:
        super().__init__(expectation)
        self._settings, self._record = settings, record
        self.belief = belief_for(expectation)
        self._memory, self._feel, self._learner = SongMemory(), Feel(), TdLearner(settings.fusion)
        self._recalled: list[Guess] = []
        self._novelty = Novelty()
        self._learned_at, self._has_switched = -math.inf, False
        _compile_kernels()

    @property
    def bpm(self) -> float | None:
        return self._learner.bpm

    @property
    def meter(self) -> tuple[int, float]:
        return super().meter if self.score_reading else self._feel.meter(super().meter[0], self.expectation)

    @property
    def swings(self) -> float | None:
        return self._feel.swings

    @property
    def novelty(self) -> float:
        return self._novelty.chance

    def tempo_spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The tempi, and the belief in each."""
        return self.belief.tempi_bpm.copy(), self.belief.probabilities.sum(axis=1)

    def expect(self, expectation: Expectation) -> None:
        before, pointer = self.expectation, self.pointer
        super().expect(expectation)
        if pointer and expectation.hint_bpm not in (None, before.hint_bpm):
            ratio = tempo_for_hint(pointer.bpm, expectation.hint_bpm or pointer.bpm) / pointer.bpm
            beats = pointer.beats * (ratio if math.log2(ratio).is_integer() else 1)
            pointer = BarPointer(ratio * pointer.bpm, pointer.meter, beats % pointer.meter)
        self._move_to(belief_for(expectation), pointer)

    def _move_to(self, belief: Belief, pointer: BarPointer | None) -> None:
        """Go on from `pointer` among the states of `belief`."""
        old = self.belief
        has_same_states = (belief.space, belief.first_row, belief.end_row) == (old.space, old.first_row, old.end_row)
        if has_same_states and pointer == self.pointer:
            return
        self.belief, self.pointer = belief, None
        if pointer and belief.tempi_bpm[0] <= pointer.bpm <= belief.tempi_bpm[-1]:
            self.assume(self.time, pointer, knows_bar=True)

    def assume(self, time: float, pointer: BarPointer, *, knows_bar: bool, is_rough: bool = False) -> None:
        belief = self.belief
        if pointer.meter not in (meters := belief.space.meters):
            pointer, knows_bar = pointer._replace(meter=meters[-1], beats=pointer.beats % meters[-1]), False
        self.time = self.time or time
        self.pointer = pointer.after(self.time - time)
        spreads = _ROUGH_SPREADS if is_rough else _EXACT_SPREADS
        belief.set(belief.given(around(belief.space, self.pointer, spreads, any_place=not knows_bar)))
        self.chances, self._novelty.chance = Chances(1.0, float(knows_bar)), 0.0
        self._learner.bpm = self._novelty.settled_bpm = pointer.bpm

    def begin(self, chance: float, *, is_cued: bool) -> None:
        belief, earlier = self.belief, self.pointer if self.is_committed else None
        begun = first_note(belief, self._settings.belief.first_note_odds) * (
            belief.probabilities if is_cued else beginning(belief, earlier)
        )
        belief.set((1 - chance) * belief.probabilities + chance / begun.sum() * begun)
        if not is_cued:
            self.constraints &= Constraint.LEVEL if chance > 0.5 else ~Constraint.NONE
            self._novelty.chance += min(2 * chance, 1) * (1 - self._novelty.chance)
        self._choose(self.pointer)

    def step(self, observer: Observer, *, holds: bool) -> Decision | None:
        percept, time = observer.percept, observer.percept.time
        observer.sight.watch(percept, self.pointer_at(time), self.chances.beats, is_committed=self.is_committed)
        self.score_reading = None if holds else observer.score_reading
        if percept.profile is not None and self._settings.belief.memory_weight:
            is_played = self.is_committed and not self.score_reading
            played, audio = self.pointer_at(time) if is_played else None, observer.gate.audio
            heard = pointer_of(audio, time, USUAL_METER) if audio and audio.position else None
            self._recalled = self._memory.recall(percept.profile, played, heard)
        if not observer.ends_step:
            return None
        observation = observer.observation(self.bpm)
        if self._record:
            self._record(observation)
        if holds and (held := self.pointer_at(time)):
            self.time = time
            self.assume(time, held, knows_bar=True)
        else:
            self._step_belief(observation)
            if observer.gate.audio and self.bpm:
                self._novelty.hear(observer.gate.audio.bpm, self.bpm, observation.reliability)
        return self._learn_tempo(observer)

    def _step_belief(self, observation: Observation) -> None:
        written = self.score_reading and pointer_of(self.score_reading, self.time, USUAL_METER)
        if written and written.meter not in self.belief.space.meters:
            self._move_to(belief_for(replace(self.expectation, beats_per_bar=written.meter)), written)
        if self.is_committed and self.pointer:
            self.belief.favour(self.pointer, _FALL_IN_PER_S * STEP_S)
        pointer, self.time = self.pointer_at(observation.time), observation.time
        novelty = self.novelty if self.is_committed else min(self.novelty, _NOVELTY_OF_A_BEGINNING)
        self.belief.step(Transition.of(self._settings.belief, novelty), self._evidence(observation, pointer, novelty))
        self._feel.hear(observation)
        self._choose(pointer)
        if observation.guesses:  # A song that is known is no news.
            self._novelty.chance = min(self._novelty.chance, 1 - observation.guesses[0].chance)

    def _evidence(self, observation: Observation, pointer: BarPointer | None, novelty: float) -> list[Evidence]:
        settings, space = self._settings.belief, self.belief.space
        votes = 1 + settings.first_votes * novelty
        evidence = observation.evidence(space, settings, votes)
        if self._recalled:
            evidence.append(guessed(space, self._recalled, STEPS_PER_RECALL * settings.memory_weight))
            self._recalled = []
        if Constraint.LEVEL not in self.constraints:  # Taps are newer than a hint.
            evidence += hinted(self.expectation)
        if self.constraints and pointer:
            outvoting = 2 + 2 * votes * settings.level_cost + 3 * settings.bar_weight / STEP_S
            outvoting += settings.meter_weight / STEP_S * (Constraint.BAR in self.constraints)
            evidence.append(constrained(space, pointer, self.constraints, outvoting))
        return evidence

    def _choose(self, pointer: BarPointer | None) -> None:
        is_committed = self.is_committed and not self.score_reading  # The drummer goes where the score goes.
        self.pointer, self.chances, is_new = follow(self.belief, pointer, is_committed=is_committed)
        if is_new:
            self._learner.bpm = self._novelty.settled_bpm = self.pointer.bpm
            self.constraints, self._has_switched = Constraint.NONE, True
            self._novelty.chance = max(self._novelty.chance, _NOVELTY_OF_A_SWITCH)

    def _learn_tempo(self, observer: Observer) -> Decision | None:
        time, audio, video = self.time, observer.gate.audio, observer.gate.video
        if self.pointer is None or time - self._learned_at < self._settings.fusion.interval_s - STEP_S + TICK_S / 2:
            return None
        error_bpm = self._learner.learn(self.pointer.bpm)
        reason = Reason.GATED if not (audio or video) else Reason.SWITCHED if self._has_switched else Reason.AGREED
        self._learned_at, self._has_switched = time, False
        bpm = self.bpm if audio or video or self.is_committed else None
        return Decision(time, reason, bpm, *observer.gate.tempi_bpm, td_error_bpm=error_bpm)
