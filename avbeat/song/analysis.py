"""One performance as a `Song`: its phrases with their style, accents and intensity, its breaks and its ending."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import mode

import numpy as np
from numpy.typing import NDArray

from avbeat.events import Beat
from avbeat.meter import Meter
from avbeat.song.levels import Levels, beat_edges, by_beat
from avbeat.song.novelty import novelty, phrase_starts
from avbeat.song.rhythm import Rhythm, chosen_style, heard_swing
from avbeat.song.song import INTENSITY_SPAN_DB, USUAL_INTENSITY, Break, Place, Song, SongSection

_GRID = np.array([0, 1 / 4, 1 / 3, 1 / 2, 2 / 3, 3 / 4])
_ON_THE_BEAT, _SAME_PLACE, _LONGEST_STAB_BEATS = 0.17, 0.1, 1.25
_STEPS_IN_A_BAR = 8
_RETURN_GAIN = 3.0
"""In units of novelty: a phrase begins where the player is back from a rest."""


def analysed(
    beats: Sequence[Beat], levels: Levels, spans: Sequence[tuple[float, float]], phrase_bars: int = 8
) -> list[Place]:
    """Each beat's place, up to the bar of the last note. `spans` are the first and last notes between rests."""
    times = beat_edges(beats)
    played = [(_on_the_grid(start), _on_the_grid(end)) for start, end in np.interp(spans, times, range(len(times)))]
    last = min(played[-1][1], len(beats) - _GRID[1])
    ones = [index for index, beat in enumerate(beats) if beat.position == 1 or index == 0]
    edges = [one for one in ones if one <= last] + [next((one for one in ones if one > last), len(beats))]
    rests = [(0.0, played[0][0], False)]
    for (start, end), (back, _) in pairwise(played):
        is_stop = end - start < _LONGEST_STAB_BEATS or end in ones
        rests.append((end if is_stop else end + _SAME_PLACE, back, is_stop))
    is_played = np.array([any(start <= index + 0.5 <= end for start, end in played) for index in range(len(beats))])
    loudness_db = levels.loudness_db(times, edges, is_played)
    steps = np.interp(np.arange((len(edges) - 1) * _STEPS_IN_A_BAR + 1) / _STEPS_IN_A_BAR, range(len(edges)), edges)
    spectra = levels.spectra(np.interp(steps, range(len(times)), times))
    gains = novelty(spectra.reshape(len(edges) - 1, _STEPS_IN_A_BAR, -1))
    gains += _RETURN_GAIN * np.isin(edges[:-1], [np.ceil(start) for start, end in played if end - start > 4])
    pickup = int(beats[0].position != 1 and len(edges) > 2)
    starts = [pickup + bar for bar in phrase_starts(gains[pickup:], loudness_db[pickup:], phrase_bars)]
    bounds = list(pairwise([0] * pickup + starts + [len(edges) - 1]))
    meter = mode(Meter(beat.beats_per_bar or 4, beat.beat_quarters) for beat in beats)
    sections = tuple(_section(beats, edges[a : b + 1], rests, loudness_db[a:b], meter) for a, b in bounds)
    bpm = float(np.median([beat.bpm for beat in beats]))
    if not meter.is_compound:
        rhythms = list(_rhythms(levels, times, [edges[a : b + 1] for a, b in bounds], meter, bpm))
        sections = tuple(_with_grooves(sections, rhythms))
    ending = (beats[int(last)].position or 1) - 1 + last % 1
    song = Song("", meter, bpm, sections=sections, ending=ending)
    return [
        Place(song, number, bar - first, (beat.position or 1) - 1)
        for number, (first, end) in enumerate(bounds)
        for bar in range(first, end)
        for beat in beats[edges[bar] : edges[bar + 1]]
    ]


def _section(
    beats: Sequence[Beat],
    edges: Sequence[int],
    rests: Sequence[tuple[float, float, bool]],
    loudness_db: NDArray[np.float64],
    meter: Meter,
) -> SongSection:
    """`edges` are its bar lines, and `rests` (start, end, whether it is a stop), all in beats since the first."""
    breaks = tuple(
        Break(bar, (beats[one].position or 1) - 1 + at - one, min(end, next_one) - at, is_stop and at == start)
        for bar, (one, next_one) in enumerate(pairwise(edges))
        for start, end, is_stop in rests
        if (at := max(start, one)) < min(end, next_one)
    )
    lengths = enumerate(beats[one].beats_per_bar or meter.beats for one in edges[:-1])
    mean_db = 0.0 if np.isnan(loudness_db).all() else np.nanmean(loudness_db)
    intensity = float(np.clip(USUAL_INTENSITY + mean_db / INTENSITY_SPAN_DB, 0, 1))
    odd_bars = tuple((bar, length) for bar, length in lengths if length != meter.beats)
    return SongSection(bars=len(edges) - 1, intensity=intensity, breaks=breaks, odd_bars=odd_bars)


def _rhythms(
    levels: Levels, times: NDArray[np.float64], bar_lines: Sequence[Sequence[int]], meter: Meter, bpm: float
) -> Iterator[Rhythm | None]:
    """For each section's `bar_lines`, the rhythm of its bars in the song's meter."""
    onsets, level_db = by_beat(levels.onset, times), by_beat(levels.level_db, times)
    swing = heard_swing(onsets)
    for lines in bar_lines:
        bars = [range(start, end) for start, end in pairwise(lines) if end - start == meter.beats]
        yield Rhythm(onsets[np.array(bars)], level_db[np.array(bars)], bpm, swing) if bars else None


def _with_grooves(sections: Sequence[SongSection], rhythms: Sequence[Rhythm | None]) -> Iterator[SongSection]:
    """A section has the whole song's style unless it clearly speaks for another."""
    evidence = [rhythm.style_evidence() if rhythm else {} for rhythm in rhythms]
    heard = [each for each in evidence if each]
    usual = max(heard[0], key=lambda name: sum(each[name] for each in heard)) if heard else None
    accents = None
    for section, rhythm, each in zip(sections, rhythms, evidence, strict=True):
        accents = rhythm.accents(accents) if rhythm else accents
        yield replace(section, style=chosen_style(each, usual), accents=accents)


def _on_the_grid(beats: float) -> float:
    """The beat if it is near, and else the nearest sixteenth or triplet."""
    if abs(beats - round(beats)) < _ON_THE_BEAT:
        return float(round(beats))
    return float(beats // 1 + _GRID[np.abs(_GRID - beats % 1).argmin()])
