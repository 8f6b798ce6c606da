"""Correcting the count of a finished take by the user's word that a 1 falls at some time."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import mode

import numpy as np

from avbeat.errors import AvbeatError
from avbeat.events import Beat
from avbeat.song.levels import beat_edges

_OFF_BEAT_REACH = 0.2
"""A time within this share of a beat from the middle between two says that the off-beats were taken for the beats."""


def with_downbeats(songs: Sequence[list[Beat]], times: Sequence[float]) -> list[list[Beat]]:
    """Each of `times` holds until the next in its song, and the first also back to the song's start."""
    by_song: list[list[float]] = [[] for _ in songs]
    for time in sorted(times):
        distances = [min(abs(beat.time - time) * beat.bpm / 60 for beat in song) for song in songs]
        if min(distances, default=1) >= 1:
            raise AvbeatError(f"there is no beat near {time:g} s, so the 1 cannot be there")
        by_song[int(np.argmin(distances))].append(time)
    return [_recounted(song, ones) if ones else song for song, ones in zip(songs, by_song, strict=True)]


def _recounted(song: list[Beat], ones: Sequence[float]) -> list[Beat]:
    edges, meter = beat_edges(song), mode(beat.beats_per_bar or 4 for beat in song)
    counts = np.interp(ones, [2 * edges[0] - edges[1], *edges], range(-1, len(edges)))
    counts = np.where(np.abs(counts % 1 - 0.5) < _OFF_BEAT_REACH, counts // 1 + 0.5, counts.round())
    beats = []
    for one, start, end in zip(counts, [counts[0] % 1, *counts[1:]], [*counts[1:] - 0.5, len(song)], strict=True):
        for count in np.arange(max(start, start % 1), end).tolist():
            time, position = float(np.interp(count, range(len(edges)), edges)), round(count - one) % meter + 1
            beats.append(replace(song[int(count)], time=time, position=position, beats_per_bar=meter))
    return beats
