"""The songs and beats of a finished recording, decided with all of it in hand. Nothing live uses this."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from operator import attrgetter

from avbeat.activity.model import Step
from avbeat.activity.passages import Passage, passages_of
from avbeat.events import Beat, Expectation, Percept, Reading
from avbeat.settings import Settings, changed
from avbeat.timing.score_beats import ScoreBeats
from avbeat.timing.transport import Transport, expectation_of
from avbeat.tracking.feel import Feel
from avbeat.tracking.observation import Observation
from avbeat.tracking.smoothing import Estimate, FirstNote, Smoother
from avbeat.tracking.state_space import STEP_S, is_same_tempo

_LONGEST_REST_S = 30.0
_COUNTED_IN_ODDS = 1e6
_SHORTEST_GAP_BEATS = 0.55
_NOTE_ON_BEAT_S = 0.12
_SAME_PHASE_BEATS = 0.2
_TIME = attrgetter("time")


def has_hindsight(settings: Settings) -> bool:
    """The rules of Berman's paper have no model to run backwards."""
    return settings.fusion.adaptive


class Hindsight:
    """Push every percept, then ask for the songs.

    A live transport runs meanwhile. It gathers the evidence and the count-ins, and teaches the picture's model.
    """

    def __init__(self, settings: Settings, progress: Callable[[float], None] = lambda _: None) -> None:
        """While the songs are decided, `progress` is told how many of the recording's seconds are done."""
        self._settings, self._progress = settings, progress
        self._observations: list[Observation] = []
        self._steps: list[Step] = []
        self._transport = Transport(changed(settings, {"belief.memory_weight": 0}), self._record)
        self._counted_ones: list[float] = []
        self._score = ScoreBeats()
        self._taps: list[Reading] = []

    def push(self, percept: Percept) -> None:
        transport = self._transport
        transport.step(percept)
        self._score.take(percept.time, transport.tracker.score_reading, transport.tracker.meter[1])
        if transport.count_in.verdict:
            self._counted_ones.append(transport.count_in.one)
        if percept.cue:
            self._taps.append(percept.cue)

    def _record(self, evidence: Observation | Step) -> None:
        if isinstance(evidence, Step):
            self._steps.append(evidence)
        else:
            self._observations.append(evidence)

    def songs(self, expected: Sequence[Expectation] = ()) -> list[list[Beat]]:
        """Each song's beats, which count on through its rests. The songs take `expected` in turn, as a set list."""
        songs: list[list[Beat]] = []
        for passages in _grouped(passages_of(self._steps, self._settings.clock, self._counted_ones)):
            while passages:
                expectation = self._expectation(expected, len(songs), passages[0])
                path = self._path(passages, expectation)
                for song in _split_into_songs(passages, path):
                    if self._expectation(expected, len(songs), song[0]) != expectation:
                        break
                    passages = passages[len(song) :]
                    if beats := self._with_score(self._beats(song, path, expectation)):
                        songs.append(beats)
        return songs

    def _expectation(self, expected: Sequence[Expectation], song_index: int, passage: Passage) -> Expectation:
        usual = expected[song_index % len(expected)] if expected else expectation_of(self._settings)
        resume_s = self._settings.clock.resume_s
        tapped = [cue.bpm for cue in self._taps if passage.start - resume_s < cue.time < passage.end]
        return replace(usual, hint_bpm=tapped[-1]) if tapped else usual

    def _between(self, start: float, end: float) -> list[Observation]:
        observations = self._observations
        return observations[bisect_left(observations, start, key=_TIME) : bisect_left(observations, end, key=_TIME)]

    def _path(self, passages: Sequence[Passage], expectation: Expectation) -> list[Estimate]:
        odds = self._settings.belief.first_note_odds
        first_notes = [FirstNote(one.start, _COUNTED_IN_ODDS if one.is_counted_in else odds) for one in passages]
        start = passages[0].start
        observations = self._between(start, passages[-1].end + 4 * STEP_S)

        def progress(share: float) -> None:
            self._progress(start + share * (passages[-1].end - start))

        return list(Smoother(observations, first_notes, expectation, self._settings.belief, progress).path())

    def _beats(self, song: Sequence[Passage], path: Sequence[Estimate], expectation: Expectation) -> list[Beat]:
        start, end = song[0].start, song[-1].end
        path = path[bisect_left(path, start, key=_TIME) : bisect_left(path, end, key=_TIME) + 1]
        feel, verdicts = Feel(), Counter[tuple[int, float]]()
        for observation in self._between(start, end):
            feel.hear(observation)
            verdicts[feel.meter(4, expectation)] += 1
        (of_four_beats, beat_quarters), _ = verdicts.most_common(1)[0]
        beats = []
        for beat in beats_along(path, start - _NOTE_ON_BEAT_S, end + _NOTE_ON_BEAT_S):
            assert beat.position and beat.beats_per_bar
            meter = of_four_beats if beat.beats_per_bar == 4 else beat.beats_per_bar
            position = (beat.position - 1) % meter + 1
            beats.append(replace(beat, position=position, beats_per_bar=meter, beat_quarters=beat_quarters))
        return beats

    def _with_score(self, beats: list[Beat]) -> list[Beat]:
        """The score's beats take the place of those by ear, wherever it was followed."""
        if not beats:
            return beats
        period_s = 60 / beats[0].bpm
        given = [beat for beat in self._score.beats if beats[0].time - period_s < beat.time < beats[-1].time + period_s]

        def is_replaced(beat: Beat) -> bool:
            after = bisect_left(given, beat.time, key=_TIME)
            near = given[max(after - 1, 0) : after + 1]
            return any(abs(one.time - beat.time) < 0.75 * 60 / one.bpm for one in near)

        return sorted([*given, *(beat for beat in beats if not is_replaced(beat))], key=_TIME)


