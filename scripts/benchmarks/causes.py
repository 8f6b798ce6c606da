"""Why the drummer's takes are not clean: a table of causes for folders of labelled recordings in 4/4.

Each take is played live with the plain rock groove, on headphones, after one to three seconds of a quiet room.
"""

import argparse
import zlib
from collections import Counter
from pathlib import Path

import numpy as np

import avbeat
from avbeat.audio.learned.weights import BUILT_IN
from avbeat.evaluate.labels import Labels, read_labels
from avbeat.evaluate.matching import BEAT_TOLERANCE_S, Floats, f_measure
from avbeat.evaluate.steadiness import PLAIN_GROOVE, is_in_four, judge_snare
from avbeat.events import HOP_SAMPLES, RATE_HZ, Samples
from scripts.training.prepare import decode, sound_files

PLAYER_RMS, ROOM_RMS = 1e-2, 1e-4
SILENT_POWER = 3e-3  # of the take's mean
LONG_REST_BEATS = 8
FOLLOWED_F = 80.0


def play(samples: Samples, wait_s: float, settings: avbeat.Settings) -> tuple[Floats, Floats]:
    """The times of the beats and of the snare strokes, counted from the first sample."""
    sound = np.pad(samples, (round(wait_s * RATE_HZ), 0))
    sound = (sound * PLAYER_RMS / sound.std() + np.random.default_rng(0).normal(0, ROOM_RMS, len(sound))).astype("f4")
    pipeline = avbeat.Pipeline(settings)
    blocks = (
        avbeat.Sound(at / RATE_HZ, sound[at : at + HOP_SAMPLES], RATE_HZ) for at in range(0, len(sound), HOP_SAMPLES)
    )
    events = [event for block in blocks for event in pipeline.push(block)]
    beats = [event.time for event in events if isinstance(event, avbeat.Beat)]
    snares = [event.time for event in events if isinstance(event, avbeat.Strike) and event.drum == "snare"]
    return np.array(beats) - wait_s, np.array(snares) - wait_s


def longest_rest_beats(samples: Samples, labels: Labels) -> int:
    """The most labelled beats in a row in which the player is silent."""
    parts = np.split(samples, np.rint(labels.times * RATE_HZ).astype(int))[1:-1]
    sounding = [len(part) and part.var() > SILENT_POWER * samples.var() for part in parts]
    return int(np.diff(np.flatnonzero([True, *sounding, True])).max()) - 1


def cause(labels: Labels, beats: Floats, snares: Floats, rest_beats: int) -> str:
    """The first cause that applies, or "clean"."""
    take = judge_snare(labels, snares)
    if take.is_clean:
        return "clean"
    if rest_beats >= LONG_REST_BEATS:
        return "long rest"
    beats = beats[beats < labels.times[-1] + BEAT_TOLERANCE_S]
    if len(beats) < 2:
        return "late entry"
    if take.stumbles:
        return "stumble"
    played = labels.times > beats[0] - 60 / 40
    true = labels.times[played]
    off_beats = true[:-1] + np.diff(true) / 2
    readings = [("right", true), ("off-beat", off_beats), ("octave", np.sort([*true, *off_beats]))]
    readings += [("octave", grid[first::2]) for grid in (true, off_beats) for first in (0, 1)]
    fit, reading = max((f_measure(grid[grid > beats[0] - BEAT_TOLERANCE_S], beats), name) for name, grid in readings)
    if fit < FOLLOWED_F:
        return "other pulse"
    since_entry = labels.times > labels.times[0] + take.entry_s - 60 / 40
    if judge_snare(Labels(labels.times[since_entry], labels.positions[since_entry]), snares).is_clean:
        return "late entry"
    if reading != "right":
        return reading
    on_odd_beats = f_measure(true[labels.positions[played] % 2 == 1], snares)
    return "the 1" if on_odd_beats > take.backbeat_f else "loose timing"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--weights", type=Path, default=BUILT_IN)
    args = parser.parse_args()
    changes = PLAIN_GROOVE | {"self_hearing.mode": "off", "learned.weights": str(args.weights)}
    settings, causes = avbeat.load_settings(changes=changes), Counter[str]()
    for path in (path for folder in args.folders for path in sound_files(folder)):
        if is_in_four(labels := read_labels(path.with_suffix(".beats"))):
            samples = decode(path, RATE_HZ)
            wait_s = np.random.default_rng(zlib.crc32(path.stem.encode())).uniform(1, 3)
            beats, snares = play(samples, wait_s, settings)
            causes[found := cause(labels, beats, snares, longest_rest_beats(samples, labels))] += 1
            played_bpm = 60 / np.median(np.diff(beats)) if len(beats) > 1 else 0
            true_bpm = 60 / np.median(np.diff(labels.times))
            print(f"{path.stem:45} {found:12} {played_bpm:4.0f} BPM for {true_bpm:.0f}", flush=True)
    print(", ".join(f"{name} {count}" for name, count in causes.most_common()))


if __name__ == "__main__":
    main()
