"""Finding by ear how far the player sounds from the written pitch, as with a capo or a guitar tuned down."""

import logging
from collections.abc import Callable, Sequence
from typing import Generic, Protocol, TypeVar

import numpy as np

from avbeat.events import TICK_S, Reading, ScorePosition
from avbeat.score.match import Match

_MEMORY_S = 10.0
_DECISIVE_MARGINS = 2
_SEARCH_AFTER_S = 2.0

Frame = TypeVar("Frame", contravariant=True)

_log = logging.getLogger(__name__)


class Tracker(Protocol[Frame]):
    """Follows a score at one transposition."""

    match: Match

    def advance(self, time: float, frame: Frame, heard: Reading | None) -> float:
        """Take one tick, and return its log likelihood."""

    def report(self, time: float, heard: Reading | None) -> tuple[Reading | None, ScorePosition]:
        """The coming beat and the place, at the tick last taken."""


class TranspositionSearch(Generic[Frame]):
    """Runs a tracker for each of `semitones` until one clearly leads, and again whenever that one stays lost.

    `margin_nats` is how much better another pitch must explain the sound than the written one.
    """

    def __init__(
        self, make_tracker: Callable[[int], Tracker[Frame]], semitones: Sequence[int], margin_nats: float
    ) -> None:
        self._semitones, self._margin_nats = list(semitones), margin_nats
        self._trackers = [make_tracker(shift) for shift in semitones]
        self._priors = np.where(np.equal(semitones, 0), margin_nats, 0.0)
        self._evidence = np.zeros(len(semitones))
        self._leading = int(self._priors.argmax())
        self._announced = self._semitones[self._leading]
        self._is_searching = len(semitones) > 1
        self._matched_at = 0.0

    @property
    def leader(self) -> Tracker[Frame]:
        return self._trackers[self._leading]

    @property
    def is_settled(self) -> bool:
        return not self._is_searching and not self.leader.match.is_lost

    def advance(self, time: float, frame: Frame, heard: Reading | None, *, may_search: bool = True) -> None:
        if self._is_searching and may_search:
            self._search(time, frame, heard)
        else:
            self.leader.advance(time, frame, heard)
        if not self.leader.match.is_lost:
            self._matched_at = time
        elif time - self._matched_at > _SEARCH_AFTER_S and not self._is_searching and len(self._trackers) > 1:
            self._is_searching = True
            self._evidence[:] = 0
            self._evidence[self._leading] = self._margin_nats

    def _search(self, time: float, frame: Frame, heard: Reading | None) -> None:
        self._evidence *= 1 - TICK_S / _MEMORY_S
        self._evidence += [tracker.advance(time, frame, heard) for tracker in self._trackers]
        standing = self._evidence + self._priors
        self._leading = int(standing.argmax())
        lead = standing.max() - np.partition(standing, -2)[-2]
        if self.leader.match.is_good and lead > _DECISIVE_MARGINS * self._margin_nats:
            self._is_searching = False
            self._announce(self._semitones[self._leading])

    def _announce(self, semitones: int) -> None:
        if semitones != self._announced:
            self._announced = semitones
            _log.warning("following the score transposed by %+d semitones, as that is how you sound", semitones)
