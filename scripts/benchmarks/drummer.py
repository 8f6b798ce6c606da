"""The drummer as the player hears it, on whole songs and on half-minute takes, live and with hindsight."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from avbeat import load_settings
from avbeat.evaluate.bars import Bars, judge_bars, summarise_bars
from avbeat.evaluate.clips import find_clips
from avbeat.evaluate.labels import Labels, read_labels
from avbeat.evaluate.steadiness import PLAIN_GROOVE, Steadiness, even_beats, is_in_four, judge_snare, summarise
from avbeat.events import RATE_HZ, Beat, Percept, Sound
from avbeat.media.file import read_mono
from avbeat.senses import Senses
from avbeat.timing.hindsight import Hindsight
from avbeat.tuning.cache import rerun
from scripts.experiments.sound import corpus_parser, f_of, print_heading, print_row, snare_times

SETS = {"whole": ("whole",), "lone": ("drumless", "lone"), "bands": ("bands",)}
WAYS: dict[str, dict[str, float]] = {
    "live": {},
    "hindsight": {},
    "no-memory": {"belief.memory_weight": 0},
}
HEADPHONES = PLAIN_GROOVE | {"self_hearing.mode": "off"}
_RESTING_DB = 20.0
"""A player who is this far under their louder beats does not play."""


class Heard(NamedTuple):
    labels: Labels
    percepts: list[Percept]


class Judged(NamedTuple):
    """`steadiness` is for takes that have only bars of four."""

    bars: Bars
    steadiness: Steadiness | None
    beat_f: float
    downbeat_f: float


def heard_in(folders: Iterable[Path], every: int = 1) -> Iterator[Heard]:
    """Every so many of the recordings whose labels have bars."""
    for clip in find_clips(list(folders))[::every]:
        if clip.recording and clip.labels_file and (labels := read_labels(clip.labels_file)).positions.any():
            sound = Sound(0.0, read_mono(clip.recording, RATE_HZ), RATE_HZ)
            yield Heard(labels, list(Senses(load_settings(changes=HEADPHONES)).push(sound)))


def _as_labels(beats: list[Beat]) -> Labels:
    return Labels(np.array([beat.time for beat in beats]), np.array([beat.position or 0 for beat in beats], int))


def judged(heard: Heard, way: str) -> Judged:
    (labels, percepts), settings = heard, load_settings(changes=HEADPHONES | WAYS[way])
    if way == "hindsight":
        hindsight = Hindsight(settings)
        for percept in percepts:
            hindsight.push(percept)
        ours = _as_labels([beat for song in hindsight.songs() for beat in song])
        snares = even_beats(ours)
    else:
        take = rerun(percepts, settings)
        ours, snares = _as_labels(take.beats), snare_times(take)
    times, levels_db = np.array([(percept.time, percept.level_db) for percept in percepts]).T
    beats_db = np.maximum.reduceat(levels_db, np.searchsorted(times[:-1], labels.times))
    bars = judge_bars(labels, beats_db > np.percentile(beats_db, 80) - _RESTING_DB, snares)
    downbeat_f = f_of(labels.times[labels.positions == 1], ours.times[ours.positions == 1])
    return Judged(
        bars, judge_snare(labels, snares) if is_in_four(labels) else None, f_of(labels.times, ours.times), downbeat_f
    )


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=["live", "hindsight"])
    args = parser.parse_args()
    print_heading("", "Right bars %", "Wrong bars %", "Stumbles a minute", "Clean takes %", "Beat F", "Downbeat F")
    for name in args.sets:
        heard = heard_in(args.corpus / "dev" / folder for folder in SETS[name])
        rows = zip(*([judged(one, way) for way in args.ways] for one in heard), strict=True)
        for way, takes in zip(args.ways, rows, strict=True):
            right, wrong, stumbles = summarise_bars([take.bars for take in takes])
            steady = [take.steadiness for take in takes if take.steadiness and name != "whole"]
            f_measures = np.mean([(take.beat_f, take.downbeat_f) for take in takes], axis=0).tolist()
            clean = summarise(steady).clean_percent if steady else ""
            print_row(f"`{name}`, {way}", right, wrong, f"{stumbles:.2f}", clean, *f_measures)


if __name__ == "__main__":
    main()
