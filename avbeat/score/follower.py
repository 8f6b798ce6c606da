"""The default score follower. It follows notes or chord symbols, and on a lead sheet whichever are being played."""

from functools import partial

from avbeat.audio.features import Features
from avbeat.errors import AvbeatError
from avbeat.events import Reading, ScorePosition
from avbeat.score.chart_tracker import MAX_CHART_BEATS, Chart, ChartTracker
from avbeat.score.model import Score
from avbeat.score.note_tracker import NoteTracker
from avbeat.score.pitch import PitchFrame, PitchFrontEnd, chords_of
from avbeat.score.transposition import TranspositionSearch
from avbeat.settings import Settings

_NOTE_TRANSPOSITIONS = (-12, *range(-5, 10), 12)
"""From a baritone guitar to a capo on the ninth fret, and parts that are written in another octave."""
_CHORD_TRANSPOSITIONS = tuple(range(-4, 8))


class FilterFollower:
    def __init__(self, score: Score, settings: Settings) -> None:
        own, given = settings.score, settings.score.transpose
        self._front_end = PitchFrontEnd()
        self._searches: list[TranspositionSearch] = []
        if score.notes:
            note_tracker = partial(NoteTracker, score, chords_of(score), own)
            note_tracker().advance(0.0, PitchFrontEnd().frame(Features()), None)  # Compiles.
            self._searches.append(TranspositionSearch(note_tracker, _NOTE_TRANSPOSITIONS if given is None else [given]))
        if score.harmonies and len(score.beats) <= MAX_CHART_BEATS:
            PitchFrontEnd().frame(Features())  # Compiles.
            chart_tracker = partial(ChartTracker, score, Chart.of(score), own)
            self._searches.append(
                TranspositionSearch(chart_tracker, _CHORD_TRANSPOSITIONS if given is None else [given])
            )
        if not self._searches:
            raise AvbeatError(f"the chord chart is over the limit of {MAX_CHART_BEATS:,} beats")
        self._followed = self._searches[0]

    def follow(self, features: Features, heard: Reading | None) -> tuple[Reading | None, ScorePosition]:
        return self.follow_frame(features.time, self._front_end.frame(features), heard)

    def follow_frame(
        self, time: float, frame: PitchFrame, heard: Reading | None
    ) -> tuple[Reading | None, ScorePosition]:
        is_settled = self._followed.is_settled
        for search in self._searches:
            search.advance(time, frame, heard, may_search=not is_settled)
        first, last = (
            self._searches[0],
            self._searches[-1],
        )  # Notes say more than chords, so a good match of theirs wins.
        self._followed = first if first.leader.match.is_good or last.leader.match.is_lost else last
        return self._followed.leader.report(time, heard)
