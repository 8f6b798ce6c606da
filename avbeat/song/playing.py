"""When the player of a finished take plays, by its level and onsets."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from avbeat.events import ONSET_DELAY_S, TICK_S, Beat
from avbeat.song.levels import Levels

_NOTE_SHARE, _NOTE_OVER_FLOOR, _NOTE_TICKS = 0.4, 1.5, 4
"""A note's onset is at least this share of the strongest in a usual beat, and this many times the song's median."""
_FIRM_NOTE_DB, _SOFTEST_NOTE_DB, _SOFT_NOTE_RISE_DB, _SILENT_DB = -10.0, -28.0, 4.0, -18.0
"""Against the song's mean level. A softer note than a firm one must also stand out from the sound before it."""
_SHORTEST_SILENCE_BEATS, _LONGEST_STAB_BEATS, _SHORTEST_REST_BARS, _LONGEST_CHORD_BARS = 0.35, 1.25, 0.65, 2
_PLAIN_SILENCE_BEATS = 1.5
"""The silences of a rest are this long on average. A row of shorter ones is a choppy way of playing."""


def playing_spans(beats: list[Beat], levels: Levels) -> list[tuple[float, float]]:
    """The times of the first and the last note between rests. A rest lasts most of a bar, but may hold short chords."""
    beat_ticks, meter = 60 / float(np.median([beat.bpm for beat in beats])) / TICK_S, beats[-1].beats_per_bar or 4
    first, end = max(round(beats[0].time / TICK_S - beat_ticks / 2), 0), round(beats[-1].time / TICK_S + beat_ticks)
    level_db, onset = (np.array(values[first:end], float) for values in (levels.level_db, levels.onset))
    level_db -= 10 * np.log10(np.mean(10 ** (level_db / 10))) if len(onset) else 0
    if not len(onset) or not len(notes := _note_ticks(level_db, onset, round(beat_ticks))):
        return [(beats[0].time, beats[-1].time)]
    is_silent = level_db < _SILENT_DB
    is_silent[notes] = False
    starts, ends = np.flatnonzero(np.diff(is_silent, prepend=False, append=False)).reshape(-1, 2).T
    longest = np.zeros(int(len(onset) / (meter * beat_ticks)) + 1)
    np.maximum.at(longest, (starts / (meter * beat_ticks)).astype(int), ends - starts)
    is_unusual = (ends - starts) / beat_ticks > np.clip(2 * np.median(longest) / beat_ticks, _SHORTEST_SILENCE_BEATS, 5)
    starts, ends = starts[is_unusual], ends[is_unusual]
    chains = np.cumsum(starts - np.r_[-np.inf, ends][:-1] >= _LONGEST_STAB_BEATS * beat_ticks)
    silent_beats, gaps = np.bincount(chains, ends - starts)[chains] / beat_ticks, np.bincount(chains)[chains]
    is_rest = silent_beats >= np.maximum(_SHORTEST_REST_BARS * meter, _PLAIN_SILENCE_BEATS * gaps)
    is_rest |= ends - starts >= _SHORTEST_REST_BARS * meter * beat_ticks
    spans = []
    for begin, stop in zip([0, *ends[is_rest]], [*starts[is_rest], len(onset)], strict=True):
        if len(within := notes[(notes >= begin) & (notes < stop)]):
            is_held = stop - within[-1] > _LONGEST_CHORD_BARS * meter * beat_ticks and within[-1] < notes[-1]
            spans.append((begin, stop if is_held else within[-1]))
    return [(start, stop) for start, stop in ((first + 1 + np.array(spans)) * TICK_S - ONSET_DELAY_S).tolist()]


def _note_ticks(level_db: NDArray[np.float64], onset: NDArray[np.float64], beat_ticks: int) -> NDArray[np.intp]:
    levels, onsets = sliding_window_view(
        np.pad([level_db, onset], ((0, 0), (_NOTE_TICKS, _NOTE_TICKS)), "edge"), 2 * _NOTE_TICKS + 1, axis=1
    )
    note_db = np.median(levels[:, -_NOTE_TICKS:], axis=1)  # A muted string's click leaves no sound behind it.
    stands_out = note_db > np.maximum(levels[:, :_NOTE_TICKS].min(axis=1) + _SOFT_NOTE_RISE_DB, _SOFTEST_NOTE_DB)
    beat_db, beat_onset = np.maximum.reduceat([level_db, onset], np.arange(0, len(onset), beat_ticks), axis=1)
    usual = np.median(beat_onset[beat_db > _FIRM_NOTE_DB])
    floor = np.median(onset[level_db > _FIRM_NOTE_DB])  # A distorted chord has flux for as long as it rings.
    is_strong = onset > np.clip(_NOTE_OVER_FLOOR * floor, _NOTE_SHARE * usual, 2 * _NOTE_SHARE * usual)
    return np.flatnonzero((onset >= onsets.max(axis=1)) & is_strong & (stands_out | (note_db > _FIRM_NOTE_DB)))
