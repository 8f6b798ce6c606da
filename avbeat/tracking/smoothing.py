"""The belief's model, run both ways over finished music: the forward-backward algorithm (Rabiner, 1989)."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avbeat.events import Expectation
from avbeat.settings.fusion import BeliefSettings
from avbeat.tracking.belief import Belief, Transition
from avbeat.tracking.choice import follow
from avbeat.tracking.evidence import Evidence
from avbeat.tracking.observation import Observation
from avbeat.tracking.priors import beginning, belief_for, first_note, hinted
from avbeat.tracking.state_space import CELLS_PER_BEAT, BarPointer

STEPS_PER_ESTIMATE = 2
_BLOCK_STEPS = 400
"""The backward pass is stored only this often, and redone in between, so that an hour fits in memory."""
_NEW_SONG_CHANCE = 0.3
_RARER = Transition(drift=0.3, leap=0.003, half_bar=0.01, slip=1e-8, jump=3e-7)
"""Live, a change must be likely enough to be noticed soon. Hindsight places it exactly, however unlikely it is."""
_LISTENER_SHARES = {"phase_weight": 0.6, "level_cost": 0.4, "lost_cost": 0.27, "bar_weight": 0.27}
"""Of what they are live. Over a whole song a listener repeats the same error."""


class Estimate(NamedTuple):
    """Where the song is at `time`, and the chance that this reading has the right beats."""

    time: float
    pointer: BarPointer
    confidence: float


class FirstNote(NamedTuple):
    """A note that ends a pause, and how many times likelier it is to be beat 1 than any one other beat."""

    time: float
    downbeat_odds: float


class Smoother:
    """The first of `first_notes` begins a song, and each of the others may. `progress` gets the share done."""

    def __init__(
        self,
        observations: Sequence[Observation],
        first_notes: Sequence[FirstNote],
        expectation: Expectation,
        settings: BeliefSettings,
        progress: Callable[[float], None] = lambda _: None,
    ) -> None:
        self._progress = progress
        self._observations, self._expectation = observations, expectation
        lessened = {key: share * getattr(settings, key) for key, share in _LISTENER_SHARES.items()}
        self._settings = settings.model_copy(update=lessened)
        self._transition = Transition(*(a * b for a, b in zip(Transition.of(settings), _RARER, strict=True)))
        self._space = space = belief_for(expectation).space
        bar_starts = np.repeat(space.bar_edges[:-1], np.diff(space.bar_edges))
        bar_lengths = np.repeat(np.diff(space.bar_edges), np.diff(space.bar_edges))
        self._mirrored = {
            space.cells: bar_starts + (bar_starts - np.arange(space.cells)) % bar_lengths,
            CELLS_PER_BEAT: -np.arange(CELLS_PER_BEAT) % CELLS_PER_BEAT,
        }
        times = [observation.time for observation in observations]
        self._first_notes: Mapping[int, FirstNote] = {
            int(np.searchsorted(times, note.time)): note for note in first_notes
        }

    def path(self) -> Iterator[Estimate]:
        """One reading through the whole stretch. It stays on its peak of the posterior until another is well ahead."""
        posterior, before = belief_for(self._expectation), None
        for time, odds in self.posteriors():
            posterior.set(odds)
            pointer, chances, _ = follow(posterior, before and before.pointer.after(time - before.time))
            yield (before := Estimate(time, pointer, chances.beats))

    def posteriors(self) -> Iterator[tuple[float, NDArray[np.float64]]]:
        """The odds of each state given all the observations, at every `STEPS_PER_ESTIMATE`th step."""
        steps = len(self._observations)
        blocks = [range(start, min(start + _BLOCK_STEPS, steps)) for start in range(0, steps, _BLOCK_STEPS)]
        at_block_ends = [belief_for(self._expectation)]
        for block in reversed(blocks[1:]):
            self._progress((1 - block.stop / steps) / 3)
            at_block_ends.append(backward := _copy(at_block_ends[-1]))
            for step in reversed(block):
                self._step_back(backward, step, self._evidence(step))
        forward = belief_for(self._expectation)
        for block in blocks:
            self._progress((1 + 2 * block.start / steps) / 3)
            backward, evidence, after = at_block_ends.pop(), [self._evidence(step) for step in block], {}
            for step in reversed(block):
                if step % STEPS_PER_ESTIMATE == 0:  # This counts the step's own evidence twice, which is very little.
                    after[step] = self._step_back(backward, step, evidence[step - block.start], keeps=True)
                else:
                    self._step_back(backward, step, evidence[step - block.start])
            for step, observed in zip(block, evidence, strict=True):
                forward.step(self._transition, observed)
                if step in self._first_notes:
                    chance = _NEW_SONG_CHANCE if step else 1.0
                    forward.set((1 - chance) * forward.probabilities + chance * self._fresh(forward, step))
                if (later := after.pop(step, None)) is not None:
                    yield self._observations[step].time, np.multiply(forward.probabilities, later, dtype=np.float64)

    def _evidence(self, step: int) -> list[Evidence]:
        return [*self._observations[step].evidence(self._space, self._settings), *hinted(self._expectation)]

    def _fresh(self, belief: Belief, step: int) -> NDArray[np.float64]:
        return beginning(belief) * first_note(belief, self._first_notes[step].downbeat_odds)

    def _step_back(
        self, backward: Belief, step: int, evidence: list[Evidence], *, keeps: bool = False
    ) -> NDArray[np.float32] | None:
        """Time runs backwards in a belief whose bars are mirrored. If it `keeps`, return it the right way round."""
        mirrored = self._mirrored[self._space.cells]
        turned = (one._replace(of_cell=one.of_cell.take(self._mirrored[one.of_cell.shape[1]], 1)) for one in evidence)
        backward.step(self._transition, turned)
        kept = backward.probabilities.take(mirrored, axis=1) if keeps else None
        if step in self._first_notes:
            afresh = np.vdot(self._fresh(backward, step)[:, mirrored], backward.probabilities)
            backward.set((1 - _NEW_SONG_CHANCE) * backward.probabilities + _NEW_SONG_CHANCE * afresh)
        return kept


def _copy(belief: Belief) -> Belief:
    return copy.deepcopy(belief, {id(belief.space): belief.space})
