"""The drummer as the player hears it, live and with hindsight, and what each of Berman's rules is worth to it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from avbeat import Beat, load_settings
from avbeat.evaluate.labels import Labels, read_labels
from avbeat.evaluate.matching import BEAT_TOLERANCE_S, Floats
from avbeat.evaluate.steadiness import PLAIN_GROOVE, Steadiness, even_beats, judge_snare, summarise
from avbeat.events import Percept
from avbeat.senses import Senses
from avbeat.timing.hindsight import Hindsight
from avbeat.tuning.cache import rerun
from scripts.benchmarks.gigs import Gig, gigs_in
from scripts.experiments.sound import beat_times, corpus_parser, f_of, print_heading, print_row, snare_times

SETS = {"lone": ("drumless", "lone"), "drumless": ("drumless",), "bands": ("bands",), "songs": ("songs",)}
VARIATIONS: dict[str, Callable[[Gig], Gig]] = {
    "live": Gig.in_a_quiet_room,
    "counted-in": lambda gig: gig.in_a_quiet_room(counts_in=True),
    "faster": lambda gig: gig.changing_pace(0.1).in_a_quiet_room(),
    "slower": lambda gig: gig.changing_pace(-0.1).in_a_quiet_room(),
    "pickup": lambda gig: gig.from_a_pickup().in_a_quiet_room(),
}
WITHOUT: dict[str, dict[str, float]] = {
    "without the gate": {"fusion.min_audio_snr": 0, "fusion.min_audio_confidence": 0},
    "without Markov switching": {"fusion.switch_risk": 1},
    "without the TD learner": {"fusion.alpha": 1},
}
ROWS = (
    *(f"lone:{variation}" for variation in VARIATIONS),
    *("bands:live", "songs:live", "lone:rules", "bands:rules"),
    *(f"{name}:hindsight" for name in SETS),
)
HEADPHONES = PLAIN_GROOVE | {"self_hearing.mode": "off"}

Judged = tuple[Steadiness, float]


def percepts_of(gig: Gig) -> list[Percept]:
    senses = Senses(load_settings(changes=HEADPHONES))
    return [percept for item in gig.inputs() for percept in senses.push(item)]


def judge(gig: Gig, beats: Floats, snares: Floats) -> Judged:
    """A count-in is over before the snare is judged."""
    snares = snares[snares > gig.controls[-1].time] if gig.controls else snares
    scored = beats[beats < gig.labels.times[-1] + BEAT_TOLERANCE_S]
    return judge_snare(gig.labels, snares), f_of(gig.labels.times - gig.wait_s, scored - gig.wait_s)


def judge_labels(gig: Gig, found: Labels) -> Judged:
    return judge(gig, found.times, even_beats(found))


def labels_of(beats: Sequence[Beat]) -> Labels:
    return Labels(np.array([beat.time for beat in beats]), np.array([beat.position for beat in beats], int))


def judged(gig: Gig, how: str) -> Iterator[tuple[str, Judged]]:
    if how == "hindsight":
        hindsight = Hindsight(load_settings())
        for percept in percepts_of(gig):
            hindsight.push(percept)
        yield how, judge_labels(gig, labels_of([beat for song in hindsight.songs() for beat in song]))
    elif how in VARIATIONS or how == "rules":
        played = VARIATIONS.get(how, VARIATIONS["live"])(gig)
        percepts = percepts_of(played)
        for name, changes in WITHOUT.items() if how == "rules" else [(how, {})]:
            take = rerun(percepts, load_settings(changes=HEADPHONES | changes), drums=True)
            yield name, judge(played, beat_times(take), snare_times(take))
    else:
        yield Path(how).parent.name, judge_labels(gig, read_labels(Path(how) / f"{gig.name}.beats"))


def print_rows(name: str, gigs: Iterable[Gig], how: str) -> None:
    rows = defaultdict(list)
    for gig in gigs:
        for row, figures in judged(gig, how):
            rows[row].append(figures)
    for row, takes in rows.items():
        summary, beat_f = summarise([take for take, _ in takes]), float(np.mean([f for _, f in takes]))
        cells = summary.clean_percent, f"{summary.stumbles_per_minute:.2f}", summary.backbeat_f, beat_f
        print_row(f"{name}, {row}", summary.takes, *cells, summary.median_entry_s)


def main() -> None:
    parser = corpus_parser(__doc__)
    ways = f"{', '.join(VARIATIONS)}, rules, hindsight, or a folder of another tracker's .beats"
    parser.add_argument("rows", nargs="*", default=ROWS, help=f"SET:HOW. The sets are {', '.join(SETS)}; HOW is {ways}")
    args = parser.parse_args()
    print_heading("", "Takes", "Clean %", "Stumbles a minute", "Backbeat F", "Beat F", "Entry, s")
    for row in args.rows:
        name, _, how = row.partition(":")
        print_rows(name, gigs_in(args.corpus / "dev" / folder for folder in SETS[name]), how or "live")


if __name__ == "__main__":
    main()
