"""Why the drummer's takes are not clean: a table of causes for folders of labelled recordings in 4/4.

Each take is played live with the plain rock groove, on headphones, after one to three seconds of a quiet room.
"""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np

import avbeat
from avbeat.evaluate.labels import Labels
from avbeat.evaluate.matching import BEAT_TOLERANCE_S, Floats, f_measure
from avbeat.evaluate.steadiness import LATEST_ENTRY_S, PLAIN_GROOVE, judge_snare, stumble_times
from avbeat.events import RATE_HZ, Samples
from avbeat.listeners.learned.weights import BUILT_IN
from scripts.benchmarks.gigs import gigs_in
from scripts.experiments.sound import beat_times, snare_times, take_of

SILENT_POWER = 3e-3  # of the take's mean
LONG_REST_BEATS = 8
FOLLOWED_F = 80.0
LONGEST_BEAT_S = 1.5
SAME_TEMPO = 0.08  # of the log tempo


def longest_rest_beats(samples: Samples, labels: Labels) -> int:
    """The most labelled beats in a row in which the player is silent."""
    parts = np.split(samples, np.rint(labels.times * RATE_HZ).astype(int))[1:-1]
    sounding = [len(part) and part.var() > SILENT_POWER * samples.var() for part in parts]
    return int(np.diff(np.flatnonzero([True, *sounding, True])).max()) - 1


def _during(stretch: Floats, times: Floats) -> Floats:
    return times[(times > stretch[0] - BEAT_TOLERANCE_S) & (times < stretch[-1] + BEAT_TOLERANCE_S)]


def misreading(labels: Labels, beats: Floats, snares: Floats) -> str | None:
    """How the drummer hears a stretch that has no stumble in it, or None if its snare is right there."""
    near = (labels.times > beats[0] - LONGEST_BEAT_S) & (labels.times < beats[-1] + LONGEST_BEAT_S)
    true, positions = labels.times[near], labels.positions[near]
    off_beats = true[:-1] + np.diff(true) / 2
    feels = (true[positions % 2 == 0], true[positions == 3], off_beats)
    if max(f_measure(_during(snares, feel), snares) for feel in feels) >= FOLLOWED_F:
        return None
    tempo_ratio = np.median(np.diff(true)) / np.median(np.diff(beats))
    if abs(np.log(tempo_ratio)) > SAME_TEMPO:
        return "octave" if abs(abs(np.log(tempo_ratio)) - np.log(2)) < SAME_TEMPO else "other tempo"
    phases = np.interp(beats, true, np.arange(len(true)))
    if np.cos(2 * np.pi * phases).mean() < 0:
        return "off-beat"
    snare_positions = positions[np.abs(snares[:, None] - true).argmin(axis=1)]
    return "the 1" if np.mean(snare_positions % 2) > 0.5 else "early or late"


def cause(labels: Labels, beats: Floats, snares: Floats, rest_beats: int) -> str:
    """The first thing that went wrong, or "clean"."""
    take, end = judge_snare(labels, snares), labels.times[-1] + BEAT_TOLERANCE_S
    if take.is_clean:
        return "clean"
    if rest_beats >= LONG_REST_BEATS:
        return "long rest"
    snares = snares[snares < end]
    for stretch in np.split(snares, np.searchsorted(snares, stumble_times(snares, end))):
        if len(stretch) > 1 and (found := misreading(labels, _during(stretch, beats), stretch)):
            return found
    return "stumble" if take.stumbles else "late entry" if take.entry_s > LATEST_ENTRY_S else "early or late"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--weights", type=Path, default=BUILT_IN)
    args = parser.parse_args()
    changes = PLAIN_GROOVE | {"self_hearing.mode": "off", "learned.weights": str(args.weights)}
    settings, causes = avbeat.load_settings(changes=changes), Counter[str]()
    for gig in gigs_in(args.folders):
        played = gig.in_a_quiet_room()
        take, labels = take_of(played.inputs(), settings), gig.labels
        beats, snares = beat_times(take) - played.wait_s, snare_times(take) - played.wait_s
        causes[found := cause(labels, beats, snares, longest_rest_beats(gig.samples, labels))] += 1
        played_bpm = 60 / np.median(np.diff(beats)) if len(beats) > 1 else 0
        true_bpm = 60 / np.median(np.diff(labels.times))
        print(f"{gig.name:45} {found:12} {played_bpm:4.0f} BPM for {true_bpm:.0f}", flush=True)
    print(", ".join(f"{name} {count}" for name, count in causes.most_common()))


if __name__ == "__main__":
    main()
