"""What the experiments share: recordings in memory, ways to spoil them, and scoring."""

import argparse
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.signal import oaconvolve

from avbeat.evaluate.clips import find_clips
from avbeat.evaluate.labels import read_labels
from avbeat.evaluate.metrics import DEFAULT_START_S, Floats, continuity, f_measure
from avbeat.events import RATE_HZ, Drum, Input, Samples, Sound
from avbeat.media.file import read_mono
from avbeat.replay import build_pipeline
from avbeat.settings import Settings
from avbeat.simulate.loop import room_response
from avbeat.take import Take


@dataclass(frozen=True)
class Recording:
    """Mono sound at `RATE_HZ`, and its labelled beats."""

    name: str
    samples: Samples
    beats: Floats

    def with_noise(self, noise: Samples, snr_db: float) -> "Recording":
        noise = np.resize(noise, len(self.samples))
        return replace(
            self, samples=self.samples + noise * float(self.samples.std() / noise.std() / 10 ** (snr_db / 20))
        )

    def in_room(self, room: Path) -> "Recording":
        return replace(self, samples=oaconvolve(self.samples, room_response(room))[: len(self.samples)])

    def played(self, settings: Settings) -> Take:
        return take_of([Sound(0.0, self.samples, RATE_HZ)], settings)


def recordings(folder: Path, every: int = 1, words: Sequence[str] = ("",)) -> list[Recording]:
    """Every so many of a folder's labelled recordings whose name holds one of `words`, in order of name."""
    found = (clip for clip in find_clips([folder]) if any(word in clip.name for word in words))
    clips = [(clip.recording, clip.labels_file) for clip in found][::every]
    return [
        Recording(path.stem, read_mono(path, RATE_HZ), read_labels(labels).times)
        for path, labels in clips
        if path and labels
    ]


def sounds(folder: Path, *words: str) -> list[Samples]:
    """The sound of each file in a folder, or of those whose name holds one of `words`."""
    paths = (clip.recording for clip in find_clips([folder]) if not words or any(word in clip.name for word in words))
    return [read_mono(path, RATE_HZ) for path in paths if path]


def take_of(items: Iterable[Input], settings: Settings) -> Take:
    pipeline = build_pipeline(settings)
    return Take.of(event for item in items for event in pipeline.push(item))


def beat_times(take: Take) -> Floats:
    return np.array([beat.time for beat in take.beats])


def snare_times(take: Take) -> Floats:
    return np.array([strike.time for strike in take.strikes if strike.drum is Drum.SNARE])


def f_of(labels: Floats, beats: Floats, start_s: float = DEFAULT_START_S) -> float:
    return f_measure(labels[labels >= start_s], beats[beats >= start_s])


def amlt_of(labels: Floats, beats: Floats, start_s: float = DEFAULT_START_S) -> float:
    return continuity(labels[labels >= start_s], beats[beats >= start_s])["AMLt"]


def mean_f(clips: Iterable[Recording], settings: Settings) -> float:
    return float(np.mean([f_of(clip.beats, beat_times(clip.played(settings))) for clip in clips]))


def corpus_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("corpus", type=Path, help="the folder that holds train/ and dev/")
    return parser


def print_row(*cells: object) -> None:
    """A row of a Markdown table."""
    print("|", " | ".join(f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def print_heading(*names: object) -> None:
    print()
    print_row(*names)
    print("|---" * len(names) + "|")


def plot(path: Path, x_label: str, xs: Sequence[float], curves: dict[str, list[float]]) -> None:
    """F against `xs`, as a small PNG."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    for name, values in curves.items():
        axes.plot(xs, values, "o-", label=name, markersize=4)
    axes.set(xlabel=x_label, ylabel="beat F, %", xticks=xs, xlim=(xs[0], xs[-1]))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(path, dpi=100)
