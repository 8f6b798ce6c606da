"""Finding by ear how far the player sounds from the written pitch, as with a capo or a guitar tuned down."""

import logging
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from avbeat.events import TICK_S, Reading, ScorePosition
from avbeat.score.match import Match
from avbeat.score.pitch import PitchFrame, transposed_back

_WRITTEN_PITCH_NATS = 30.0
"""How much better another pitch must explain the sound than the written one."""
_MEMORY_S = 10.0
_DECISIVE_NATS = 60.0
_SEARCH_AFTER_S = 2.0

_log = logging.getLogger(__name__)


class Tracker(Protocol):
    """Follows a score at its written pitch."""

    match: Match

    def advance(self, time: float, frame: PitchFrame, heard: Reading | None) -> float:
        """Take one tick, and return its log likelihood."""

    def report(self, time: float, heard: Reading | None) -> tuple[Reading | None, ScorePosition]:
        """The coming beat and the place, at the tick last taken."""


class TranspositionSearch:
    """Runs a tracker for each of `semitones` until one clearly leads, and again whenever that one stays lost."""

    def __init__(self, make_tracker: Callable[[], Tracker], semitones: Sequence[int]) -> None:
        self._semitones = list(semitones)
        self._trackers = [make_tracker() for _ in semitones]
        self._priors = np.where(np.equal(semitones, 0), _WRITTEN_PITCH_NATS, 0.0)
        self._evidence = np.zeros(len(semitones))
        self._leading = int(self._priors.argmax())
        self._announced = self._semitones[self._leading]
        self._is_searching = len(semitones) > 1
        self._matched_at = 0.0

    @property
    def leader(self) -> Tracker:
        return self._trackers[self._leading]

    @property
    def is_settled(self) -> bool:
        return not self._is_searching and not self.leader.match.is_lost

    def advance(self, time: float, frame: PitchFrame, heard: Reading | None, *, may_search: bool = True) -> None:
        if self._is_searching and may_search:
            self._search(time, frame, heard)
        else:
            self.leader.advance(time, transposed_back(frame, self._semitones[self._leading]), heard)
        if not self.leader.match.is_lost:
            self._matched_at = time
        elif time - self._matched_at > _SEARCH_AFTER_S and not self._is_searching and len(self._trackers) > 1:
            self._is_searching = True
            self._evidence[:] = 0
            self._evidence[self._leading] = _WRITTEN_PITCH_NATS

    def _search(self, time: float, frame: PitchFrame, heard: Reading | None) -> None:
        pairs = zip(self._trackers, self._semitones, strict=True)
        self._evidence *= 1 - frame.freshness * TICK_S / _MEMORY_S
        self._evidence += [tracker.advance(time, transposed_back(frame, shift), heard) for tracker, shift in pairs]
        standing = self._evidence + self._priors
        self._leading = int(standing.argmax())
        if self.leader.match.is_good and standing.max() - np.partition(standing, -2)[-2] > _DECISIVE_NATS:
            self._is_searching = False
            self._announce(self._semitones[self._leading])

    def _announce(self, semitones: int) -> None:
        if semitones != self._announced:
            self._announced = semitones
            _log.warning("following the score transposed by %+d semitones, as that is how you sound", semitones)
