"""Makes up band pieces: the corpus has no riffs, bass lines or strumming in rock, pop, disco or reggae."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from .material import Times
from .parts import BASSES, GUITARS, KEYS, KITS, LEADS, PADS, START, Part, Piece
from .styles import BUSY_RIFF, PUSHED, RIFF, STYLES, WALTZ, Style

T = TypeVar("T")

STEPS = 4  # per beat
KICK, STICK, SNARE, CLAP, RIM, CLOSED_HAT, OPEN_HAT, CRASH, RIDE = 36, 37, 38, 39, 40, 42, 46, 49, 51
TOMS = (50, 48, 47, 45, 43, 41)
SHAKERS = (54, 69, 70, 56, 62, 63, 64)
SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10), (0, 2, 4, 5, 7, 9, 10))
LOW_E_BASS, LOW_E_GUITAR = 28, 40


@dataclass(frozen=True)
class Song:
    """What the players agree on. `degrees` is the chord's root, as a degree of the scale, at each sixteenth."""

    style: Style
    bar_steps: int
    key: int
    scale: tuple[int, ...]
    degrees: list[int]

    def pitch(self, step: int, above_root: int, lowest: int) -> int:
        """The MIDI pitch `above_root` scale degrees over the root, which lies in the octave from `lowest` up."""
        degree = self.degrees[step]
        root = lowest + (self.key + self.scale[degree] - lowest) % 12
        octave, index = divmod(degree + above_root, len(self.scale))
        return root + 12 * octave + self.scale[index] - self.scale[degree]


def _pick(choices: Sequence[T], rng: Generator) -> T:
    return choices[int(rng.integers(len(choices)))]


