"""The form of a song in a finished take: its bars, the player's rests and last note, and its quiet and loud sections.

A place is a number of beats since the song's first one, so 2.5 lies half way between the third beat and the fourth.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from avbeat.audio.features import SILENCE_DB
from avbeat.drummer.envelope import Envelope
from avbeat.drummer.phrasing import SWING_CELLS
from avbeat.drummer.sections import likeliest_levels, novelty
from avbeat.drummer.style import LOUD, NORMAL, QUIET
from avbeat.events import ONSET_DELAY_S, TICK_S, Beat

TRIPLET = 2 / 3

_NOTE_SHARE, _NOTE_OVER_FLOOR = 0.4, 1.5
"""A note's onset is at least this share of the strongest in a usual beat, and this many times the song's median."""
_NOTE_TICKS = 4
_FIRM_NOTE_DB, _SOFTEST_NOTE_DB, _SOFT_NOTE_RISE_DB = -10.0, -28.0, 4.0
"""Against the song's mean level. A softer note than a firm one must also stand out from the sound before it."""
_SILENT_DB = -18.0
_SHORTEST_SILENCE_BEATS = 0.35
_SHORTEST_REST_BARS, _SHORTEST_REST_BEATS = 0.65, 1.5
_LONGEST_STAB_BEATS = 1.25
_LONGEST_HELD_CHORD_BARS = 2
_SUBDIVISIONS = np.array([1 / 4, 1 / 3, 1 / 2, 2 / 3, 3 / 4])
_ON_THE_BEAT = 0.17
_LOOSEST_CELLS, _CLEAR_SWING = 2, 1.3
_LEVELS = (QUIET, NORMAL, LOUD)
_STEPS_IN_A_BAR = 8
_WIDEST_DB = 14.0


class Rest(NamedTuple):
    """The player stops at the place `start` and is back at `end`. `stabs` are the places of short chords within.

    `starts_on_a_note` is false for the silence before a song, and after a chord that was held for bars.
    """

    start: float
    end: float
    stabs: tuple[float, ...]
    starts_on_a_note: bool


class Bar(NamedTuple):
    """`beats` are indices into the song. `level` names the groove, and `loudness_db` is against the song's median."""

    beats: range
    level: str
    loudness_db: float


