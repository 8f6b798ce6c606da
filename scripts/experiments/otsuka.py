"""Both score followers against counting beats, dry and in a room, on dev/score; and the way back after a skip."""

from pathlib import Path

import numpy as np

from avbeat.evaluate.labels import read_alignment
from avbeat.events import RATE_HZ
from avbeat.formats.score_file import read_score
from avbeat.media.file import read_mono
from avbeat.score import Score
from avbeat.settings import load_settings

from .following import followed
from .sound import Recording, beat_times, corpus_parser, print_heading, print_row

METHODS = ("counting", "otsuka", "filter")
SKIPPED_BARS = 8


def places_at_anchors(clip: Recording, score: Path, method: str) -> np.ndarray:
    """The place in quarters at each of the clip's anchors."""
    rows = followed(clip, read_score(score), method)
    latest = np.searchsorted([row.time for row in rows], clip.beats, "right") - 1
    return np.array([row.quarters for row in rows])[latest.clip(0)]


def counted(clip: Recording, score: Score) -> np.ndarray:
    """STPM's beats, counted from the first note. Where it plays none, the count goes on at the last tempo."""
    start, bar = score.start_of(None), score.bars[0]
    times = np.array(
        [
            clip.beats[0],
            *(
                time
                for time in beat_times(clip.played(load_settings(changes={"listeners": ["stpm"]})))
                if time > clip.beats[0]
            ),
        ]
    )
    gaps = np.diff(times)
    counts = np.maximum(np.round(gaps / np.median(gaps)), 1) if len(gaps) else gaps
    return start + np.interp(clip.beats, times, np.cumsum([0, *counts])) * bar.quarters / bar.beats


def bars_to_recover(clip: Recording, quarters: np.ndarray, score: Path) -> float:
    """Cut eight bars out, a quarter of the way in. NaN if the piece is too short for that."""
    bar, first = read_score(score).bar_at(quarters[len(quarters) // 4]).quarters, len(quarters) // 4
    last = int(np.searchsorted(quarters, quarters[first] + SKIPPED_BARS * bar))
    if quarters[-1] < quarters[first] + (SKIPPED_BARS + 6) * bar:
        return np.nan
    cut = np.delete(clip.samples, slice(*(clip.beats[[first, last]] * RATE_HZ).astype(int)))
    after = Recording(clip.name, cut, clip.beats[last:] - clip.beats[last] + clip.beats[first])
    is_right = np.abs(places_at_anchors(after, score, "filter") - quarters[last:]) <= 0.5
    back = np.flatnonzero(is_right[:-2] & is_right[1:-1] & is_right[2:])
    return float(quarters[last + back[0]] - quarters[last]) / bar if len(back) else np.inf


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    args = parser.parse_args()
    dev, pieces = args.corpus / "dev", []
    for path in sorted((dev / "score").glob("*.opus")):
        seconds, quarters = read_alignment(path.with_suffix(".alignment.tsv")).T
        pieces.append(
            (Recording(path.stem, read_mono(path, RATE_HZ), seconds), quarters, path.with_suffix(".score.mid"))
        )
    print_heading("", "method", "mean error, s", "within half a quarter: real", "rendered", "pieces followed")
    is_real = np.array([not clip.name.endswith("_rendered") for clip, _, _ in pieces])
    for place in ("dry", "room"):
        for method in args.methods:
            rows = []
            for clip, quarters, score in pieces:
                clip = clip.in_room(min((dev / "rooms").iterdir())) if place == "room" else clip
                found = (
                    counted(clip, read_score(score)) if method == "counting" else places_at_anchors(clip, score, method)
                )
                errors, errors_s = np.abs(found - quarters), np.abs(np.interp(found, quarters, clip.beats) - clip.beats)
                rows.append((errors_s.mean(), 100 * np.mean(errors <= 0.5), np.mean(errors <= 1) >= 0.8))
            error_s, within, is_followed = np.array(rows).T
            print_row(
                place,
                method,
                f"{error_s.mean():.2f}",
                within[is_real].mean(),
                within[~is_real].mean(),
                int(is_followed.sum()),
            )
    print("\nbars until it is back after a skip:", np.round([bars_to_recover(*piece) for piece in pieces], 1))


if __name__ == "__main__":
    main()
