"""The recordings in a folder and its subfolders, each with the files beside it that say what is right."""

import logging
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from avbeat.errors import AvbeatError
from avbeat.evaluate.labels import LABEL_SUFFIXES, Labels, read_alignment, read_labels
from avbeat.evaluate.metrics import Floats
from avbeat.files import Kind, is_own
from avbeat.formats.midi_notes import MIDI_SUFFIXES
from avbeat.media.file import MEDIA_SUFFIXES, MediaSource
from avbeat.recording import recorded_taps
from avbeat.settings import Settings, changed

_SCORE_SUFFIXES = (".score.mid", ".score.musicxml", ".score.mxl", ".score.txt", ".score.cho")
_ALIGNMENT_SUFFIX = ".alignment.tsv"
_FEWEST_TAPS = 16
"""Fewer taps were meant to set the tempo, not to label the take."""

logger = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Clip:
    """A recording. `name` is its path below the folder. `taps` are the times tapped while recording, if they label it.

    `has_no_rhythm` stands for empty labels. `recording` is None for labels that lie in the folder alone.
    """

    name: str
    recording: Path | None
    labels_file: Path | None = None
    taps: tuple[float, ...] = ()
    has_no_rhythm: bool = False
    score_file: Path | None = None
    alignment_file: Path | None = None

    def __str__(self) -> str:
        return self.name

    @property
    def is_labelled(self) -> bool:
        return bool(self.labels_file or self.taps or self.has_no_rhythm or self.alignment_file)

    @property
    def files(self) -> list[Path]:
        return [path for path in (self.recording, self.labels_file, self.score_file, self.alignment_file) if path]

    def duration_s(self) -> float | None:
        return MediaSource(self.recording).duration_s if self.recording else None

    def has_picture(self) -> bool:
        return self.recording is None or MediaSource(self.recording).has_picture

    def labels(self, duration_s: float | None) -> Labels | None:
        if self.labels_file:
            return read_labels(self.labels_file, duration_s)
        times = np.unique(np.array(self.taps, dtype=float))
        return Labels(times, np.zeros(len(times), dtype=np.int64)) if self.taps or self.has_no_rhythm else None

    def anchors(self, duration_s: float | None) -> Floats | None:
        return read_alignment(self.alignment_file, duration_s) if self.alignment_file else None

    def settings(self, settings: Settings) -> Settings:
        """`settings`, following this recording's own score if it has one."""
        return changed(settings, {"score.file": self.score_file}) if self.score_file else settings


def find_clips(places: Sequence[Path], *, lone_labels: bool = False, no_rhythm: bool = False) -> list[Clip]:
    """Every recording in and below the `places`, labelled or not, sorted by name. A place may be one recording.

    `lone_labels` adds each `.beats` file that has no recording. With `no_rhythm`, unlabelled means having no beats.
    """
    found: dict[Path | None, Clip] = {}
    top = Path(os.path.commonpath([_full(place) if place.is_dir() else _full(place).parent for place in places]))
    for place in places:
        if place.is_file():
            clips = [replace(clip_of(place), name=_full(place).relative_to(top).as_posix())]
        elif place.is_dir():
            clips = [clip for folder in _folders(_full(place)) for clip in _clips_in(folder, top, lone_labels)]
        else:
            raise AvbeatError(f"{place}: no such folder or file")
        if not clips:
            raise AvbeatError(f"{place}: holds no sound or video files")
        found |= {clip.recording or clip.labels_file: clip for clip in clips}
    clips = [clip if clip.is_labelled else replace(clip, has_no_rhythm=no_rhythm) for clip in found.values()]
    return sorted(clips, key=lambda clip: clip.name)


def _full(path: Path) -> Path:
    """Absolute and without "..". Links stay, since a linked recording's labels lie beside the link."""
    return Path(os.path.normpath(path.absolute()))


