"""What a song sounded like when it was rehearsed, and where its beats fell."""

from dataclasses import dataclass
from functools import cached_property
from statistics import mode

import numpy as np
from numpy.typing import NDArray

from avbeat.events import Samples
from avbeat.matching.profile import PITCH_CLASSES, PITCH_DELAY_S, STEP_S
from avbeat.meter import Meter


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """`profiles`, shape (frames, 16), run from the first note on, and are the mean of `takes` takes.

    The beats begin with the first bar's 1. `beat_frames` has the frame of each, and of the one after the last.
    `bar_beats` has the beats in each bar, and `tempi` the BPM that is expected there, which performances refine.
    """

    profiles: Samples
    beat_frames: NDArray[np.float64]
    bar_beats: NDArray[np.int64]
    tempi: NDArray[np.float64]
    beat_quarters: float
    takes: int = 1

    @property
    def meter(self) -> Meter:
        return Meter(mode(self.bar_beats.tolist()), self.beat_quarters)

    @property
    def bpm(self) -> float:
        return float(np.median(self.tempi))

    @cached_property
    def bar_lines(self) -> NDArray[np.int64]:
        """The number of each bar's first beat, and of the one after the last bar."""
        return np.r_[0, np.cumsum(self.bar_beats)].astype(np.int64)

    @cached_property
    def bar_times(self) -> NDArray[np.float64]:
        """The seconds to each of `bar_lines`, at the expected tempi."""
        return np.r_[0, np.cumsum(self.bar_beats * 60 / self.tempi)].astype(np.float64)

    def beat_chromas(self) -> Samples:
        """The mean pitch classes in each beat, with shape (beats, 12)."""
        sums, edges = np.cumsum(self.profiles[:, :PITCH_CLASSES], axis=0), self.beat_frames
        firsts, lasts = np.rint([edges[:-1] + PITCH_DELAY_S / STEP_S, edges[1:]]).astype(int).clip(0, len(sums) - 1)
        return np.asarray((sums[lasts] - sums[firsts]) / (lasts - firsts).clip(1)[:, None], np.float32)

    def as_expected(self) -> tuple[Samples, NDArray[np.float64], NDArray[np.float64]]:
        """The profiles at the expected tempi, each with the beats since the first and its pointer for the aligner."""
        lines, line_frames, last = self.bar_lines, self.beat_frames[self.bar_lines], len(self.profiles) - 1
        start_s, end_s = np.interp([0, last], line_frames, self.bar_times).tolist()
        frames = np.interp(np.arange(start_s, end_s, STEP_S), self.bar_times, line_frames)
        beats = np.interp(frames, self.beat_frames, range(len(self.beat_frames)))
        bars = (np.searchsorted(lines, beats, "right") - 1).clip(0, len(self.tempi) - 1)
        pointers = np.c_[self.tempi[bars], self.bar_beats[bars], beats - lines[bars]]
        return self.profiles[np.rint(frames).astype(int).clip(0, last)], beats, pointers
