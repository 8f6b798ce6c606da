"""Whether the score follower knows when it is lost: in café noise, with another key, and with chord charts."""

import copy
import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from avbeat.audio.features import Features
from avbeat.evaluate.labels import read_alignment, read_labels
from avbeat.events import HOP_SAMPLES, RATE_HZ, TICK_S, ScorePosition, Sound
from avbeat.formats.chord_chart import parse_chord_chart
from avbeat.formats.score_file import read_score
from avbeat.media.file import read_mono
from avbeat.pipeline import Pipeline
from avbeat.score import Score, build_follower
from avbeat.settings import load_settings
from avbeat.take import Take

from .sound import Recording, beat_times, corpus_parser, f_of, print_heading, print_row, sounds

PIECE_S, SETTLING_S = 30, 10
CHARTS = {
    "drumless/guitarset_00_BN1-129-Eb_comp_mic": "| Eb | % | % | % | Ab | % | Eb | % | Bb | Ab | Eb | % |",
    "lone/guitar_03_SS1-68-E_comp_mic": "| E | % | % | % | A | % | E | % | B | A | E | % |",
    "lone/guitar_03_Jazz2-110-Bb_comp_mic": "|: Ebm | Ab | Db | Gb | Cm7b5 | F | Bbm | % :|",
}
"""The chords that GuitarSet gave its players."""


def followed(clip: Recording, score: Score, method: str = "filter") -> list[ScorePosition]:
    """Written notes are followed without the listeners, so those are left out."""
    follower, features, places = build_follower(score, load_settings(changes={"score.method": method})), Features(), []
    for tick in range(len(clip.samples) // HOP_SAMPLES):
        features.push(clip.samples[tick * HOP_SAMPLES :][:HOP_SAMPLES], (tick + 1) * TICK_S)
        places.append(follower.follow(features, None)[1])
    return places


def percent_lost(places: Sequence[ScorePosition]) -> float:
    return 100 * float(np.mean([place.lost for place in places if place.time > SETTLING_S]))


def percent_right(places: Sequence[ScorePosition], seconds: np.ndarray, quarters: np.ndarray) -> float:
    """Of the anchors, within half a quarter note and not lost."""
    latest = np.searchsorted([place.time for place in places], seconds[seconds < places[-1].time], "right") - 1
    pairs = zip((places[max(index, 0)] for index in latest), quarters, strict=False)
    return 100 * float(np.mean([abs(place.quarters - true) <= 0.5 and not place.lost for place, true in pairs]))


def lowered(score: Score, semitones: int) -> Score:
    other = copy.copy(score)
    other.notes = [note._replace(pitch=note.pitch - semitones) for note in score.notes]
    return other


def written_notes(dev: Path) -> None:
    paths, (cafe,) = sorted((dev / "score").glob("*.opus")), sounds(dev / "quiet", "cafe")
    anchors = [read_alignment(path.with_suffix(".alignment.tsv")).T for path in paths]
    clean = [Recording(path.stem, read_mono(path, RATE_HZ)[: PIECE_S * RATE_HZ], np.empty(0)) for path in paths]
    noisy = [clip.with_noise(cafe, 0) for clip in clean]
    scores = [read_score(path.with_suffix(".score.mid")) for path in paths]
    others = scores[7:] + scores[:7]
    print_heading("sound", "score", "lost, %", "worst piece", "at the right place, %")
    for name, clips, whose, given in (
        ("clean", clean, "its own", scores),
        ("clean", clean, "its own, written a tone lower", [lowered(score, 2) for score in scores]),
        ("café noise at 0 dB", noisy, "its own", scores),
        ("clean", clean[::2], "another piece's", others[::2]),
        ("café noise at 0 dB", noisy[::2], "another piece's", others[::2]),
    ):
        runs = [followed(clip, score) for clip, score in zip(clips, given, strict=True)]
        lost = [percent_lost(places) for places in runs]
        right = np.mean([percent_right(places, *truth) for places, truth in zip(runs, anchors, strict=False)])
        print_row(name, whose, np.mean(lost), *((max(lost), right) if "own" in whose else (min(lost), "")))


def chord_charts(dev: Path) -> None:
    print_heading("take", "at the right place, %", "lost, %", "lost with another chart, %", "F", "F without a chart")
    texts = list(CHARTS.values())
    for (name, text), other in zip(CHARTS.items(), (texts[2], texts[2], texts[0]), strict=True):
        beats = read_labels(dev / f"{name}.beats").times
        sound = Sound(0.0, read_mono(dev / f"{name}.opus", RATE_HZ), RATE_HZ)
        scores = (parse_chord_chart(text, name), parse_chord_chart(other, name), None)
        own, wrong, plain = (Take.of(Pipeline(score=score).push(sound)) for score in scores)
        right = percent_right(own.score, beats[8:], np.arange(8, len(beats)))
        fs = (f_of(beats, beat_times(take)) for take in (own, plain))
        print_row(Path(name).name, right, percent_lost(own.score), percent_lost(wrong.score), *fs)


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--only", choices=["notes", "charts"])
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    if args.only != "charts":
        written_notes(args.corpus / "dev")
    if args.only != "notes":
        chord_charts(args.corpus / "dev")


if __name__ == "__main__":
    main()
