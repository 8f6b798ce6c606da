"""Following a player through one rehearsal in one key, and judging how far that is to be believed."""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avbeat.events import Guess, Samples
from avbeat.matching.aligner import Aligner
from avbeat.matching.profile import PITCH_CLASSES, PROFILE_SIZE, STEP_S, transposed
from avbeat.song.file import SongFile
from avbeat.song.rehearsal import Rehearsal

_CATCH_UP_STEPS = 12
_SKIP = 1e-4
_FORGETTING, _SOUNDING_POWER = 0.015, 0.2
_LEAST_POWER = 0.5
"""A likeness counts once about this much has been heard: some tenths of a second."""
_LEAST_LIKENESS, _LIKENESS_WIDTH, _LEAST_RHYTHM = 0.37, 0.025, 0.25
_LEAST_PITCH, _PITCH_WIDTH, _FIRST_CREDIT_S, _MOST_CREDIT_S = 0.5, 0.2, 1.5, 4.0
_DETUNED = 0.3
"""The share of each pitch class that is granted to its neighbours, as instruments are not tuned alike twice."""
_PARTS = [0, PITCH_CLASSES]


class Match(NamedTuple):
    """At `time`, with `chance`, the player is `beats` into this song or at a place that sounds the same."""

    time: float
    profile: Samples
    file: SongFile
    semitones: int
    beats: float
    chance: float


class Follower:
    """`frame` is the likeliest in the rehearsal, and `chance` that the player plays this song.

    The aligner believes whatever foretells the next note, and so also another song with the same strum. Its guesses
    count only while pitch classes and rhythm, taken together, have lately been like those it expected. From another
    instrument's part the rhythm is not, and its guesses then say only how to count. `earlier` is caught up with first.
    """

    def __init__(self, rehearsal: Rehearsal, semitones: int = 0, earlier: Iterable[Samples] = ()) -> None:
        profiles, self._beats, pointers = rehearsal.as_expected()
        self._profiles = transposed(profiles, semitones)
        self._aligner = Aligner(len(profiles), start=0, skip=_SKIP)
        self._aligner.append(tolerant(self._profiles), pointers)
        self._waiting = deque(earlier)
        self._products = np.zeros((3, PROFILE_SIZE))
        self._pace = 1.0
        self._credit_s = _FIRST_CREDIT_S
        self.frame = self.chance = 0.0

    @property
    def has_the_chords(self) -> bool:
        """As songs share chords, it takes seconds of the right ones to gain this, or of others to lose it."""
        return self._credit_s > 0

    @property
    def beats(self) -> float:
        return float(self._beats[min(round(self.frame), len(self._beats) - 1)])

    def expected(self, frame: float) -> Samples:
        profile: Samples = self._profiles[min(max(round(frame), 0), len(self._profiles) - 1)]
        return profile

    def step(self, profile: Samples) -> tuple[Guess, ...]:
        self._waiting.append(profile)
        for _ in range(min(len(self._waiting), _CATCH_UP_STEPS)):
            self._hear(self._waiting.popleft())
        if self._waiting:
            return ()
        pitch, rhythm = _cosines(self._products)
        trust = 0.5 + 0.5 * math.tanh(((pitch + rhythm) / 2 - _LEAST_LIKENESS) / (2 * _LIKENESS_WIDTH))
        self.chance = trust * self._aligner.known
        if (chroma := profile[:PITCH_CLASSES]) @ chroma > _SOUNDING_POWER / 2:
            gain = min(max((self.chance * pitch - _LEAST_PITCH) / _PITCH_WIDTH, -1), 1)
            self._credit_s = min(max(self._credit_s + STEP_S * gain, -_MOST_CREDIT_S), _MOST_CREDIT_S)
        if self.chance < 0.05:
            return ()
        guesses = self._aligner.guesses()
        return tuple(one._replace(chance=trust * one.chance, timed=rhythm > _LEAST_RHYTHM) for one in guesses)

    def _hear(self, profile: Samples) -> None:
        expected = self.expected(self.frame + self._pace)
        self._aligner.step(profile)
        self.frame, self._pace, _ = self._aligner.best()
        products = np.array([profile * expected, profile * profile, expected * expected])
        sounding = min(float(products[1:, :PITCH_CLASSES].sum()) / _SOUNDING_POWER, 1.0)  # A break says nothing.
        self._products += sounding * (self._aligner.known * products - _FORGETTING * self._products)


def _cosines(products: NDArray[np.float64]) -> list[float]:
    both, heard, expected = np.add.reduceat(products, _PARTS, axis=1)
    cosines: list[float] = (both / np.sqrt((heard + _LEAST_POWER) * (expected + _LEAST_POWER))).tolist()
    return cosines


def tolerant(profiles: Samples) -> Samples:
    """`profiles` with each pitch class spread to its neighbours."""
    spread = profiles.copy()
    spread[:, :PITCH_CLASSES] += _DETUNED * (transposed(profiles, 1) + transposed(profiles, -1))[:, :PITCH_CLASSES]
    return spread
