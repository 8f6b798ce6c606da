"""Renders a lone player in each style that the drummer tells by ear. It needs FluidSynth and two SoundFonts.

Patterns are written as in `scripts.training.styles`. Each style's last third and the second font are held out.
"""

import functools
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr
from numpy.random import Generator
from numpy.typing import NDArray

from avbeat.audio.features import Features
from avbeat.events import HOP_SAMPLES, RATE_HZ, Beat, Percept, Samples
from avbeat.song.levels import Levels
from scripts.training import equipment, material, players
from scripts.training.parts import Part
from scripts.training.song import Song, make_song, pick
from scripts.training.strings import play_strings
from scripts.training.styles import STYLES
from scripts.training.synthesizer import Synthesizer

FONTS = (Path("/usr/share/sounds/sf2/FluidR3_GM.sf2"), Path("/usr/share/sounds/sf2/TimGM6mb.sf2"))
_PROGRAMS = {"strum": (24, 25), "pick": (24, 25), "boom": (24, 25), "chop": (26, 27), "bass": (33, 34), "piano": (0, 4)}
_START_S = 0.5


class Manner(NamedTuple):
    """`swung` is the chance of a shuffle, and each figure is a way of playing and its pattern."""

    bpm: tuple[float, float]
    swung: float
    figures: str


# fmt: off
MANNERS = {
    "ballad": Manner((52, 82), 0, """
        pick:x.x.x.x.x.x.x.x. piano:x...x...x...x... strum:x.5.x.58x.6.x.76 strum:x.....2.3.....2. bass:x.....x.x.....5.
        pick:x7x7x.x5x7x7x.x5 piano:x.....5.x.....3. strum:x.x.x.x.x.x.x.x.
        strum:x...x..7x7x.x.77 pick:x.8.8.8.6.8.8.7. piano:x.x.x.x.x.x.x.x. bass:x..3..5.x..3..53"""),
    "folk": Manner((86, 140), 0, """
        strum:x...x.x...x.x.8. strum:x...x.8.x.3.x.8. pick:x.x.x.x.x.x.x.x. pick:x.7.x.8.8.8.x.6. strum:x...x...x.8.x.8.
        piano:x...x.5.x...x.5. strum:x.7.x.7.2.7.x.7. pick:x...x...x.7.x.7.
        strum:x...x.x...x.x... pick:x...x.x.x.x.x... strum:x.3.x.x.x.x.x.x. pick:x.x.x.x...x.x.x."""),
    "country": Manner((88, 175), 0.3, """
        boom:....x.......x... boom:....x.x.....x.x. boom:....x.5.....x.5. bass:x.......x.....2.
        boom:....x.......x.x. boom:....x.x.....x..."""),
    "rock": Manner((88, 175), 0, """
        power:x.x.x.x.x.x.x.x. power:x.5.6.6.6.6.6.5. bass:x.x.x.x.x.x.x.x. power:x.2.5.x...5.6.5. bass:x.5.6.6.6.6.6.5.
        power:x.xxx.xxx.xxx.xx power:x..x..x.5.242.5. bass:x.....x.x.....5. power:x...x.x...x.x.8.
        power:x...x...x...x...
        power:x.x.5.x...x.7.x.|..x.7.x.6.6.6.5. bass:x.x.x.x...x.x.x. power:x.....x.....x.7. power:x.7.x.7.x.7.x.x.
        bass:x...x.x.x.5.x.5."""),
    "funk": Manner((84, 120), 0, """
        chop:x.24314352435243 chop:xxxxxxxxxxxxxxxx bass:x.26316352635263 chop:x..x..x..x.7.6.6 chop:x6x7x6.x6x.7x7x6
        bass:x..x..7..x.7.5.6
        chop:x.xx.x.x.xx.x.7x bass:x..7.x.x..x..x.7 chop:x..x.7x7.x.xx.77"""),
    "reggae": Manner((66, 104), 0.15, """
        chop:..x...x...x...x. chop:..xx..x5..xx..x5 chop:..x5..x...x5..x. chop:..x2..x2..x2..x2
        chop:..xx..xx..xx..xx chop:..x...xx..x...xx"""),
    "half-time": Manner((128, 180), 0, """
        power:x.......x....... power:x.......x.....5.|x...3...x...3... strum:x.......x...5... piano:x.......x.......
        power:x.............3. strum:x.......x.....6.|x...6...x...6...
        power:x.......x...6... strum:x.......x.......|x.......x...x... piano:x...........3..."""),
    "shuffle": Manner((80, 160), 1, """
        power:x.x.x.x.x.x.x.x. strum:x.x.x.x.x.x.x.x. bass:x.x.x.x.x.x.x.x. power:x.5.6.6.6.6.6.5.
        strum:x...x.x...x.x.x. power:x.x.x.7.x.x.x.7. piano:x.x.x.x.x.x.x.x."""),
    "waltz": Manner((84, 170), 0.2, """
        boom:....x...x... strum:x...x.5.x.5. pick:x.x.x.x.x.x. piano:x...x...x...
        strum:x...x.x.x.x. boom:....x.x.x... pick:x...x.x.x..."""),
}
# fmt: on


