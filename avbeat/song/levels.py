"""What hindsight keeps of a take's sound: about 40 MB for an hour."""

from array import array
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from avbeat.audio.features import FFT_SAMPLES
from avbeat.events import ONSET_DELAY_S, RATE_HZ, TICK_S, Beat, Percept, Samples

CELLS = 24
"""The parts of a beat in which sound is sampled. Sixteenths and triplets both fall on them."""

# A semitone each, or one bin of the FFT where that is wider.
_BAND_EDGES = np.unique(np.round(np.geomspace(80, 5120, 73) * FFT_SAMPLES / RATE_HZ).astype(np.intp))
_NO_SPECTRUM = np.zeros(FFT_SAMPLES // 2 + 1, np.float32)


def beat_edges(beats: Sequence[Beat]) -> NDArray[np.float64]:
    return np.array([*(beat.time for beat in beats), beats[-1].time + 60 / beats[-1].bpm])


def by_beat(ticks: ArrayLike, edges: NDArray[np.float64], first_time: float = TICK_S) -> NDArray[np.float64]:
    """A value for each tick from `first_time` on, sampled between the beats at `edges`; shape (beats, `CELLS`)."""
    values, cells = np.asarray(ticks, float), np.arange((len(edges) - 1) * CELLS) / CELLS
    at = (np.interp(cells, range(len(edges)), edges) + ONSET_DELAY_S - first_time) / TICK_S
    return (np.interp(at, np.arange(len(values)), values) if len(values) else 0 * at).reshape(-1, CELLS)


class Levels:
    """The level, the onset strength and a coarse spectrum at each tick."""

    def __init__(self) -> None:
        self.level_db, self.onset, self._bands = array("f"), array("f"), array("f")

    @property
    def duration_s(self) -> float:
        return len(self.level_db) * TICK_S

    def push(self, percept: Percept, magnitudes: Samples = _NO_SPECTRUM) -> None:
        """`magnitudes` are those of `Features` at the percept's tick."""
        self.level_db.append(percept.level_db)
        self.onset.append(percept.onset)
        self._bands.frombytes(np.add.reduceat(magnitudes, _BAND_EDGES, dtype=np.float32)[:-1].tobytes())

    def loudness_db(
        self, edges: NDArray[np.float64], bar_lines: Sequence[int], is_played: ArrayLike
    ) -> NDArray[np.float64]:
        """Each bar's level over its played beats, against the median bar's. It is NaN where none is played."""
        power = np.mean(10 ** (by_beat(self.level_db, edges) / 10), axis=1)
        sums, counts = np.add.reduceat(np.array([power, 1 + 0 * power]) * is_played, bar_lines[:-1], axis=1)
        bar_db = 10 * np.log10(np.where(counts, sums, np.nan) / counts.clip(1))
        return np.asarray(bar_db - (np.nanquantile(bar_db, 0.5, method="lower") if counts.any() else 0))

    def spectra(self, edge_times: NDArray[np.float64]) -> Samples:
        """The mean spectrum between each two of the rising `edge_times`, with shape (edges - 1, bands)."""
        bands = np.frombuffer(self._bands, np.float32).reshape(-1, len(_BAND_EDGES) - 1)
        if not len(bands):
            return np.zeros((len(edge_times) - 1, bands.shape[1]), np.float32)
        ticks = np.round(edge_times / TICK_S).astype(int).clip(0, len(bands) - 1)
        sums = np.add.reduceat(bands[: ticks[-1] + 1], ticks)[:-1]
        return (sums / np.diff(ticks).clip(1)[:, None]).astype(np.float32)