class Form:
    """What the sound shows of the song that has these `beats`. Without sound it is one section with no rest.

    `last_note` is a place. `novelty` says for each bar how clearly new music begins there. `dynamics` scales the
    loudness from which the quiet and loud sections are found.
    """

    def __init__(self, beats: Sequence[Beat], envelope: Envelope, dynamics: float) -> None:
        self._times = _beat_edges(beats)
        self._meter = float(np.median([beat.beats_per_bar or 4 for beat in beats]))
        first, end = (max(round(time / TICK_S), 0) for time in self.time_at([-0.5, len(beats)]))
        level_db, onset = (np.array(values[first:end], float) for values in (envelope.level_db, envelope.onset))
        if not len(level_db):
            level_db, onset = np.array([SILENCE_DB]), np.zeros(1)
        self._places = self._place_at((first + 1 + np.arange(len(onset))) * TICK_S - ONSET_DELAY_S)
        self._level_db = level_db - _mean_db(level_db)
        self._notes, self._note_db = self._find_notes(onset)
        ends = [place for place in map(_on_the_grid, self._places[self._notes[-8:]]) if 0 <= place < len(beats)]
        self.last_note = ends[-1] if ends else len(beats) - 1.0
        starts = [index for index, beat in enumerate(beats) if beat.position == 1 or index == 0]
        self.rests = self._find_rests(starts)
        edges = [*starts, len(beats)]
        self.bars = self._find_sections(edges, beats[0].position != 1, dynamics)
        self.swings = self._swings(onset)
        steps = np.interp(np.arange(len(starts) * _STEPS_IN_A_BAR + 1) / _STEPS_IN_A_BAR, range(len(edges)), edges)
        self.novelty = novelty(envelope.spectra(self.time_at(steps)).reshape(len(starts), _STEPS_IN_A_BAR, -1))

    def time_at(self, places: ArrayLike) -> NDArray[np.float64]:
        """The tempo holds before the first beat and after the last."""
        places = np.asarray(places, float)
        index = np.clip(np.floor(places).astype(int), 0, len(self._times) - 2)
        starts = self._times[index]
        return starts + (places - index) * (self._times[index + 1] - starts)

    def _place_at(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        places = np.arange(-1, len(self._times) + 1)
        return np.interp(times, self.time_at(places), places)

    def _find_notes(self, onset: NDArray[np.float64]) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        """The ticks at which notes begin, and the notes' levels."""
        level_before, level_after = _before_and_after(self._level_db)
        onset_before, onset_after = _before_and_after(onset)
        # The click of a muted string has an onset too, but leaves no sound behind it.
        note_db = np.median(level_after, axis=1)
        stands_out = note_db > np.maximum(level_before.min(axis=1) + _SOFT_NOTE_RISE_DB, _SOFTEST_NOTE_DB)
        beat_starts = np.flatnonzero(np.diff(np.round(self._places), prepend=-np.inf))
        sounding = np.maximum.reduceat(self._level_db, beat_starts) > _FIRM_NOTE_DB
        usual = np.median(np.maximum.reduceat(onset, beat_starts)[sounding])
        floor = np.median(onset[self._level_db > _FIRM_NOTE_DB])  # A distorted chord has flux for as long as it rings.
        is_peak = onset >= np.maximum(onset_before, onset_after).max(axis=1)
        is_peak &= onset > np.clip(_NOTE_OVER_FLOOR * floor, _NOTE_SHARE * usual, 2 * _NOTE_SHARE * usual)
        notes = np.flatnonzero(is_peak & (stands_out | (note_db > _FIRM_NOTE_DB)))
        return notes, note_db[notes]

    def _silences(self, bar_starts: Sequence[int]) -> list[tuple[float, float]]:
        """The places between which nothing sounds, for longer than is usual between this player's notes."""
        is_silent = self._level_db < _SILENT_DB
        is_silent[self._notes] = False
        edges = np.flatnonzero(np.diff(is_silent, prepend=False, append=False))
        starts, ends = self._places[np.minimum(edges, len(is_silent) - 1)].reshape(-1, 2).T
        longest = np.zeros(len(bar_starts))
        np.maximum.at(longest, np.searchsorted(bar_starts, starts.clip(0), "right") - 1, ends - starts)
        is_long = ends - starts > max(_SHORTEST_SILENCE_BEATS, min(2 * np.median(longest), 1.25 * self._meter))
        return list(zip(starts[is_long].tolist(), ends[is_long].tolist(), strict=True))

    def _find_rests(self, bar_starts: Sequence[int]) -> list[Rest]:
        """Silences that last most of a bar. In stop-time several count as one, with the stabs between them."""
        notes = self._places[self._notes]
        chains: list[list[tuple[float, float]]] = []
        stabs: list[list[float]] = []
        for start, end in self._silences(bar_starts):
            since = chains[-1][-1][1] if chains else -np.inf
            between = slice(*np.searchsorted(notes, (since - _ON_THE_BEAT, start)))
            is_stab = len(notes[between]) <= 2 and (self._note_db[between] > _FIRM_NOTE_DB).all()
            if start - since < _LONGEST_STAB_BEATS and is_stab:
                chains[-1].append((start, end))
                stabs[-1] += map(_on_the_grid, notes[between][:1])
            else:
                chains.append([(start, end)])
                stabs.append([])
        rests = []
        for chain, within in zip(chains, stabs, strict=True):
            if sum(end - start for start, end in chain) >= max(_SHORTEST_REST_BARS * self._meter, _SHORTEST_REST_BEATS):
                start, before = chain[0][0], notes[: np.searchsorted(notes, chain[0][0])]
                on_a_note = bool(len(before) and start - before[-1] < _LONGEST_HELD_CHORD_BARS * self._meter)
                start = before[-1] if on_a_note else start
                rests.append(Rest(_on_the_grid(start), _on_the_grid(chain[-1][1]), tuple(within), on_a_note))
        return rests

    def _find_sections(self, edges: Sequence[int], has_pickup: bool, dynamics: float) -> list[Bar]:
        is_played = self._places < self.last_note
        for rest in self.rests:
            is_played[slice(*np.searchsorted(self._places, (rest.start, rest.end)))] = False
        ticks = np.searchsorted(self._places, np.array(edges) - _ON_THE_BEAT)
        played = [self._level_db[start:end][is_played[start:end]] for start, end in pairwise(ticks)]
        enough = np.median(np.diff(ticks)) / 2
        loudness_db = np.array([_mean_db(levels) if len(levels) > enough else np.nan for levels in played])
        if not np.isnan(loudness_db).all():
            loudness_db -= np.nanquantile(loudness_db, 0.5, method="lower")
        loudness_db = loudness_db.clip(-_WIDEST_DB, _WIDEST_DB)
        levels = likeliest_levels(dynamics * loudness_db, has_pickup)
        steady_db = np.zeros(len(levels))
        for section in np.split(np.arange(len(levels)), np.flatnonzero(np.diff(levels)) + 1):
            known = section[~np.isnan(loudness_db[section])]
            if len(known):  # Half way between the section's loudness and the bar's, so that a crescendo shows.
                steady_db[section] = (np.interp(section, known, loudness_db[known]) + loudness_db[known].mean()) / 2
        bars = zip(pairwise(edges), levels, steady_db.tolist(), strict=True)
        return [Bar(range(*span), _LEVELS[level], bar_db) for span, level, bar_db in bars]

    def _swings(self, onset: NDArray[np.float64]) -> bool:
        """Whether the off-beats fall on the last triplet, and not on an eighth or a sixteenth."""
        cells = np.round(self._places * SWING_CELLS).astype(int) % SWING_CELLS
        counts = np.bincount(cells, minlength=SWING_CELLS)
        # At some tempi the ticks never fall in a cell, which then takes after its neighbours.
        known = np.flatnonzero(counts)
        means = np.bincount(cells, onset, SWING_CELLS)[known] / counts[known]
        strengths = np.interp(np.arange(SWING_CELLS), known, means, period=SWING_CELLS)
        # Who plays behind the beat is not swinging, so the beat and the off-beat are moved together.
        shifts = np.arange(-_LOOSEST_CELLS, _LOOSEST_CELLS + 1)
        eighth, triplet, sixteenth = (strengths[shifts + round(at * SWING_CELLS)] for at in (1 / 2, TRIPLET, 3 / 4))
        straight = np.maximum(eighth, sixteenth)
        best = (strengths[shifts] + np.maximum(straight, triplet)).argmax()
        return bool(triplet[best] > _CLEAR_SWING * max(straight[best], strengths.mean()))


def _beat_edges(beats: Sequence[Beat]) -> NDArray[np.float64]:
    return np.array([*(beat.time for beat in beats), beats[-1].time + 60 / beats[-1].bpm])


def _mean_db(level_db: NDArray[np.float64]) -> float:
    return float(10 * np.log10(np.mean(10 ** (level_db / 10))))


def _before_and_after(values: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The `_NOTE_TICKS` values on each side of every one, as two arrays of shape (values, `_NOTE_TICKS`)."""
    windows = sliding_window_view(np.pad(values, _NOTE_TICKS, "edge"), 2 * _NOTE_TICKS + 1)
    return windows[:, :_NOTE_TICKS], windows[:, _NOTE_TICKS + 1 :]


def _on_the_grid(place: float) -> float:
    """The beat if it is near, and else the nearest sixteenth or triplet."""
    if abs(place - round(place)) < _ON_THE_BEAT:
        return float(round(place))
    return float(place // 1 + _SUBDIVISIONS[np.abs(_SUBDIVISIONS - place % 1).argmin()])
