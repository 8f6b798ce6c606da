"""A song as plain data, and a place in it.

A set-list entry, a chord chart and a rehearsal each become a `Song`, with more or less filled in. Bars count from 0
within their section and beats from 0 within their bar, so beat 1.5 is what a musician calls "the and of 2".
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from avbeat.meter import Meter

USUAL_INTENSITY = 0.5
INTENSITY_SPAN_DB = 16.0
"""From intensity 0 to intensity 1, in the player's loudness."""


class Break(NamedTuple):
    """The drums are silent for `beats` from this bar and beat on, at most to the section's end.

    A stop, with `hit`, begins with one stroke. Stop-time is a row of these.
    """

    bar: int
    beat: float
    beats: float
    hit: bool = False


class ChordChange(NamedTuple):
    """`symbol` is as written. `pitch_classes` count from C, with the bass first, and are empty for "no chord"."""

    bar: int
    beat: float
    symbol: str
    pitch_classes: tuple[int, ...] = ()


@dataclass(frozen=True)
class SongSection:
    """A verse, a chorus or the like, each time that it is played. None leaves a thing to the ear."""

    name: str = ""
    bars: int | None = None
    style: str | None = None
    intensity: float | None = None
    """From 0 to 1. The lowest third takes a style's quiet groove, and the highest its loud one."""
    silent: bool = False
    fills: tuple[int, ...] = ()
    """The bars that end in a fill, besides the one that leads into the next section."""
    breaks: tuple[Break, ...] = ()
    accents: tuple[tuple[float, ...], ...] | None = None
    """The beats that the player leans on, for each bar of a pattern that repeats through the section."""
    chords: tuple[ChordChange, ...] = ()
    odd_bars: tuple[tuple[int, int], ...] = ()
    """(bar, its beats) for each bar that is not in the song's meter, such as a pickup."""


@dataclass(frozen=True)
class Song:
    """`style` is for the sections that name none."""

    name: str = ""
    meter: Meter | None = None
    bpm: float | None = None
    style: str | None = None
    sections: tuple[SongSection, ...] = ()
    ending: float | None = None
    """The beat of the last bar on which the last chord falls. With None, the song ends when the player does."""

    def beats_in(self, section: int, bar: int) -> int:
        return dict(self.sections[section].odd_bars).get(bar, self.meter.beats if self.meter else 4)

    def places(self) -> Iterator["Place"]:
        """Every beat in order, but for the sections whose length is unknown."""
        for index, section in enumerate(self.sections):
            for bar in range(section.bars or 0):
                yield from (Place(self, index, bar, beat) for beat in range(self.beats_in(index, bar)))


class Place(NamedTuple):
    """Where in a song a beat lies."""

    song: Song
    section_index: int
    bar: int
    beat: int

    @property
    def section(self) -> SongSection:
        return self.song.sections[self.section_index]

    @property
    def next_section(self) -> SongSection | None:
        return next(iter(self.song.sections[self.section_index + 1 :]), None)

    @property
    def bars_left(self) -> int | None:
        """In the section, with this one."""
        return None if self.section.bars is None else self.section.bars - self.bar

    @property
    def accents(self) -> tuple[float, ...] | None:
        pattern = self.section.accents
        return pattern[self.bar % len(pattern)] if pattern else None

    def beats_since(self, bar: int, beat: float) -> float:
        """From that bar and beat of the same section to here, negative if it is still to come."""
        between = sum(self.song.beats_in(self.section_index, each) for each in range(*sorted((bar, self.bar))))
        return (between if bar <= self.bar else -between) + self.beat - beat
