"""The states that the belief ranges over: a tempo, a meter, and a place in that meter's bar.

A state is a row and a cell. Rows are tempi in equal ratios. The cells of a row are the bars of each meter laid end to
end, with `CELLS_PER_BEAT` to a beat. This is the bar pointer model of Whiteley, Cemgil and Godsill (2006).
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avbeat.events import TICK_S

Floats = NDArray[np.float32]

TICKS_PER_STEP = 2
STEP_S = TICKS_PER_STEP * TICK_S
ROWS_PER_OCTAVE = 36
SLOWEST_BPM = 27.0
TEMPI_BPM = SLOWEST_BPM * 2 ** (np.arange(132) / ROWS_PER_OCTAVE)
CELLS_PER_BEAT = 48
METERS_BY_EAR = (3, 4)
SAME_TEMPO = 0.04
"""Two tempi that differ by less than this share are one."""


def row_of(bpm: float) -> float:
    return ROWS_PER_OCTAVE * math.log2(bpm / SLOWEST_BPM)


def bpm_of(row: float) -> float:
    return SLOWEST_BPM * 2 ** (row / ROWS_PER_OCTAVE)


def is_same_tempo(bpm: float, other_bpm: float) -> bool:
    return abs(math.log(bpm / other_bpm)) < SAME_TEMPO


def nearest_octave(bpm: float, wanted_bpm: float) -> float:
    """`bpm`, doubled or halved until it is as close to `wanted_bpm` as it can get."""
    return bpm * 2.0 ** round(math.log2(wanted_bpm / bpm))


class BarPointer(NamedTuple):
    """One state, between the rows and cells. `beats` have passed since the downbeat of a bar of `meter` beats."""

    bpm: float
    meter: int
    beats: float

    def after(self, seconds: float) -> "BarPointer":
        return BarPointer(self.bpm, self.meter, (self.beats + seconds * self.bpm / 60) % self.meter)


class StateSpace:
    """`bar_edges` are the cells at which each meter's bar begins, and the end of the last.

    A place is one beat of one meter. `cell_meters` and `cell_beats` say where each cell lies.
    """

    def __init__(self, meters: tuple[int, ...]) -> None:
        self.meters = meters
        self.places = [(meter, beat) for meter in meters for beat in range(meter)]
        self.bar_edges = CELLS_PER_BEAT * np.cumsum([0, *meters])
        self.cell_meters = np.repeat(meters, np.diff(self.bar_edges))
        self.cell_beats = np.concatenate([np.arange(meter * CELLS_PER_BEAT) / CELLS_PER_BEAT for meter in meters])
        self.cells = len(self.cell_beats)

    def place_of(self, pointer: BarPointer) -> int:
        return self.places.index((pointer.meter, min(int(pointer.beats), pointer.meter - 1)))

    def beats_from(self, beats: float) -> NDArray[np.float64]:
        """Each cell's distance from a place in its bar, the shorter way round."""
        return (self.cell_beats - beats + self.cell_meters / 2) % self.cell_meters - self.cell_meters / 2


@functools.cache
def state_space(meter: int | None) -> StateSpace:
    """For a given meter, or for those that are found by ear."""
    return StateSpace((meter,) if meter else METERS_BY_EAR)
