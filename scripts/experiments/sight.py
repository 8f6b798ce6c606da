"""Keeping the beat by sight on real video, also mirrored, cropped, dimmed and at half the frame rate.

The labels of dev/video and dev/drowned are model-labelled, by madmom's offline tracker.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from avbeat.evaluate.evaluation import score_take
from avbeat.evaluate.labels import read_labels
from avbeat.events import RATE_HZ, Frame, Input, Samples, Sound
from avbeat.settings import load_settings
from avbeat.sources.media import MediaSource, read_mono
from avbeat.take import Take

from .sound import amlt_of, beat_times, corpus_parser, print_heading, print_row, take_of

DROWNED_AT_S = 15.0
NOISE_SNR_DB = -10
Copy = Callable[[int, np.ndarray], np.ndarray | None]
COPIES: dict[str, Copy] = {
    "as filmed": lambda _, image: image,
    "mirrored": lambda _, image: image[:, ::-1].copy(),
    "cropped": lambda _, image: image[len(image) // 10 :, image.shape[1] // 6 :].copy(),
    "dimmed": lambda _, image: image // 4,
    "half the frames": lambda number, image: None if number % 2 else image,
}


def inputs(path: Path, copy: Copy, noise: Samples | None = None) -> Iterator[Input]:
    clean = read_mono(path, RATE_HZ) if noise is not None else None
    frames = 0
    with MediaSource(path) as source:
        for item in source:
            if isinstance(item, Frame):
                frames += 1
                if (image := copy(frames, item.image)) is not None:
                    yield Frame(item.time, image)
            elif noise is None or clean is None:
                yield item
            else:
                yield _with_noise(item, noise, float(clean.std() / noise.std()) / 10 ** (NOISE_SNR_DB / 20))


def _with_noise(sound: Sound, noise: Samples, gain: float) -> Sound:
    places = ((sound.time + np.arange(len(sound.samples)) / sound.rate_hz) * RATE_HZ).astype(int)
    return replace(sound, samples=sound.samples + gain * noise.take(places, mode="wrap")[:, None])


def takes(paths: Sequence[Path], copy: Copy, only: str | None, noise: Samples | None = None) -> list[Take]:
    return [take_of(inputs(path, copy, noise), load_settings(changes={"only": only})) for path in paths]


def labels_of(path: Path) -> np.ndarray:
    return read_labels(path.with_suffix(".beats")).times


def amlt_by_length(paths: Sequence[Path], results: Sequence[Take]) -> float:
    scores = [amlt_of(labels_of(path), beat_times(take)) for path, take in zip(paths, results, strict=True)]
    return float(np.average(scores, weights=[labels_of(path)[-1] - 5 for path in paths]))


def amlt_drowned(paths: Sequence[Path], beats: Sequence[np.ndarray]) -> float:
    return float(np.mean([amlt_of(labels_of(p), b, DROWNED_AT_S) for p, b in zip(paths, beats, strict=True)]))


def held(take: Take) -> np.ndarray:
    """The beats of a drummer that keeps the last tempo it heard."""
    before = [beat for beat in take.beats if beat.time < DROWNED_AT_S]
    return np.arange(before[-1].time, take.statuses[-1].time, 60 / before[-1].bpm) if before else np.zeros(0)


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--quick", action="store_true", help="only the clips as filmed")
    args = parser.parse_args()
    video, drowned = (sorted((args.corpus / "dev" / name).glob("*.mp4")) for name in ("video", "drowned"))
    cafe, as_filmed = read_mono(args.corpus / "dev/quiet/cafe.opus", RATE_HZ), COPIES["as filmed"]
    print_heading("picture", "drowned AMLt", "video_bpm_accuracy", "video AMLt", f"with noise at {NOISE_SNR_DB} dB")
    by_ear = takes(drowned, as_filmed, "audio")
    clean, noisy = (amlt_by_length(video, takes(video, as_filmed, "audio", noise)) for noise in (None, cafe))
    print_row("none: sound alone", amlt_drowned(drowned, [beat_times(take) for take in by_ear]), "", clean, noisy)
    print_row("none: holding the last tempo", amlt_drowned(drowned, [held(take) for take in by_ear]), "", "", "")
    for name, copy in list(COPIES.items())[: 1 if args.quick else None]:
        seen = zip(video, takes(video, copy, "video"), strict=True)
        accuracy = float(
            np.mean([score_take(take, labels_of(path)).values["video_bpm_accuracy"] for path, take in seen])
        )
        fused = [amlt_by_length(video, takes(video, copy, None, n)) if copy is as_filmed else "" for n in (None, cafe)]
        print_row(
            name, amlt_drowned(drowned, [beat_times(take) for take in takes(drowned, copy, None)]), accuracy, *fused
        )


if __name__ == "__main__":
    main()
