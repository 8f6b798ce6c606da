"""Beat labels as people have them. Each reader gives marks, which then pass the same checks."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avbeat.errors import AvbeatError
from avbeat.evaluate.labels import jams, table
from avbeat.evaluate.labels.marks import Labels, Mark, check_times, checked

__all__ = ["LABEL_SUFFIXES", "Labels", "audacity_text", "read_alignment", "read_labels"]

_MIDI_SUFFIXES = (".mid", ".midi")
LABEL_SUFFIXES = (".beats", ".jams", ".labels.txt", ".txt", ".csv", ".tsv", ".click.mid", *_MIDI_SUFFIXES)
"""What may follow a recording's stem in the name of its labels, in order of preference."""


def read_labels(path: Path, duration_s: float | None = None) -> Labels:
    """The beats in a file of any known format. With the recording's `duration_s`, labels beyond it are refused."""
    if path.suffix.lower() in _MIDI_SUFFIXES:
        from avbeat.evaluate.labels import click

        marks = click.read_marks(path)
    else:
        marks = jams.read_marks(path) if path.suffix.lower() == ".jams" else table.read_marks(path)
    return checked(marks, path, duration_s)


def read_alignment(path: Path, duration_s: float | None = None) -> NDArray[np.float64]:
    """The anchors of a performance in its score, (anchors, 2): seconds, and quarter notes from the score's zero."""
    rows = table.read_table(path)
    if not rows.rows:
        raise AvbeatError(f"{path}: has no rows of seconds and quarter notes")
    anchors = np.column_stack([rows.seconds(), rows.numbers(0 if rows.time_column else 1)])
    # Unlike beats, two anchors may share a moment.
    steps = np.flatnonzero(np.diff(anchors[:, 0], prepend=np.nan) != 0)
    check_times([Mark(f"line {rows.lines[row]}", anchors[row, 0]) for row in steps], path, duration_s)
    return anchors


def audacity_text(labels: Labels) -> str:
    """A label track for Audacity's File > Import > Labels: a point per beat, named by its place in the bar."""
    beats = zip(labels.times, labels.positions, strict=True)
    return "".join(f"{time:.6f}\t{time:.6f}\t{position or ''}\n" for time, position in beats)