def labelled(clips: Sequence[Clip]) -> list[Clip]:
    """The clips that can be scored; the others get one warning."""
    missing = [clip.name for clip in clips if not clip.is_labelled]
    advice = "`avbeat eval --draft` writes labels to correct in Audacity"
    if len(missing) == len(clips):
        example = Path(missing[0]).with_suffix(".beats")
        raise AvbeatError(f"no recording has labels beside it, such as {example}; {advice}")
    if missing:
        others = f" and {len(missing) - 1} more" if len(missing) > 1 else ""
        logger.warning("left out for want of labels: %s%s; %s", missing[0], others, advice)
    return [clip for clip in clips if clip.is_labelled]


def clip_of(recording: Path) -> Clip:
    """One recording, with whatever lies beside it."""
    recording = _full(recording)
    return _clip(recording.name, recording, _files_in(recording.parent))


def _folders(top: Path) -> Iterable[Path]:
    for place, children, _ in os.walk(top, onerror=lambda e: logger.warning("%s: %s", e.filename, e.strerror)):
        children[:] = [child for child in children if not child.startswith(".")]
        yield Path(place)


def _files_in(folder: Path) -> dict[str, Path]:
    """By name, without the hidden ones, such as the `._` twins that macOS leaves on other disks."""
    return {path.name: path for path in sorted(folder.glob("[!.]*")) if not path.is_dir()}


def _clips_in(folder: Path, top: Path, lone_labels: bool) -> list[Clip]:
    files, prefix = _files_in(folder), folder.relative_to(top)
    media = [path for path in files.values() if path.suffix.lower() in MEDIA_SUFFIXES]
    recordings = [path for path in media if not is_own(path, Kind.REPLAY)]
    clips = _one_for_each_labels([_clip((prefix / path.name).as_posix(), path, files) for path in recordings])
    if lone_labels:
        stems = {path.stem for path in recordings}
        lone = [path for path in files.values() if path.suffix == ".beats" and path.stem not in stems]
        clips += [Clip((prefix / path.name).as_posix(), None, path) for path in lone]
    return clips


def _one_for_each_labels(clips: list[Clip]) -> list[Clip]:
    """Files that share their labels are one performance. The oldest is kept, as the others were made from it."""
    kept: dict[Path | None, Clip] = {}
    for clip in sorted(clips, key=_age_order):
        first = kept.setdefault(clip.labels_file or clip.recording, clip)
        if first is not clip:
            logger.warning("left out %s, which has the same labels as %s", clip, first)
    return list(kept.values())


def _age_order(clip: Clip) -> float:
    return clip.recording.stat().st_mtime if clip.recording and clip.recording.exists() else math.inf


def _is_own_output(labels: Path) -> bool:
    """avbeat is never scored against its own beats."""
    if labels.suffix.lower() in MIDI_SUFFIXES:
        return is_own(labels, Kind.REPLAY)
    return labels.suffix == ".beats" and is_own(labels, Kind.BEATS)


def _clip(name: str, recording: Path, files: dict[str, Path]) -> Clip:
    def beside(*suffixes: str) -> list[Path]:
        names = (recording.stem + spelling for suffix in suffixes for spelling in (suffix, suffix.upper()))
        return [files[name] for name in names if name in files]

    labels, scores, alignments = beside(*LABEL_SUFFIXES), beside(*_SCORE_SUFFIXES), beside(_ALIGNMENT_SUFFIX)
    own = [path for path in labels if _is_own_output(path)]
    labels = [path for path in labels if path not in own]
    if own and not labels:
        logger.warning("%s: avbeat wrote this, so it does not count as labels", own[0])
    if len(labels) > 1:
        logger.warning("%s: took its labels from %s, not %s", name, labels[0].name, labels[1].name)
    if bool(alignments) and not scores:
        logger.warning("%s: has no %s to follow", alignments[0], recording.stem + _SCORE_SUFFIXES[0])
    return Clip(
        name,
        recording,
        labels_file=labels[0] if labels else None,
        taps=() if labels else _taps_in(recording),
        score_file=scores[0] if scores and alignments else None,
        alignment_file=alignments[0] if scores and alignments else None,
    )


def _taps_in(recording: Path) -> tuple[float, ...]:
    try:
        taps = tuple(recorded_taps(recording)) if recording.suffix.lower() == ".mkv" else ()
    except AvbeatError as error:
        logger.warning("%s", error)
        return ()
    return taps if len(taps) >= _FEWEST_TAPS else ()
