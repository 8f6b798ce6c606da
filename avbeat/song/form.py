"""A learned song's form in words, a row for each section."""

from typing import NamedTuple

import numpy as np

from avbeat.song.file import SongFile
from avbeat.song.song import SongSection


class FormRow(NamedTuple):
    """`first_bar` counts from 1, and `start` is in minutes and seconds."""

    name: str
    first_bar: int
    bars: int
    start: str
    remarks: str


def form_rows(file: SongFile) -> list[FormRow]:
    song, rehearsal, rows, first = file.song, file.rehearsal, [], 0
    for number, section in enumerate(song.sections, 1):
        bars = section.bars or 0
        remarks = [f"{np.median(rehearsal.tempi[first : first + bars]):.0f} BPM", *_remarks(section)]
        if number == len(song.sections) and song.ending is not None:
            remarks.append(f"last chord on beat {song.ending + 1:.4g}")
        start = "{}:{:02}".format(*divmod(round(rehearsal.bar_times[first]), 60))
        rows.append(FormRow(section.name, first + 1, bars, start, ", ".join(remarks)))
        first += bars
    return rows


def _remarks(section: SongSection) -> list[str]:
    if section.silent:
        return ["silent"]
    level = "" if section.intensity is None else ("quiet", "", "loud", "loud")[int(3 * section.intensity)]
    kinds = {
        "fill": [bar + 1 for bar in section.fills],
        "stop": [each.bar + 1 for each in section.breaks if each.hit],
        "rest": [each.bar + 1 for each in section.breaks if not each.hit],
    }
    marks = [f"{kind} in its bar {' '.join(map(str, sorted(set(bars))))}" for kind, bars in kinds.items() if bars]
    odd_bars = [f"{beats} beats in its bar {bar + 1}" for bar, beats in section.odd_bars]
    return [words for words in (section.style, level, *marks, *odd_bars) if words]
