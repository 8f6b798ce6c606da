"""The drum part for a finished take: the same drummer, with the whole of each song known."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise, zip_longest

import numpy as np

from avbeat.drummer.drummer import Drummer
from avbeat.drummer.feel import Feel
from avbeat.drummer.programme import Programme
from avbeat.drummer.repertoire import Repertoire
from avbeat.events import Action, Beat, Control, SectionStart, Strike
from avbeat.score import Score
from avbeat.settings import Settings, changed
from avbeat.song.analysis import analysed
from avbeat.song.levels import Levels, beat_edges, by_beat
from avbeat.song.playing import playing_spans
from avbeat.song.rhythm import heard_swing
from avbeat.song.song import Place


def programmes(settings: Settings, repertoire: Repertoire) -> list[Programme]:
    """What to expect and to play in each song of a take in turn: the set list from `drummer.song` on, and round."""
    count = max(len(repertoire.songs), 1)
    numbers = [(settings.drummer.song - 1 + index) % count + 1 for index in range(count)]
    return [Programme(changed(settings, {"drummer.song": number}), repertoire) for number in numbers]


def arrange(
    songs: Sequence[list[Beat]],
    levels: Levels,
    settings: Settings,
    repertoire: Repertoire | None = None,
    score: Score | None = None,
    known: Mapping[float, Place] | None = None,
) -> list[Strike | SectionStart]:
    """The drums for all songs in time order. Each song takes the next entry of the set list, if there is one.

    `known` has the places of the beats that lie in a known song, by their times. The others are placed by ear.
    """
    drummer, strikes, known = Drummer(settings, repertoire, score), [], known or {}
    next_times = iter([*(beat.time for beats in songs for beat in beats), math.inf][1:])
    for number, beats in enumerate(songs):
        if number:
            drummer.obey(Control(beats[0].time, Action.NEXT_SONG))
        places = analysed(beats, levels, playing_spans(beats, levels), settings.drummer.phrase_bars or 8)
        for beat, place, feel in zip_longest(beats, places, _feels(beats, levels)):
            feel = feel._replace(style=place.section.style, accents=place.accents) if place else feel
            strikes += drummer.play(replace(beat, confidence=1.0), known.get(beat.time, place), feel, next(next_times))
    return strikes


def _feels(beats: Sequence[Beat], levels: Levels) -> Iterator[Feel]:
    """One tempo and one swing for the song, so that a subdivision doesn't come and go; and each bar's loudness."""
    edges = beat_edges(beats)
    bar_lines = [index for index, beat in enumerate(beats) if beat.position == 1 or index == 0] + [len(beats)]
    bpm, swing = float(np.median([beat.bpm for beat in beats])), heard_swing(by_beat(levels.onset, edges))
    for (start, end), loudness_db in zip(pairwise(bar_lines), levels.loudness_db(edges, bar_lines, True), strict=True):
        yield from [Feel(bpm, float(loudness_db), swing)] * (end - start)