class Rendered(NamedTuple):
    style: str
    is_swung: bool
    sound: Samples
    beats: list[Beat]

    def levels(self) -> Levels:
        features, levels = Features(), Levels()
        for hop in self.sound[: len(self.sound) // HOP_SAMPLES * HOP_SAMPLES].reshape(-1, HOP_SAMPLES):
            features.push(hop, 0.0)
            levels.push(Percept(0.0, features.level_db, features.onset), features.magnitudes)
        return levels


def render(style: str, bars: int, seed: int, *, held_out: bool) -> Rendered:
    rng, manner = np.random.default_rng([seed, list(MANNERS).index(style), held_out]), MANNERS[style]
    figures = manner.figures.split()
    fitted = len(figures) * 2 // 3
    way, pattern = pick(figures[fitted:] if held_out else figures[:fitted], rng).split(":")
    bpm, meter, is_swung = rng.uniform(*manner.bpm), 3 if style == "waltz" else 4, rng.random() < manner.swung
    song = make_song(replace(STYLES["rock"], picking=(pattern,)), meter, bars * meter, rng)
    notes = _notes(song, way, pattern, rng)
    times = _START_S + np.cumsum(np.r_[0, rng.normal(60 / bpm, 0.003, bars * meter)])
    off_beat = rng.uniform(0.62, 0.69) if is_swung else 0.5
    slots = np.rint(notes[:, 0] * 4).astype(int).clip(0)
    notes[:, :2] = notes[:, :2] // 1 + np.interp(notes[:, :2] % 1, [0, 0.5, 1], [0, off_beat, 1])
    notes[:, :2] = np.interp(notes[:, :2], range(-1, len(times)), [times[0] - 60 / bpm, *times]).clip(0)
    notes[:, :2] += rng.normal(0, rng.uniform(0.003, 0.014), slots.max() + 1)[slots, None]
    sound = _sound(notes, way, times[-1], FONTS[held_out], rng)
    beats = [Beat(time, 0.0, bpm, index % meter + 1, meter) for index, time in enumerate(times[:-1].tolist())]
    return Rendered(style, is_swung, sound, beats)


def _notes(song: Song, way: str, pattern: str, rng: Generator) -> NDArray[np.float64]:
    if way in ("power", "bass"):
        lowest, shape = (players.LOW_E_BASS, (0,)) if way == "bass" else (players.LOW_E_GUITAR, (0, 7, 12))
        return (players.riff if rng.random() < 0.4 else players.line)(song, (pattern,), lowest, shape, rng)
    if way == "pick":
        return players.picked(song, rng)
    notes = players.strummed(song, (pattern,), 0.0 if way == "piano" else rng.uniform(0.04, 0.3), rng)
    if way == "chop":
        notes[:, 1] = np.minimum(notes[:, 1], notes[:, 0] + rng.uniform(0.1, 0.25))
    if way == "boom":
        notes[:, 1] = np.minimum(notes[:, 1], notes[:, 0] + rng.uniform(0.3, 1))
        booms = range(0, len(song.degrees), 8 if song.bar_steps == 16 else song.bar_steps)
        bass = [(at, at + 7, song.pitch(at, 4 * (index % 2), 40), 100) for index, at in enumerate(booms)]
        notes = np.concatenate([notes, song.table(bass)])
    return notes[notes[:, 0].argsort()]


def _sound(notes: NDArray[np.float64], way: str, seconds: float, font: Path, rng: Generator) -> Samples:
    if way != "piano" and rng.random() < 0.6:
        sound = play_strings(notes, seconds, rng, acoustic=way in ("strum", "pick", "boom"), bass=way == "bass")
    else:
        sound = _synthesizer(font).play([Part("chords", pick(_PROGRAMS.get(way, (27, 29)), rng), notes)], seconds)
    sound = equipment.overdriven(sound, 10 ** rng.uniform(0.3, 1.8), rng) if way == "power" else sound
    sound = equipment.in_room(sound, [], rng) if rng.random() < 0.5 else sound
    sound = 0.05 * (sound / sound.std() + 10 ** rng.uniform(-3, -1.4) * rng.standard_normal(len(sound)))
    return np.asarray(soxr.resample(sound, material.RATE_HZ, RATE_HZ, "LQ"), np.float32)


@functools.cache
def _synthesizer(font: Path) -> Synthesizer:
    return Synthesizer(font)
