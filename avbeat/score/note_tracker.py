"""Following written notes: the beam of `beam.py`, weighed by the shapes of `pitch.py`."""

import math

import numpy as np

from avbeat.events import TICK_S, Reading, ScorePosition
from avbeat.score.beam import SOUNDING_WEIGHT, advance, new_beam
from avbeat.score.match import Match
from avbeat.score.model import Score
from avbeat.score.pitch import Chords, PitchFrame, transposed_back
from avbeat.score.swing import SwingFollower
from avbeat.settings.score import ScoreSettings

_ONSET_DELAY_S = 0.03
_JUMP_QUARTERS = 4.0
_NOISY_JUMP_NATS = 45.0
"""The most that noise raises the cost of a jump to. The beam would drop a much less likely one at once."""
_SETTLED_VARIANCE = 0.15**2
_OVERDUE_S = 0.15
"""A chord that is this late holds the beat back until it comes: a fermata, or a pause."""


class NoteTracker:
    def __init__(self, score: Score, chords: Chords, settings: ScoreSettings, semitones: int) -> None:
        self._swing = SwingFollower(score, chords)
        self._score, self._chords, self._settings, self._semitones = score, self._swing.chords, settings, semitones
        self._chord = int(np.searchsorted(chords.quarters, score.start_of(settings.start_bar), "right")) - 1
        self._beam = new_beam(len(chords.quarters), self._chord)
        self._summary = self._beam.summary[0]
        self._end_s = float(score.written_seconds(score.end + 1e-3))
        self._has_begun = False
        self.match = Match(settings)

    def advance(self, time: float, frame: PitchFrame, heard: Reading | None) -> float:
        frame = transposed_back(frame, self._semitones)
        # Voices in the room fit some place in the score for a moment, so in noise a jump takes more evidence.
        clean_cost = self._settings.jump_cost
        jump_cost = max(clean_cost, min(clean_cost / frame.clarity**2, _NOISY_JUMP_NATS))
        evidence = advance(self._beam, self._chords, frame, time - _ONSET_DELAY_S, math.exp(-jump_cost))
        if self._summary["background"] <= 0.5:
            chord, places = int(self._summary["chord"]), self._chords.quarters
            has_skipped = abs(chord - self._chord) > 1 and abs(places[chord] - places[self._chord]) > _JUMP_QUARTERS
            if has_skipped and self._has_begun:
                self.match.note_jump(time)
            self._chord, self._has_begun = chord, True
            self._swing.hear(chord, float(self._summary["began"]))
        self.match.update(time, TICK_S, evidence / SOUNDING_WEIGHT, frame.freshness, frame.clarity)
        return evidence

    def report(self, time: float, heard: Reading | None) -> tuple[Reading | None, ScorePosition]:
        score, summary, chord, lost = self._score, self._summary, self._chord, self.match.is_lost
        if not self._has_begun:
            quarters = float(self._chords.quarters[chord])
            return heard if lost else score.reading(time, quarters, 1.0, 0.0), score.position(time, quarters, lost=lost)
        written_s, slowness = self._chords.written_s, math.exp(summary["mean"])
        limit_s = float(written_s[chord + 1]) if chord + 1 < len(written_s) else self._end_s
        here_s = float(written_s[chord] + (time - summary["began"]) / slowness)
        quarters = score.quarters_at(min(here_s, limit_s))  # Never past a chord that has not been heard.
        if not lost:
            overdue_s = (here_s - limit_s) * slowness
            is_going = summary["variance"] < _SETTLED_VARIANCE and overdue_s < _OVERDUE_S
            expected = score.quarters_at(here_s) if is_going else quarters
            heard = score.reading(time, expected, slowness, min(0.5 + self.match.fit, 1.0) * bool(is_going))
        return heard, score.position(time, quarters, lost=lost)