def _song(style: Style, beats_per_bar: int, beats: int, rng: Generator) -> Song:
    bar = beats_per_bar * STEPS
    chord_steps = _pick((bar, bar, bar, 2 * bar, 2 * bar, 4 * bar, bar // 2 if beats_per_bar == 4 else bar), rng)
    loop = [0, *rng.choice([0, 1, 2, 3, 3, 4, 4, 5, 6], _pick((1, 3, 3, 7), rng))]
    pushed = rng.random(len(loop)) < _pick((0, 0, 0.5, 0.8), rng)  # the chord arrives an eighth early
    degrees = []
    for step in range(beats * STEPS):
        coming = (step + 2) // chord_steps % len(loop)
        degrees.append(int(loop[coming if pushed[coming] else step // chord_steps % len(loop)]))
    return Song(style, bar, int(rng.integers(12)), _pick(SCALES, rng), degrees)


def _rhythm(song: Song, patterns: Sequence[str], rng: Generator, variety: float = 0.12) -> tuple[list[int], int]:
    """The steps struck when a figure of one or two bars repeats with small changes, and the figure's length."""
    marks = _pick(patterns, rng)[: song.bar_steps] * _pick((1, 2), rng)
    chances = np.array([1.0 if mark == "x" else 0.0 if mark == "." else int(mark) / 10 for mark in marks])
    if len(marks) > song.bar_steps and marks[0] == "x" and rng.random() < 0.15:
        chances[song.bar_steps - 2], chances[song.bar_steps] = 1.0, 0.0  # tied over the bar line
    total = len(song.degrees)
    figure = np.resize(rng.random(len(marks)) < chances, total)
    fresh = rng.random(total) < np.resize(chances, total) * 0.85 + 0.1 * (np.arange(total) % 2 == 0)
    struck = np.where(rng.random(total) < variety * rng.random() * 2, fresh, figure)
    return np.flatnonzero(struck).tolist(), len(marks)


def _accents(period: int, rng: Generator) -> Times:
    """Velocity at each step of a figure: some players lean on the beat or the backbeat, some don't."""
    steps = np.arange(period)
    lean = rng.uniform(-2, 12) * (steps % 4 == 0) + rng.uniform(0, 12) * (steps % 2 == 0)
    lean += rng.uniform(0, 8) * (steps == 0) + _pick((0, 0, 12), rng) * (steps % 8 == 4)
    return rng.uniform(65, 95) + lean + rng.normal(0, rng.uniform(1, 8), period)


def _drums(song: Song, rng: Generator) -> Part:
    style, bar = song.style, song.bar_steps
    voices = [
        (style.kick, _pick((KICK, KICK - 1), rng), 0.05, 15),
        (style.snare, _pick((SNARE, SNARE, RIM, RIM, CLAP, STICK), rng), 0.02, 15),
        (style.cymbal, _pick((CLOSED_HAT,) * 4 + (OPEN_HAT, RIDE), rng), 0.05, rng.uniform(-25, 10)),
    ]
    if rng.random() < 0.3:
        voices.append(((*style.cymbal, BUSY_RIFF), _pick(SHAKERS, rng), 0.1, -15))
    hits = []
    for patterns, drum, variety, louder in voices:
        steps, period = _rhythm(song, patterns, rng, variety)
        accents = _accents(period, rng) + louder
        hits += [(step, drum, accents[step % period]) for step in steps]
    if rng.random() < 0.25:  # an off-beat hi-hat, from some point on, that may drown the rest
        loudness = rng.uniform(70, 127)
        hat = _pick((OPEN_HAT, CLOSED_HAT), rng)
        hits += [(step, hat, loudness) for step in range(2 + bar * rng.integers(8), len(song.degrees), STEPS)]
    for end in range(4 * bar, len(song.degrees), 4 * bar):
        if rng.random() < 0.4:
            start = end - _pick((2, 4, 4, 8), rng)
            hits = [hit for hit in hits if not start <= hit[0] < end]
            hits += [(step, _pick((*TOMS, SNARE, SNARE), rng), 95) for step in range(start, end) if rng.random() < 0.8]
            hits.append((end, CRASH, 105))
    return Part("drums", _pick(KITS, rng), np.array([(s / STEPS, s / STEPS + 0.5, *rest) for s, *rest in hits]))


def _line(song: Song, patterns: Sequence[str], lowest: int, shape: Sequence[int], rng: Generator) -> Times:
    """A repeating figure that follows the chords. `shape` holds the semitones sounded above each of its notes."""
    steps, period = _rhythm(song, patterns, rng)
    moves = rng.choice([0, 2, 4, 4, 7, -1, -3, 3, 1, 5], period) * (rng.random(period) < _pick((0, 0.3, 0.6, 0.9), rng))
    moves[:: song.bar_steps] *= rng.random() < 0.15
    held_moves = np.repeat(moves[::STEPS], STEPS) if rng.random() < 0.35 else moves
    accents, held = _accents(period, rng), _pick((0.5, 0.7, 0.9, 0.97, 1.0), rng)
    longest = _pick((2, 4, 16, 16), rng)
    notes = []
    for step, following in pairwise(steps):
        pitch = song.pitch(step, held_moves[step % period], lowest)
        end = step + held * min(following - step, longest)
        notes += [(step / STEPS, end / STEPS, pitch + above, accents[step % period]) for above in shape]
    return np.array(notes).reshape(-1, 4)


def _chords(song: Song, patterns: Sequence[str], strum_beats: float, rng: Generator) -> Times:
    """Strummed, struck or picked chords; the hand moves down on the stronger steps and up between them."""
    steps, period = _rhythm(song, patterns, rng)
    voicing = _pick(((0, 4, 7, 9, 11, 14), (0, 4, 7, 9), (7, 9, 11), (0, 6, 9, 11), (9, 11, 14)), rng)
    stroke = 1 if np.mean(np.array(steps) % 2) > 0.15 else 2
    off_beat = patterns[0][0] == "."
    accents, longest = _accents(period, rng), _pick((0.6, 1.0) if off_beat else (1, 2, 16, 16, 16, 16), rng)
    lowest = LOW_E_GUITAR + _pick((0, 0, 5, 8), rng)
    picked = not off_beat and len(steps) > len(song.degrees) / 3 and rng.random() < 0.3
    strings = rng.integers(1, len(voicing), period) * (np.arange(period) % _pick((8, song.bar_steps), rng) > 0)
    scratched = rng.random(period) < _pick((0, 0, 0.3), rng)
    notes = []
    for step, following in pairwise(steps):
        pitches = [song.pitch(step, above, lowest) for above in voicing]
        length = 0.25 if scratched[step % period] else min(following - step, longest)
        if picked:
            pitches, length = [pitches[strings[step % period]]], 4
        elif strum_beats and step // stroke % 2:
            pitches = pitches[::-1][: rng.integers(3, 6)]
        for order, pitch in enumerate(pitches):
            start = step / STEPS + strum_beats * (order / len(pitches) - 0.4)
            notes.append((start, start + 0.95 * length / STEPS, pitch, accents[step % period] - 10))
    return np.array(notes).reshape(-1, 4)


def _melody(song: Song, rng: Generator) -> Times:
    """Loosely timed phrases with breaths between them, standing in for a singer."""
    steps, _ = _rhythm(song, (RIFF, BUSY_RIFF, PUSHED, "5.5.5.6.4.6.5.5."), rng, variety=0.7)
    phrase, offset = 2 * song.bar_steps, rng.integers(-4, 5)
    height, notes = 0, []
    for step, following in pairwise(steps):
        height = min(max(height + int(rng.integers(-2, 3)), -2), 7)
        if (step + offset) % phrase < 0.75 * phrase:
            start = step / STEPS + rng.normal(0, 0.04)
            notes.append((start, following / STEPS, song.pitch(step, height, 55), rng.uniform(70, 105)))
    return np.array(notes).reshape(-1, 4)


def _band(song: Song, rng: Generator) -> list[Part]:
    style = song.style
    pattern = (_pick(style.chords, rng),)
    if rng.random() < style.distorted:
        shape = _pick(((0, 7), (0, 7, 12), (0, 7, 12), (0,)), rng)
        chords = Part("chords", _pick((27, 28, 29, 30, 30), rng), _line(song, pattern, LOW_E_GUITAR, shape, rng))
    elif rng.random() < 0.15:
        chords = Part("chords", _pick(GUITARS, rng), _line(song, (*pattern, *style.bass), 45, (0,), rng))
    elif rng.random() < 0.75:
        chords = Part("chords", _pick(GUITARS[:-2], rng), _chords(song, pattern, rng.uniform(0.01, 0.09), rng))
    else:
        chords = Part("chords", _pick(KEYS, rng), _chords(song, pattern, 0.0, rng))
    bass = Part("bass", _pick(BASSES, rng), _line(song, style.bass, LOW_E_BASS + int(rng.integers(6)), (0,), rng))
    parts = [bass, chords, Part("rest", _pick(LEADS, rng), _melody(song, rng))]
    if rng.random() < 0.5:
        second = _chords(song, (_pick(style.chords, rng),), 0.01, rng)
        parts.append(Part("rest", _pick(PADS + KEYS + GUITARS, rng), second - [0, 0, 0, 15]))
    return parts


def _swing(part: Part, eighth_at: float, sixteenth_at: float) -> Part:
    """Move the off-beat eighth to `eighth_at` of the beat, and each sixteenth to `sixteenth_at` of its eighth."""
    notes = part.notes.copy()
    whole, fraction = np.divmod(notes[:, :2], 1)
    grid = [0, eighth_at * sixteenth_at, eighth_at, eighth_at + (1 - eighth_at) * sixteenth_at, 1]
    notes[:, :2] = whole + np.interp(fraction, np.linspace(0, 1, STEPS + 1), grid)
    return Part(part.role, part.program, notes)


def compose(seconds: float, rng: Generator) -> Piece:
    """A piece for drums, bass, a chord instrument and a melody."""
    styles = [*STYLES.values(), WALTZ]
    shares = np.array([style.share for style in styles])
    style = styles[rng.choice(len(styles), p=shares / shares.sum())]
    bpm = float(style.bpm[0] * (style.bpm[1] / style.bpm[0]) ** rng.beta(1.8, 1.8))
    beats, beats_per_bar = round(seconds * bpm / 60), 3 if style is WALTZ else 4
    song = _song(style, beats_per_bar, beats, rng)
    eighth_at = rng.uniform(0.6, 0.69) if rng.random() < style.swung else 0.5
    sixteenth_at = rng.uniform(0.53, 0.66) if eighth_at == 0.5 and bpm < 110 and rng.random() < 0.25 else 0.5
    parts = [_swing(part, eighth_at, sixteenth_at) for part in (_drums(song, rng), *_band(song, rng))]
    return Piece(parts, np.arange(beats) % beats_per_bar + 1, bpm)


def accompany(drummer: Piece, rng: Generator) -> Piece:
    """Put a band around a recorded drummer, swinging if the drummer does."""
    fractions = np.concatenate([part.notes[:, START] % 1 for part in drummer.parts])
    swung = np.sum(np.abs(fractions - 0.66) < 0.05) > np.sum(np.abs(fractions - 0.5) < 0.07)
    beats_per_bar = 3 if drummer.positions.max() == 3 else 4
    names = ("blues",) if swung else ("rock", "rock", "pop", "hip-hop and funk")
    song = _song(WALTZ if beats_per_bar == 3 else STYLES[_pick(names, rng)], beats_per_bar, len(drummer.positions), rng)
    band = [_swing(part, 0.66 if swung else 0.5, 0.5) for part in _band(song, rng)]
    return Piece(drummer.parts + band, drummer.positions, drummer.bpm)
