"""Real recordings as material: each is stored as it is, and in copies at other speeds through other equipment."""

import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soxr
from numpy.random import Generator
from numpy.typing import NDArray

from avbeat.audio.spectrogram import Floats
from avbeat.media.file import read_mono

from .equipment import amplified, in_room, through_a_phone
from .material import RATE_HZ, Recording, Times, encode, read_labels
from .separation import separated

SOUND_SUFFIXES = {".wav", ".flac", ".opus", ".ogg", ".mp3", ".m4a", ".mp4", ".mkv"}
FEWEST_BEATS = 12
# Noises that have a pulse of their own are mixed under music, but never shown as examples of "no beat".
PULSING_NOISES = ("clock", "wipers", "projector")
SPEEDS = (1.0, 0.87, 1.15, 0.94, 1.07)  # Each changes the pitch too.
LONE_COPIES_OF_A_SPEED = 2


def sound_files(folder: Path) -> list[Path]:
    """The recordings in a folder and below it."""
    return sorted(path for path in folder.rglob("*") if path.suffix.lower() in SOUND_SUFFIXES)


def decode(path: Path) -> Floats:
    """The sound of a file in mono."""
    return read_mono(path, RATE_HZ)


def at_speed(sound: Floats, speed: float) -> Floats:
    """The sound as from a tape that runs `speed` times as fast."""
    played: Floats = soxr.resample(sound, RATE_HZ * speed, RATE_HZ)
    return played


def _recorded_again(sound: Floats, is_lone: bool, rng: Generator) -> Floats:
    sound = amplified(sound, rng.random() ** 0.5, rng) if is_lone and rng.random() < 0.3 else sound
    sound = in_room(sound, [], rng) if rng.random() < 0.2 else sound
    return through_a_phone(sound, rng) if rng.random() < 0.2 else sound


def copies(kind: str, source: str, sound: Floats, beats: Times, positions: NDArray[np.int64]) -> Iterator[Recording]:
    """The recording itself, then its copies. A lone instrument gets more of them, some through an amplifier."""
    rng, is_lone = np.random.default_rng(zlib.crc32(sound[:RATE_HZ].tobytes())), kind == "model-labelled"
    for index, speed in enumerate(SPEEDS * (LONE_COPIES_OF_A_SPEED if is_lone else 1)):
        played = at_speed(sound, speed)
        if kind == "separated":
            stems = separated(played)
        else:
            stems = {"mix": encode(_recorded_again(played, is_lone, rng) if index else played)}
        yield Recording(kind, source, list(stems), np.stack(list(stems.values())), beats / speed, positions)


def save_copies(recordings: Iterator[Recording], target: Path) -> None:
    """Write the first as `target`, and last of all, so that it stands for the whole set."""
    first, *others = recordings
    for index, recording in enumerate(others):
        recording.save(target.with_suffix(f".copy-{index}.npz"))
    first.save(target)


def store_folder(folder: Path, kind: str, out: Path) -> None:
    """Store real recordings: all if `kind` is ambience, and otherwise those with a .beats file beside them."""
    for path in sound_files(folder):
        name = "-".join(path.relative_to(folder.parent).with_suffix("").parts)
        target, labels = out / f"{kind}-{name}.npz", path.with_suffix(".beats")
        if target.exists():
            continue
        if kind == "ambience":
            role = "pulsing" if any(word in path.stem for word in PULSING_NOISES) else "mix"
            Recording(kind, path.stem, [role], encode(decode(path))[None], np.zeros(0), np.zeros(0, int)).save(target)
        elif labels.exists():
            beats, positions = read_labels(labels)
            if len(beats) < FEWEST_BEATS:
                print(f"skipped {path}: fewer than {FEWEST_BEATS} beats")
            else:
                save_copies(copies(kind, path.stem, decode(path), beats, positions), target)
