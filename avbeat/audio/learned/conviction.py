"""Whether there is a beat to play to. It takes more to come to believe that than to go on believing it."""

import math

from avbeat.audio.learned.layout import STEP_SECONDS

_RISE_S, _FALL_S = 0.6, 0.4
_LEAST_TO_BEGIN, _LEAST_REPORTED = 0.2, 0.45
_ODDS_WEIGHT = 0.25
_CHANCE_FIT, _PROOF_NEEDED = 0.1, 2.5
"""In nats, and nats times seconds. Talk may pass for music and fit a beat for a moment, but not for this long."""
_BENEFIT_OF_DOUBT, _FULL_RESERVE = 1.5, 3.0
"""Likewise. A passage that is only vague keeps the reserve, and plain noise spends it within a second."""


class Conviction:
    def __init__(self) -> None:
        self._presence = self._proof = self._reserve = 0.0

    def step(self, log_odds: float, fit: float) -> float:
        """0 to 1, from the network's odds that there is music, and how well its phase fits the beat we follow."""
        presence = 0.5 + 0.5 * math.tanh(log_odds / 2)
        memory_s = _RISE_S if presence > self._presence else _FALL_S
        self._presence += STEP_SECONDS / memory_s * (presence - self._presence)
        self._proof = _charged(self._proof, fit + _ODDS_WEIGHT * log_odds - _CHANCE_FIT, 2 * _PROOF_NEEDED)
        is_proven = self._presence > _LEAST_TO_BEGIN and self._proof >= _PROOF_NEEDED
        if is_proven or self._reserve:
            self._reserve = _charged(self._reserve, fit + log_odds + _BENEFIT_OF_DOUBT, _FULL_RESERVE)
        return max(self._presence, _LEAST_REPORTED) if is_proven or self._reserve else 0.0

    def take_as_proven(self) -> None:
        """The player gave the beat."""
        self._proof = 2 * _PROOF_NEEDED


def _charged(level: float, per_second: float, most: float) -> float:
    return min(max(level + STEP_SECONDS * per_second, 0.0), most)
