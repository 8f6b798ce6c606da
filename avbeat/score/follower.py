"""The default score follower. It follows notes or chord symbols, and on a lead sheet whichever are being played."""

from collections.abc import Callable
from functools import partial
from typing import Any

from avbeat.audio.features import Features
from avbeat.errors import AvbeatError
from avbeat.events import Guess, Reading, ScorePosition
from avbeat.score.chart_tracker import MAX_CHART_BEATS, Chart, ChartTracker
from avbeat.score.chroma import ChromaFrontEnd
from avbeat.score.model import Score
from avbeat.score.note_tracker import NoteTracker
from avbeat.score.pitch import PitchFrontEnd, chords_of
from avbeat.score.transposition import TranspositionSearch
from avbeat.settings import Settings

_NOTE_TRANSPOSITIONS = (-12, *range(-5, 10), 12)
"""From a baritone guitar to a capo on the ninth fret, and parts that are written in another octave."""
_CHORD_TRANSPOSITIONS = tuple(range(-4, 8))
_NOTE_MARGIN_NATS, _CHORD_MARGIN_NATS = 30.0, 3.0
"""Each is about the evidence that a second of playing gives."""


class FilterFollower:
    def __init__(self, score: Score, settings: Settings) -> None:
        own = settings.score
        given = None if own.transpose is None else [own.transpose]
        self._searches: list[tuple[Callable[[Features], Any], TranspositionSearch[Any]]] = []
        if score.notes:
            note_tracker = partial(NoteTracker, score, chords_of(score), own)
            note_tracker(0).advance(0.0, PitchFrontEnd().frame(Features()), None)  # Compiles.
            search = TranspositionSearch(note_tracker, given or _NOTE_TRANSPOSITIONS, _NOTE_MARGIN_NATS)
            self._searches.append((PitchFrontEnd().frame, search))
        if score.harmonies and len(score.beats) <= MAX_CHART_BEATS:
            chart_tracker = partial(ChartTracker, score, Chart.of(score), own)
            chart_search = TranspositionSearch(chart_tracker, given or _CHORD_TRANSPOSITIONS, _CHORD_MARGIN_NATS)
            self._searches.append((ChromaFrontEnd().frame, chart_search))
        if not self._searches:
            raise AvbeatError(f"the chord chart is over the limit of {MAX_CHART_BEATS:,} beats")
        self._followed = self._searches[0][1]
        self.guesses: tuple[Guess, ...] = ()

    def follow(self, features: Features, heard: Reading | None) -> tuple[Reading | None, ScorePosition]:
        may_search = not self._followed.is_settled
        for frame_of, search in self._searches:
            search.advance(features.time, frame_of(features), heard, may_search=may_search)
        # Notes say more than chords, so a good match of theirs wins.
        (_, first), (_, last) = self._searches[0], self._searches[-1]
        self._followed = first if first.leader.match.is_good or last.leader.match.is_lost else last
        leader = self._followed.leader
        report = leader.report(features.time, heard)
        self.guesses = leader.guesses if isinstance(leader, ChartTracker) else ()
        return report
