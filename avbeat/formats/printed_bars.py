"""Bars as they are printed, in MusicXML or in a chord chart, and the score that playing through them gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from avbeat.events import Drum
from avbeat.formats.chord_symbols import Chord
from avbeat.score import Bar, Harmony, Note, RehearsalMark, Score
from avbeat.score.form import Signs, playing_order
from avbeat.score.model import Swing, check_size

_DRUM_VELOCITY = 90
_SAME_QUARTERS = 1e-3


class PrintedNote(NamedTuple):
    """`is_tied_over` marks a note that only continues an earlier one of its `part`."""

    start: float
    end: float
    pitch: int
    part: int
    is_tied_over: bool


class PrintedChord(NamedTuple):
    pitch_classes: Chord
    symbol: str
    has_length: bool = True


@dataclass
class PrintedBar:
    """Places are quarter notes from the bar's first note or rest. `length` is less than the meter in a pickup.

    `section` is the name of the section that begins here, and `is_final` says that the song stops with this bar.
    """

    number: int
    meter: tuple[int, int] = (4, 4)
    length: float = 0.0
    signs: Signs = field(default_factory=Signs)
    notes: list[PrintedNote] = field(default_factory=list)
    drums: list[tuple[float, Drum]] = field(default_factory=list)
    chords: dict[float, PrintedChord] = field(default_factory=dict)
    tempi: dict[float, float] = field(default_factory=dict)
    fermatas: list[tuple[float, float]] = field(default_factory=list)
    section: str = ""
    is_final: bool = False
    is_uneven: bool = False

    @property
    def full_length(self) -> float:
        return 4 * self.meter[0] / self.meter[1]


def written_out(printed: Sequence[PrintedBar], title: str = "", swing: Swing | None = None) -> Score:
    """The score in the order played. Its bars keep their printed numbers, and their printed tempo after a jump."""
    tempi_at_start: list[float | None] = [None]
    sections = [""]
    for bar in printed:
        sections.append(bar.section or sections[-1])
        tempi_at_start.append(bar.tempi[max(bar.tempi)] if bar.tempi else tempi_at_start[-1])
    notes: list[Note] = []
    latest_note: dict[tuple[int, int], int] = {}
    bars: list[Bar] = []
    drum_part: list[tuple[float, Drum, int]] = []
    fermatas: list[tuple[float, float]] = []
    chords: dict[float, PrintedChord] = {}
    marks: list[RehearsalMark] = []
    tempi: dict[float, float] = {}
    start, last_index = 0.0, -1
    for index in playing_order([bar.signs for bar in printed]):
        bar = printed[index]
        _add_bar(bars, bar, start)
        if index != last_index + 1 and (tempo := tempi_at_start[index]):
            tempi[start] = tempo
        if bar.section or sections[index + 1] not in ("", sections[last_index + 1]):  # A jump may land inside one.
            marks.append(RehearsalMark(start, sections[index + 1]))
        for note in sorted(bar.notes):
            held = latest_note.get((note.part, note.pitch)) if note.is_tied_over else None
            if held is not None and notes[held].end > start + note.start - _SAME_QUARTERS:
                notes[held] = notes[held]._replace(end=start + note.end)
            else:
                latest_note[note.part, note.pitch] = len(notes)
                notes.append(Note(start + note.start, start + note.end, note.pitch))
        drum_part += [(start + place, drum, _DRUM_VELOCITY) for place, drum in bar.drums]
        fermatas += [(start + begin, start + end) for begin, end in bar.fermatas]
        chords |= {start + place: chord for place, chord in bar.chords.items()}
        tempi |= {start + place: tempo for place, tempo in bar.tempi.items()}
        check_size(notes=len(notes) + len(drum_part) + len(chords))
        start, last_index = start + bar.length, index
    changes = sorted(chords)
    harmonies = [Harmony(at, end, *chords[at]) for at, end in zip(changes, [*changes[1:], start], strict=False)]
    has_ending = any(bar.is_final or bar.signs.fine or bar.fermatas for bar in printed[last_index : last_index + 1])
    return Score(
        notes,
        bars,
        list(tempi.items()),
        drum_part,
        fermatas,
        harmonies=harmonies,
        marks=marks,
        title=title,
        has_ending=has_ending,
        swing=swing,
    )


def _add_bar(bars: list[Bar], bar: PrintedBar, start: float) -> None:
    """A short first bar is a pickup. Two short bars that make a whole one, as around a repeat sign, are one bar."""
    if not bars:
        bars.append(Bar(bar.number, min(bar.length - bar.full_length, 0.0), *bar.meter, bar.is_uneven))
    elif start + bar.length > bars[-1].start + bars[-1].quarters + _SAME_QUARTERS or bar.meter != bars[-1][2:4]:
        bars.append(Bar(bar.number, start, *bar.meter, bar.is_uneven))
