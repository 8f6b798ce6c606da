"""The test trackers and their vote, as one listener."""

import numpy as np
from numpy.typing import NDArray

from avbeat.audio.features import Features
from avbeat.events import Hint, Reading
from avbeat.listeners.ensemble.trackers import TrackerBank
from avbeat.listeners.listener import Listener
from avbeat.listeners.vote.ballot import Hypotheses
from avbeat.listeners.vote.election import Election
from avbeat.settings import Settings

_SURE_PERIODICITY = 0.24


def vote_of(election: Election, time: float, said: Hypotheses) -> Reading:
    """The vote's beat, which is as sure as its members are, each counted by its weight."""
    bpm, next_beat, voted = election.hold(time, said)
    return Reading(
        time, bpm, min(voted * float(election.weights @ said.tempo_confidence) / _SURE_PERIODICITY, 1.0), next_beat
    )


class EnsembleListener(Listener):
    """`member_names` are in the order of `insight`'s `ensemble_bpm`, `ensemble_phase` and `ensemble_weight`."""

    name = "ensemble"

    def __init__(self, settings: Settings) -> None:
        self._trackers = TrackerBank(settings.ensemble)
        self._election = Election([member.prior for member in self._trackers.members], settings)
        self.member_names = tuple(member.name for member in self._trackers.members)

    def listen(self, features: Features) -> Reading | None:
        self._trackers.onsets.push(features.spectrum)
        if not self._election.is_due():
            return None
        return vote_of(self._election, features.time, self._trackers.hypotheses(features.time))

    def steer(self, hint: Hint) -> None:
        self._election.steer(hint)

    def insight(self) -> dict[str, NDArray[np.floating]]:
        return self._election.insight("ensemble")
