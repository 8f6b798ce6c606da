"""A song from its rehearsals: the form from one take, and the sound from all."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import mode
from string import ascii_uppercase

import numpy as np

from avbeat.errors import AvbeatError
from avbeat.events import TICK_S, Beat, Samples
from avbeat.matching.aligner import MOST_FRAMES
from avbeat.matching.profile import PITCH_CLASSES, STEP_S, transposed
from avbeat.meter import MOST_BEATS
from avbeat.song.analysis import analysed
from avbeat.song.file import FEWEST_FRAMES
from avbeat.song.follower import Follower
from avbeat.song.levels import Levels, beat_edges
from avbeat.song.playing import playing_spans
from avbeat.song.rehearsal import Rehearsal
from avbeat.song.song import Song, SongSection

_FEWEST_BEATS, _LONGEST_REST_S = 8, 45.0
_LEAD_IN_FRAMES = 3
_RINGING_S = 0.8
"""A take that stops sooner than this after its last note was cut off, and so has no ending."""
_SAME_SECTION = 0.75
_SAME_SONG, _KEYS_TRIED = 0.6, 3

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class HeardTake:
    """`profiles` are all from the take's start, and `passages` the runs of beats in it."""

    name: str
    profiles: Samples
    levels: Levels
    passages: Sequence[Sequence[Beat]]


def learned(take: HeardTake) -> tuple[Song, Rehearsal]:
    beats = _counted_through(take)
    spans = playing_spans(beats, take.levels)
    first_s, last_s = spans[0][0], spans[-1][1]
    begun = [n for n, beat in enumerate(beats) if beat.position == 1 and beat.time < first_s + 15 / beat.bpm]
    beats = beats[begun[-1] if begun else 0 :]
    places = analysed(beats, take.levels, spans)
    song, edges = places[0].song, beat_edges(beats)[: len(places) + 1]
    first = max(round(max(first_s, edges[0] - STEP_S) / STEP_S) - _LEAD_IN_FRAMES, 0)
    profiles = take.profiles[first : round(edges[-1] / STEP_S)]
    if not FEWEST_FRAMES <= len(profiles) <= MOST_FRAMES or len(places) < _FEWEST_BEATS:
        limits = f"from {_FEWEST_BEATS} beats to {MOST_FRAMES * STEP_S / 60:.0f} minutes"
        raise AvbeatError(f"{take.name}: a song must last {limits}, and this has {len(profiles) * STEP_S:.0f} s")
    lines = np.array([*(number for number, place in enumerate(places) if not place.beat), len(places)])
    tempi = 60 * np.diff(lines) / np.diff(edges[lines])
    quarters = mode(beat.beat_quarters for beat in beats)
    rehearsal = Rehearsal(profiles, edges / STEP_S - 1 - first, np.diff(lines), tempi, quarters)
    is_cut_off = len(take.levels.level_db) * TICK_S - last_s < _RINGING_S
    sections = _lettered(song.sections, rehearsal)
    return replace(song, sections=sections, ending=None if is_cut_off else song.ending), rehearsal


def _counted_through(take: HeardTake) -> list[Beat]:
    """The longest song of the take, in whole bars, with beats through its rests."""
    songs: list[list[Beat]] = []
    for passage in (passage for passage in take.passages if len(passage) >= _FEWEST_BEATS):
        if not songs or passage[0].time - songs[-1][-1].time > _LONGEST_REST_S:
            songs.append([])
        songs[-1] += passage
    if not songs:
        raise AvbeatError(f"{take.name}: found no beat to learn a song from; --beats gives the beats")
    if len(songs) > 1:
        _log.warning("%s: holds %d songs, of which the longest is learned", take.name, len(songs))
    song = max(songs, key=len)
    first, last = song[0], song[-1]
    beats = [_counted_on(first, count, 60 / first.bpm) for count in range(1 - (first.position or 1), 0)]
    for beat, following in pairwise(song):
        gap_s, meter = following.time - beat.time, beat.beats_per_bar or 4
        count = max(round(gap_s * beat.bpm / 60), 1)
        if count > 2:  # A rest, which ends where the count is taken up again.
            step = (following.position or 1) - (beat.position or 1)
            count = max(step + meter * round((count - step) / meter), (step - 1) % meter + 1)
        beats += [_counted_on(beat, number, gap_s / count) for number in range(count)]
    beats += [_counted_on(last, count, 60 / last.bpm) for count in range((last.beats_per_bar or 4) + 1)]
    ones = [number for number, beat in enumerate(beats) if beat.position == 1]
    lines = [line for one, end in pairwise(ones) for line in range(one, end, MOST_BEATS)] + ones[-1:]
    bars = [beats[one:end] for one, end in pairwise(lines)]
    return [replace(beat, position=at, beats_per_bar=len(bar)) for bar in bars for at, beat in enumerate(bar, 1)]


def _counted_on(beat: Beat, count: int, period_s: float) -> Beat:
    position = ((beat.position or 1) - 1 + count) % max(beat.beats_per_bar or 4, beat.position or 1) + 1
    return replace(beat, time=beat.time + count * period_s, position=position)


def _lettered(sections: Sequence[SongSection], rehearsal: Rehearsal) -> tuple[SongSection, ...]:
    """A section takes the letter of an earlier one with the same chords, or else the next letter."""
    chords = rehearsal.beat_chromas()
    chords -= chords.mean(axis=0) / 2  # Sections in one key have much in common.
    firsts = rehearsal.bar_lines[np.cumsum([0, *(section.bars or 0 for section in sections)])]
    known: list[Samples] = []
    named = []
    for section, own in zip(sections, np.split(chords, firsts[1:-1]), strict=False):
        likeness = [_cosine(own[: len(other)], other[: len(own)]) for other in known]
        if (number := int(np.argmax([*likeness, _SAME_SECTION]))) == len(known):
            known.append(own)
        named.append(replace(section, name=ascii_uppercase[number % 26] * (1 + number // 26)))
    return tuple(named)


def _cosine(one: Samples, other: Samples) -> float:
    return float(np.vdot(one, other) / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-9))


def merged(rehearsal: Rehearsal, other: Rehearsal) -> Rehearsal | None:
    """`rehearsal` with the sound of `other` averaged in wherever that has the same music; None for another song."""
    own = rehearsal.profiles
    usual, others_usual = own[:, :PITCH_CLASSES].mean(axis=0), other.profiles[:, :PITCH_CLASSES].mean(axis=0)
    keys = sorted(range(PITCH_CLASSES), key=lambda semitones: -transposed(others_usual, semitones) @ usual)
    for semitones in keys[:_KEYS_TRIED]:
        follower = Follower(replace(other, tempi=other.tempi * rehearsal.bpm / other.bpm), semitones)
        matches, chances = np.zeros_like(own), np.zeros((len(own), 1), np.float32)
        for frame, profile in enumerate(own):
            follower.step(profile)
            matches[frame], chances[frame] = follower.expected(follower.frame), follower.chance
        likeness = _cosine(own[:, :PITCH_CLASSES], matches[:, :PITCH_CLASSES] * (chances > 0.5))
        if likeness > _SAME_SONG * np.clip(len(other.profiles) / len(own), 0.5, 1) ** 0.5:
            takes = rehearsal.takes + other.takes
            return replace(rehearsal, profiles=own + chances * (other.takes / takes) * (matches - own), takes=takes)
    return None
