"""Is anyone playing? A hidden Markov model of six states, whose clock runs in beats."""

import functools
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avbeat.activity.signs import Signs, chance
from avbeat.kernels import kernel
from avbeat.settings.fusion import ClockSettings
from avbeat.tracking.state_space import STEP_S

Chances = NDArray[np.float64]


class Doing(IntEnum):
    SILENT = 0
    OTHER = 1
    """Talk, tuning or applause."""
    FREE = 2
    """Playing with no beat."""
    PLAYING = 3
    RINGING = 4
    """Just after the last note, which may yet prove not to be the last."""
    RESTING = 5
    """A pause within a song, through which the count goes on."""


PLAYING, RINGING, RESTING = int(Doing.PLAYING), int(Doing.RINGING), int(Doing.RESTING)

# fmt: off
CHANGES_PER_BEAT = np.array([
    # to SILENT OTHER  FREE   PLAYING RINGING RESTING     from
        [0,     0.01,  0.003, 0.003,  0,      0],       # SILENT
        [0.01,  0,     0.003, 0.003,  0,      0],       # OTHER
        [0.01,  0.01,  0,     0.03,   0,      0],       # FREE
        [0,     0,     0,     0,      0.1,    0],       # PLAYING
        [0,     0,     0,     0.03,   0,      0],       # RINGING; and to RESTING by `clock.coast_beats` or if overdue
        [0,     0,     0,     0.01,   0,      0],       # RESTING; and to SILENT or OTHER by `clock.resume_s`
])
HEARD_AS = np.array([
    # silent other free  ringing playing
    [1,      0.3,  0.05, 1,      0.01],  # SILENT
    [0.3,    1,    0.3,  0.3,    0.01],  # OTHER
    [0.05,   0.3,  1,    0.3,    0.01],  # FREE
    [0.01,   0.1,  0.1,  0.02,   1],     # PLAYING
    [1,      0.3,  0.3,  1,      0.01],  # RINGING
    [1,      0.3,  0.1,  1,      0.01],  # RESTING
])
# fmt: on
"""How well each state explains each verdict of the listener."""
VERDICTS_PER_BEAT = 2.0
"""The listener repeats itself, so this many of its verdicts count in a beat."""


class Step(NamedTuple):
    """A step of so many `beats`, and its `signs`. It `is_overdue` if the last note is more than a bar ago."""

    signs: Signs
    beats: float
    is_overdue: bool


def _matrices(step: Step, settings: ClockSettings) -> tuple[Chances, Chances]:
    (log_odds, kinds, note, first_note), beats, is_overdue = step
    ends = 1.0 if is_overdue else beats / max(settings.coast_beats, beats), STEP_S / max(settings.resume_s, 2 * STEP_S)
    return model_of(np.array(kinds), chance(log_odds), note, first_note, beats, *ends)


@kernel
def model_of(
    kinds: Chances, playing: float, note: float, first_note: float, beats: float, ring_end: float, rest_end: float
) -> tuple[Chances, Chances]:
    """One step's transition matrix, and how well each state explains it.

    The player begins with a first note. Within a song, any note that sounds like playing brings them back.
    """
    states = len(CHANGES_PER_BEAT)
    transition, likelihood = np.empty((states, states)), np.empty(states)
    for state in range(states):
        for other in range(states):
            transition[state, other] = beats * CHANGES_PER_BEAT[state, other]
        if state == RINGING:
            transition[state, RESTING] = 0.9 * ring_end
        if state == RESTING:
            transition[state, 0], transition[state, 1] = rest_end, rest_end / 2
        transition[state, state] = 1
        for other in range(states):
            transition[state, state] -= transition[state, other] * (other != state)
        begins = max(first_note, note * playing) if state > PLAYING else first_note
        explained = playing * HEARD_AS[state, -1]
        for other in range(states):
            transition[state, other] = (1 - begins) * transition[state, other] + begins * (other == PLAYING)
        for kind in range(len(kinds)):
            explained += (1 - playing) * kinds[kind] * HEARD_AS[state, kind]
        likelihood[state] = explained ** (VERDICTS_PER_BEAT * beats)
    return transition, likelihood


@functools.cache
def _compile_kernel() -> None:
    model_of(np.ones(4), 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


class Activity:
    """The forward filter.

    `playing` is the chance that the player plays in time. `sounding` includes that the last note has only just been
    played, and `in_song` that they rest. `begins` is the chance that they began to play in this very step.
    """

    def __init__(self, settings: ClockSettings) -> None:
        self._settings, self.begins = settings, 0.0
        self.assume(Doing.SILENT)
        _compile_kernel()

    def assume(self, doing: Doing) -> None:
        """Take the word of the player, or of a score."""
        self._set(np.eye(len(Doing))[doing])

    def _set(self, chances: Chances) -> None:
        self._chances = chances
        self.playing, ringing, resting = chances[PLAYING:].tolist()
        self.sounding, self.in_song = self.playing + ringing, self.playing + ringing + resting

    def step(self, step: Step) -> None:
        transition, likelihood = _matrices(step, self._settings)
        self.begins = (first := step.signs.first_note**2) / (first + self.playing + 0.01)
        chances = self._chances @ transition * likelihood
        self._set(chances / chances.sum())


def best_path(steps: Sequence[Step], settings: ClockSettings) -> list[Doing]:
    """The likeliest state at each step, given all of them (Viterbi, 1967). A recording may begin in any."""
    odds, came_from = np.ones(len(Doing)), []
    for step in steps:
        transition, likelihood = _matrices(step, settings)
        routes = odds[:, None] * transition
        came_from.append(routes.argmax(axis=0).tolist())
        odds = routes.max(axis=0) * likelihood
        odds /= odds.max()
    path = [int(odds.argmax())]
    for origins in reversed(came_from[1:]):
        path.append(origins[path[-1]])
    return [Doing(state) for state in reversed(path)][: len(steps)]
