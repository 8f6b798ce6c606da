"""Let hindsight label real takes: python -m scripts.training.label TAKES MATERIAL --weights RUN/weights.npz

Each take is tracked as it is, and played slower and faster, which also transposes it. A stretch of beats is kept
only where hindsight is sure of it and all versions agree; its bars are kept only if they agree on those too.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import avbeat
from avbeat.audio.spectrogram import Floats
from avbeat.listeners.learned.weights import BUILT_IN
from avbeat.senses import Senses
from avbeat.timing.hindsight import Hindsight

from .material import RATE_HZ, Times
from .recorded import at_speed, copies, decode, save_copies, sound_files

SPEEDS = (1.0, 0.89, 1.12)
PIECE_SECONDS = 45
LEAD_IN_SECONDS = 1.0
TOLERANCE_SECONDS = 0.05
LEAST_CONFIDENCE = 0.7
FEWEST_BEATS = 16
MARGIN_SECONDS = 0.1


class Tracked(NamedTuple):
    """Beats in the take's own time."""

    times: Times
    positions: NDArray[np.int64]
    confidences: Times


def _track(samples: Floats, speed: float, settings: avbeat.Settings) -> Tracked:
    played = np.pad(at_speed(samples, speed), (round(LEAD_IN_SECONDS * RATE_HZ), 0))
    hindsight = Hindsight(settings)
    for percept in Senses(settings).push(avbeat.Sound(0.0, played, RATE_HZ)):
        hindsight.push(percept)
    beats = [beat for song in hindsight.songs() for beat in song]
    return Tracked(
        np.array([(beat.time - LEAD_IN_SECONDS) * speed for beat in beats]),
        np.array([beat.position or 0 for beat in beats], np.int64),
        np.array([beat.confidence for beat in beats]),
    )


def agreed_labels(first: Tracked, *others: Tracked) -> tuple[Times, NDArray[np.int64]] | None:
    """The longest run of beats that every version has, with none between them; or None if it is short or unsure."""
    if min(len(version.times) for version in (first, *others)) < FEWEST_BEATS:
        return None
    nearest = [np.abs(first.times[:, None] - other.times).argmin(axis=1) for other in others]
    times = np.stack([first.times, *(other.times[match] for other, match in zip(others, nearest, strict=True))])
    is_shared = np.ptp(times, axis=0) < TOLERANCE_SECONDS
    continues = is_shared[1:] & is_shared[:-1] & (np.diff(nearest) == 1).all(axis=0)
    run = max(np.split(np.arange(len(first.times)), np.flatnonzero(~continues) + 1), key=len)
    if len(run) < FEWEST_BEATS or first.confidences[run].mean() < LEAST_CONFIDENCE:
        return None
    positions = first.positions[run]
    same_bars = all(
        (other.positions[match[run]] == positions).all() for other, match in zip(others, nearest, strict=True)
    )
    return times[:, run].mean(axis=0), positions * same_bars


def _label(samples: Floats, source: str, settings: avbeat.Settings, target: Path) -> str:
    """Store what can be labelled, and say what that was."""
    if not (labels := agreed_labels(*(_track(samples, speed, settings) for speed in SPEEDS))):
        return "left out"
    beats, positions = labels
    start_s = max(beats[0] - MARGIN_SECONDS, 0)
    heard = samples[round(start_s * RATE_HZ) : round((beats[-1] + MARGIN_SECONDS) * RATE_HZ)]
    save_copies(copies("model-labelled", source, heard, beats - start_s, positions), target)
    bars = f"bars of {positions.max()}" if positions.any() else "no bars"
    return f"{len(beats)} beats at {60 / np.median(np.diff(beats)):.0f} BPM, {bars}"


def main() -> None:
    """Add the takes that could be labelled to the material."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "takes", type=Path, help="a folder of recordings; names that are alike up to a - are held out together"
    )
    parser.add_argument("material", type=Path, help="the folder that scripts.training.prepare filled")
    parser.add_argument("--weights", type=Path, default=BUILT_IN)
    args = parser.parse_args()
    for folder in (args.takes, args.material):
        if not folder.is_dir():
            parser.error(f"{folder} is not a folder")
    settings = avbeat.load_settings(changes={"self_hearing.mode": "off", "learned.weights": str(args.weights)})
    for path in sound_files(args.takes):
        sound = decode(path)
        for index, piece in enumerate(np.array_split(sound, -(-len(sound) // (PIECE_SECONDS * RATE_HZ)))):
            if not (target := args.material / f"model-labelled-{path.stem}-{index}.npz").exists():
                print(f"{target.stem}: {_label(piece, path.stem.split('-')[0], settings, target)}", flush=True)


if __name__ == "__main__":
    main()
