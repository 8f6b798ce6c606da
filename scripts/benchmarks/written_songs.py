"""Made-up songs with a known form, and as many different performances of each as are wanted."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avbeat.events import RATE_HZ, Samples
from avbeat.simulate.guitar import plucked_string
from avbeat.simulate.patterns import PATTERNS

FORMS = ("IVCVCBC", "IVCVCO", "VVCVCC", "IVPCVPCBC", "VCVCBCO", "IVVBVO")
NAMES = {"I": "Intro", "V": "Verse", "P": "Pre-chorus", "C": "Chorus", "B": "Bridge", "O": "Outro"}
_BARS = {"I": (4, 4, 8), "V": (8, 8, 8, 12, 16, 10), "P": (4, 4, 6), "C": (8, 8, 8, 9, 12), "B": (4, 8, 6), "O": (4, 6)}
_LOUDNESS_DB = {"I": -3, "V": -3, "P": -1, "C": 2, "B": 0, "O": -2}
_KEYS = (7, 7, 0, 0, 2, 2, 9, 4, 5)
_TRIADS = ((0, 4), (0, 4), (5, 4), (5, 4), (7, 4), (7, 4), (9, 3), (9, 3), (2, 3), (4, 3))
"""Each chord's root over the key, and its third."""
_STRUMS = ("1", "2", "4", "5", "6", "7", "8", "eighths", "folk")
_OPEN_STRINGS = (40, 45, 50, 55, 59, 64)
_DAMPING = np.linspace(1, 0, RATE_HZ // 40, dtype=np.float32)


class WrittenBar(NamedTuple):
    """`section` is the letter of the section that begins here. A stop has one short chord, on its 1."""

    section: str
    root: int
    third: int
    strum: str
    loudness_db: float
    is_stop: bool = False


@dataclass(frozen=True)
class Played:
    """`beats` has four for each of the `bars`, and one for the last chord."""

    sound: Samples
    beats: NDArray[np.float64]
    bars: list[WrittenBar]

    @property
    def positions(self) -> NDArray[np.int64]:
        return np.arange(len(self.beats)) % 4 + 1


def write(seed: int, form: str | None = None) -> tuple[float, list[WrittenBar]]:
    """A tempo, and the bars. All songs draw on a few keys, chords and strums, so they are much alike."""
    random = np.random.default_rng(seed)
    form, key, usual_strum = form or random.choice(FORMS), random.choice(_KEYS), random.choice(_STRUMS)
    sections = {}
    for letter in dict.fromkeys(form):
        chords = np.repeat(random.choice(_TRIADS, random.choice([4, 4, 8])), random.choice([1, 1, 1, 2]), axis=0)
        strum = str(usual_strum if random.random() < 0.5 else random.choice(_STRUMS))
        loudness_db = _LOUDNESS_DB[letter] + random.normal(0, 1)
        bars = [
            WrittenBar("" if bar else letter, (key + root) % 12, third, strum, loudness_db)
            for bar, (root, third) in enumerate(np.resize(chords, (random.choice(_BARS[letter]), 2)).tolist())
        ]
        sections[letter] = [*bars[:-1], bars[-1]._replace(is_stop=random.random() < 0.25)]
    return random.uniform(80, 150), [bar for letter in form for bar in sections[letter]]


def play(bpm: float, bars: list[WrittenBar], seed: int, *, semitones: int = 0, is_bass: bool = False) -> Played:
    """Each performance has its own drift, timing, strengths, strings struck, and strokes added and left out."""
    random = np.random.default_rng([seed, 1])
    drift = 0.03 * np.sin(np.arange(4 * len(bars)) / random.uniform(8, 25) + random.uniform(0, 6))
    periods_s = 60 / bpm * (1 + drift + random.normal(0, 0.008, len(drift)))
    beats = random.uniform(1, 2) + np.r_[0, np.cumsum(periods_s)]
    strokes: list[tuple[float, str, WrittenBar]] = []
    for number, bar in enumerate(bars):
        marks = "D.-....." if bar.is_stop else PATTERNS[bar.strum].strokes.replace(" ", "")
        for step, mark in enumerate(marks):
            if step and not bar.is_stop and random.random() < 0.08:
                mark = "DU"[step % 2] if mark == "." else "."
            if mark != ".":
                time = np.interp(4 * (number + step / len(marks)), range(len(beats)), beats)
                strokes.append((time + random.normal(0, 0.01), mark, bar))
    strokes += [(beats[-1], "D", bars[0]), (beats[-1] + 1.5, "-", bars[0])]
    sound = random.standard_normal(round((beats[-1] + 3) * RATE_HZ), np.float32) * np.float32(3e-4)
    for (time, mark, bar), (end, _, _) in pairwise(strokes):
        gain = 0.05 * 10 ** ((bar.loudness_db - 4 * (mark == "U") + random.normal(0, 1.5)) / 20)
        pitches = _pitches(bar, mark, random, is_bass=is_bass) if mark != "-" else []
        length = round((0.02 if mark == "x" else max(end - time, 0.02)) * RATE_HZ) + len(_DAMPING)
        for order, pitch in enumerate(pitches):
            note = plucked_string(pitch + semitones, RATE_HZ)[:length] * np.float32(gain * random.uniform(0.5, 1.2))
            note[-len(_DAMPING) :] *= _DAMPING
            sound[round((time + 0.003 * (order - 1)) * RATE_HZ) :][: len(note)] += note
    return Played(sound, beats, bars)


def _pitches(bar: WrittenBar, mark: str, random: np.random.Generator, *, is_bass: bool) -> list[int]:
    if is_bass:
        return [28 + (bar.root - 28) % 12 + 7 * (random.random() < 0.2)]
    chord = (0, bar.third, 7)
    strings = [next(low + fret for fret in range(6) if (low + fret - bar.root) % 12 in chord) for low in _OPEN_STRINGS]
    strings[0] = _OPEN_STRINGS[0] + (bar.root - _OPEN_STRINGS[0]) % 12
    return strings[: -int(random.integers(4, 6)) : -1] if mark == "U" else strings[: random.integers(4, 7)]
