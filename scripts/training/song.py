"""What the players of a made-up piece agree on: meter, key and chords; and how each finds a rhythm."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from .material import Times
from .styles import Style

T = TypeVar("T")

SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10), (0, 2, 4, 5, 7, 9, 10))
TWELVE_BARS = (0, 0, 0, 0, 3, 3, 0, 0, 4, 3, 0, 4)


@dataclass(frozen=True)
class Song:
    """`degrees` is the chord's root, as a degree of the scale, at each step. A step is a sixteenth note."""

    style: Style
    bar_steps: int
    key: int
    scale: tuple[int, ...]
    degrees: list[int]

    @property
    def beat_steps(self) -> int:
        """Four, or six in a compound meter."""
        return self.style.beat_steps

    def root(self, step: int, lowest: int) -> int:
        """The MIDI pitch of the chord's root, in the octave from `lowest` up."""
        return lowest + (self.key + self.scale[self.degrees[step]] - lowest) % 12

    def pitch(self, step: int, above_root: int, lowest: int) -> int:
        """The MIDI pitch `above_root` scale degrees over the root."""
        degree = self.degrees[step]
        octave, index = divmod(degree + above_root, len(self.scale))
        return self.root(step, lowest) + 12 * octave + self.scale[index] - self.scale[degree]

    def table(self, notes: Sequence[Sequence[float]]) -> Times:
        """Notes whose start and end are in steps, as an array with them in beats."""
        return np.array(notes, float).reshape(-1, 4) / [self.beat_steps, self.beat_steps, 1, 1]


def pick(choices: Sequence[T], rng: Generator) -> T:
    """One of the choices; repeat a choice to make it likelier."""
    return choices[int(rng.integers(len(choices)))]


def make_song(style: Style, beats_per_bar: int, beats: int, rng: Generator, like: Song | None = None) -> Song:
    """A loop of chords, a twelve-bar blues or a single chord; in the key of `like`, if that is given."""
    bar = beats_per_bar * style.beat_steps
    half = bar // 2 if beats_per_bar == 4 else bar
    roots = [pick((0, 0, 0, 5, 3, 1), rng), *rng.choice([0, 1, 2, 3, 3, 4, 4, 5, 6], pick((1, 3, 3, 7), rng))]
    lengths = pick(([bar],) * 4 + ([2 * bar],) * 2 + ([4 * bar], [half], [bar, half, half], [half, half, bar]), rng)
    if rng.random() < style.twelve_bar:
        roots, lengths = list(TWELVE_BARS), [bar]
    elif rng.random() < 0.08:
        roots = [0]
    elif len(lengths) == 3:
        roots = list(np.resize(roots, pick((3, 6), rng)))
    pushed = rng.random(len(roots)) < pick((0, 0, 0, 0.5, 0.8), rng) * (style.beat_steps == 4)
    pushed[0] &= rng.random() < 0.4
    total = beats * style.beat_steps
    chords = np.repeat(np.arange(beats + 1) % len(roots), np.resize(lengths, beats + 1))
    now, coming = chords[:total], chords[2 : total + 2]  # a pushed chord arrives an eighth early
    degrees = np.array(roots)[np.where(pushed[coming], coming, now)]
    key, scale = (like.key, like.scale) if like else (int(rng.integers(12)), pick(SCALES, rng))
    return Song(style, bar, key, scale, degrees.tolist())


def rhythm(song: Song, patterns: Sequence[str], rng: Generator, variety: float = 0.12) -> tuple[list[int], int]:
    """The steps struck when a figure of one or two bars repeats, and the figure's length.

    It changes a little at random, most of all at the end of every fourth bar.
    """
    bar, total = song.bar_steps, len(song.degrees)
    bars = pick(patterns, rng).split("|")
    marks = "".join((one * 2)[:bar] for one in bars) * (pick((1, 2), rng) if len(bars) == 1 else 1)
    chances = np.array([1.0 if mark == "x" else 0.0 if mark == "." else int(mark) / 10 for mark in marks])
    if len(marks) > bar and marks[bar] == "x" and song.beat_steps == 4 and rng.random() < 0.15:
        chances[bar - 2], chances[bar] = 1.0, 0.0  # tied over the bar line
    steps = np.arange(total)
    figure = np.resize(rng.random(len(marks)) < chances, total)
    fresh = rng.random(total) < np.resize(chances, total) * 0.85 + 0.1 * (steps % 2 == 0)
    struck = np.where(rng.random(total) < variety * rng.random() * 2, fresh, figure)
    if rng.random() < 0.45:
        phrase = bar * pick((2, 4, 4), rng)
        filled = steps % phrase >= phrase - song.beat_steps * pick((1, 1, 2), rng)
        struck |= filled & (rng.random(total) < np.where(steps % 2, pick((0, 0, 0.5), rng), 0.7))
    return np.flatnonzero(struck).tolist(), len(marks)


def accents(song: Song, period: int, rng: Generator) -> Times:
    """Velocity at each step of a figure: some players lean on the beat or the backbeat, some don't."""
    steps, beat = np.arange(period), song.beat_steps
    lean = rng.uniform(-3, 12) * (steps % beat == 0) + rng.uniform(0, 12) * (steps % 2 == 0)
    lean += rng.uniform(0, 8) * (steps % song.bar_steps == 0) + pick((0, 0, 6, 14), rng) * (steps % (2 * beat) == beat)
    if beat == 4 and rng.random() < 0.12:
        lean += rng.uniform(8, 20) * np.isin(steps % song.bar_steps, (0, 6, 12))
    return rng.uniform(65, 95) + lean + rng.normal(0, rng.uniform(1, 8), period)
