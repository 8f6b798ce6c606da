"""Score following: where in the piece the player is, and when its next beat comes."""

from typing import Protocol

from avbeat.audio.features import Features
from avbeat.events import Guess, Reading, ScorePosition
from avbeat.score.model import Bar, Harmony, Note, RehearsalMark, Score
from avbeat.settings import Settings

__all__ = ["Bar", "Follower", "Harmony", "Note", "RehearsalMark", "Score", "build_follower"]


class Follower(Protocol):
    guesses: tuple[Guess, ...]
    """Those of the last tick, from a chart that leaves the beat to the ear."""

    def follow(self, features: Features, heard: Reading | None) -> tuple[Reading | None, ScorePosition]:
        """Called on every tick. The reading takes the place of `heard`, the listeners' own."""


def build_follower(score: Score, settings: Settings) -> Follower:
    if settings.score.method == "otsuka" and score.notes:
        from avbeat.score.otsuka import OtsukaFollower

        return OtsukaFollower(score, settings)
    from avbeat.score.follower import FilterFollower

    return FilterFollower(score, settings)