def beats_along(path: Sequence[Estimate], start: float, end: float) -> Iterator[Beat]:
    """Where the path passes a whole beat. Each estimate speaks for the time around it."""
    edges = [start, *((one.time + other.time) / 2 for one, other in pairwise(path)), end]
    last_time = last_period_s = -math.inf
    for (time, pointer, confidence), (early, late) in zip(path, pairwise(edges), strict=True):
        period_s = 60 / pointer.bpm
        count = math.ceil(pointer.beats + (early - STEP_S - time) / period_s)  # Two estimates may differ a little.
        while (beat_time := time + (count - pointer.beats) * period_s) < late:
            if beat_time >= 0 and beat_time - last_time > _SHORTEST_GAP_BEATS * min(period_s, last_period_s):
                yield Beat(beat_time, end, pointer.bpm, count % pointer.meter + 1, pointer.meter, confidence)
                last_time, last_period_s = beat_time, period_s
            count += 1


def _grouped(passages: Iterable[Passage]) -> list[list[Passage]]:
    """Runs of passages that are close enough to be one song."""
    groups: list[list[Passage]] = []
    for passage in passages:
        if not groups or passage.start - groups[-1][-1].end > _LONGEST_REST_S:
            groups.append([])
        groups[-1].append(passage)
    return groups


def _split_into_songs(passages: Sequence[Passage], path: Sequence[Estimate]) -> list[list[Passage]]:
    """A rest lies inside a song if the path keeps its tempo and count through it."""
    songs = [[passages[0]]]
    for before, passage in pairwise(passages):
        rest = path[bisect_left(path, before.end, key=_TIME) : bisect_left(path, passage.start, key=_TIME) + 2]
        keeps_tempo = is_same_tempo(rest[-1].pointer.bpm, rest[0].pointer.bpm)
        keeps_count = all(
            abs(math.remainder(one.pointer.after(other.time - one.time).beats - other.pointer.beats, 1))
            < _SAME_PHASE_BEATS
            for one, other in pairwise(rest)
        )
        if passage.is_counted_in or not (keeps_tempo and keeps_count):
            songs.append([])
        songs[-1].append(passage)
    return songs
