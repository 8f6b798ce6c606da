"""Draft labels: avbeat's own beats as an Audacity label track, for a person to correct."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from avbeat.errors import AvbeatError
from avbeat.evaluate.clips import Clip
from avbeat.evaluate.labels import audacity_text
from avbeat.evaluate.trackers import Ours
from avbeat.evaluate.workers import Workers
from avbeat.files import Kind, check_outputs, write_text

_SUFFIX = ".draft.txt"
"""Not a suffix of labels, so that avbeat is never scored against its own uncorrected beats."""


def draft_path(clip: Clip) -> Path:
    assert clip.recording is not None
    return clip.recording.with_name(clip.recording.stem + _SUFFIX)


def write_drafts(clips: Sequence[Clip], tracker: Ours, workers: Workers) -> Iterator[tuple[Clip, int | AvbeatError]]:
    """Write a draft beside each recording, and yield the number of its beats or what went wrong."""
    for clip, estimate in workers.map(tracker.estimate, clips):
        try:
            if isinstance(estimate, AvbeatError):
                raise estimate
            check_outputs([(draft_path(clip), Kind.DRAFT)])
            write_text(draft_path(clip), audacity_text(estimate.beats))
            yield clip, len(estimate.beats.times)
        except AvbeatError as error:
            yield clip, error
