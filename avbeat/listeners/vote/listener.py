"""Several listeners as one."""

import logging
import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from avbeat.audio.features import Features
from avbeat.errors import AvbeatError, suggestion
from avbeat.events import Hint, Reading
from avbeat.listeners.listener import Listener
from avbeat.listeners.vote.ballot import Hypotheses
from avbeat.listeners.vote.election import Election, no_hypotheses
from avbeat.settings import Settings

logger = logging.getLogger(__name__)

Result = TypeVar("Result")

_SLOWEST_BPM, _FASTEST_BPM = 1.0, 10_000.0  # Outside these a tempo is a fault, not an opinion.


class Vote(Listener):
    """Lets `listeners` vote. A member that raises, or reports what cannot be true, is dropped with a warning.

    `member_names` are in the order of the arrays that `insight` gives as `vote_bpm`, `vote_phase` and `vote_weight`.
    """

    name = "vote"

    def __init__(self, listeners: Sequence[Listener], settings: Settings) -> None:
        self.listeners = tuple(listeners)
        self.member_names = tuple(listener.name for listener in listeners)
        self._settings = settings
        self._active = dict(enumerate(listeners))
        self._readings: dict[int, Reading] = {}
        self._election = Election([settings.vote.priors.get(name, 1.0) for name in self.member_names], settings)
        for name in settings.vote.priors.keys() - set(self.member_names):
            logger.warning("vote.priors names %r, which does not vote; %s", name, suggestion(name, self.member_names))

    def listen(self, features: Features) -> Reading | None:
        self._readings |= self._ask_each(lambda listener: _checked(listener.listen(features)))
        if not self._election.is_due():
            return None
        said = self._hypotheses()
        bpm, next_beat, voted = self._election.hold(features.time, said)
        if not voted:
            return Reading(features.time, bpm, 0.0)
        backers = np.abs(np.log(said.bpm / bpm)) <= 2 * self._settings.vote.tempo_radius
        confidence = self._confidence(said, backers)
        position, beats_per_bar = self._place_in_bar(backers, bpm, next_beat)
        return Reading(features.time, bpm, confidence, next_beat, position, beats_per_bar)

    def steer(self, hint: Hint) -> None:
        self._ask_each(lambda listener: listener.steer(hint))
        self._election.steer(hint)

    def insight(self) -> dict[str, NDArray[np.floating]]:
        merged: dict[str, NDArray[np.floating]] = {}
        for listener in self._active.values():
            try:
                merged |= listener.insight()
            except Exception:  # Looking must not change the beat, so this member stays in the vote.
                logger.debug("listener %s gave no insight", listener.name, exc_info=True)
        return merged | self._election.insight("vote")

    def _ask_each(self, ask: Callable[[Listener], Result | None]) -> dict[int, Result]:
        """The answers that are not None, by member."""
        answers = {}
        for member, listener in list(self._active.items()):
            try:
                answer = ask(listener)
            except Exception as error:  # A user's listener can fail in any way, and the show must go on.
                logger.warning("listener %s is dropped from the vote: %r", self.member_names[member], error)
                del self._active[member]
                self._readings.pop(member, None)
                continue
            if answer is not None:
                answers[member] = answer
        return answers

    def _hypotheses(self) -> Hypotheses:
        said = no_hypotheses(len(self.listeners))
        for member, reading in self._readings.items():
            if reading.confidence > 0:
                said.bpm[member] = reading.bpm
                said.next_beat[member] = math.nan if reading.next_beat is None else reading.next_beat
                said.tempo_confidence[member] = said.beat_confidence[member] = min(reading.confidence, 1.0)
        return said

    def _confidence(self, said: Hypotheses, backers: NDArray[np.bool_]) -> float:
        """The surest backer speaks for the vote, as far as it is trusted.

        A tempo alone is found in talk too, so beside members that have a phase it can only add to what they say.
        """
        trust = self._election.tempo_trust
        sure = (
            said.tempo_confidence * backers * (self._election.weights > 0) * trust / trust[list(self._readings)].max()
        )
        with_phase = [member for member, reading in self._readings.items() if reading.next_beat is not None]
        if not with_phase:
            return float(sure.max())
        return min(float(sure[with_phase].max() * (1 + np.delete(sure, with_phase).max(initial=0) / 2)), 1.0)

    def _place_in_bar(
        self, backers: NDArray[np.bool_], bpm: float, next_beat: float | None
    ) -> tuple[int | None, int | None]:
        """The place of `next_beat` and the meter, from the weightiest member that counts bars on the same beats."""
        weights = self._election.weights
        for member in sorted(self._readings, key=lambda member: -weights[member]):
            reading = self._readings[member]
            if not (backers[member] and weights[member] > 0 and reading.beats_per_bar):
                continue
            if next_beat is None or reading.next_beat is None or reading.position is None:
                return None, reading.beats_per_bar
            beats_later = (next_beat - reading.next_beat) * bpm / 60
            if abs(beats_later - round(beats_later)) <= 2 * self._settings.vote.beat_radius:
                return (reading.position - 1 + round(beats_later)) % reading.beats_per_bar + 1, reading.beats_per_bar
        return None, None


def _checked(reading: Reading | None) -> Reading | None:
    """`reading` itself, if the vote can use it."""
    if reading is None:
        return None
    if not isinstance(reading, Reading):
        raise AvbeatError(f"it returned {type(reading).__name__}, not a Reading")
    if not all(math.isfinite(value) for value in (reading.bpm, reading.confidence, reading.next_beat or 0.0)):
        raise AvbeatError("its reading is not finite")
    if reading.confidence > 0 and not _SLOWEST_BPM <= reading.bpm <= _FASTEST_BPM:
        raise AvbeatError(f"its tempo is {reading.bpm:g} BPM")
    for count in (reading.position, reading.beats_per_bar):
        if count is not None and not (isinstance(count, int | np.integer) and count >= 1):
            raise AvbeatError(f"its bar position and meter must be whole numbers from 1, not {count!r}")
    return reading
