"""The default score follower: the beam of `beam.py`, weighed by the shapes of `pitch.py`."""

import math

import numpy as np

from avbeat.audio.features import Features
from avbeat.events import TICK_S, Reading, ScorePosition
from avbeat.score.beam import SOUNDING_WEIGHT, advance, new_beam
from avbeat.score.model import Score
from avbeat.score.pitch import PitchEar, chords_of
from avbeat.score.wandering import Wandering
from avbeat.settings import Settings

_HEARING_DELAY_S = 0.03
_MATCH_MEMORY_S = 2.5
_FIRST_MATCH = 0.5
_FOUND_MARGIN = 0.05
_SETTLED_VARIANCE = 0.15**2
_OVERDUE_S = 0.15
"""A chord that is this late holds the beat back until it comes: a fermata, or a pause."""


class FilterFollower:
    def __init__(self, score: Score, settings: Settings) -> None:
        self._score, self._settings = score, settings.score
        self._chords = chords_of(score)
        self._ear = PitchEar()
        self._first = int(np.searchsorted(self._chords.quarters, score.start_of(settings.score.start_bar), "right")) - 1
        self._beam = new_beam(len(self._chords.quarters), self._first)
        advance(
            new_beam(len(self._chords.quarters), 0), self._chords, PitchEar().hear(Features()), 0.0, 0.0
        )  # Compiles.
        self._end_s = float(score.written_seconds(score.end + 1e-3))
        self._has_begun = self._mismatched = False
        self._wandering = Wandering()
        self.match = _FIRST_MATCH

    def follow(self, features: Features, heard: Reading | None) -> tuple[Reading | None, ScorePosition]:
        time, frame, score = features.time, self._ear.hear(features), self._score
        evidence = advance(
            self._beam, self._chords, frame, time - _HEARING_DELAY_S, math.exp(-self._settings.jump_cost)
        )
        self._judge(evidence, frame.freshness)
        summary, written_s = self._beam.summary[0], self._chords.written_s
        self._has_begun = self._has_begun or summary["astray"] <= 0.5
        if not self._has_begun:
            quarters = float(self._chords.quarters[self._first])
            reading = heard if self._mismatched else score.reading(time, quarters, 1.0, 0.0)
            return reading, score.position(time, quarters, lost=self._mismatched)
        chord, slowness = int(summary["chord"]), math.exp(summary["mean"])
        limit_s = float(written_s[chord + 1]) if chord + 1 < len(written_s) else self._end_s
        here_s = float(written_s[chord] + (time - summary["began"]) / slowness)
        quarters = score.quarters_at(min(here_s, limit_s))  # Never past a chord that has not been heard.
        lost = self._wandering.goes_on(time, quarters) or self._mismatched
        if not lost:
            overdue_s = (here_s - limit_s) * slowness
            is_going = summary["variance"] < _SETTLED_VARIANCE and overdue_s < _OVERDUE_S
            expected = score.quarters_at(here_s) if is_going else quarters
            heard = score.reading(time, expected, slowness, min(0.5 + self.match, 1.0) * bool(is_going))
        return heard, score.position(time, quarters, lost=lost)

    def _judge(self, evidence: float, freshness: float) -> None:
        """`match` is the filter's evidence per tick of new sound: the fit, less the cost of odd timing and jumps."""
        self.match += TICK_S / _MATCH_MEMORY_S * (evidence / SOUNDING_WEIGHT - freshness * self.match)
        self._mismatched = self.match < self._settings.min_match + _FOUND_MARGIN * self._mismatched
