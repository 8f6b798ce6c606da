"""What the arrangement keeps of a take's sound: about 40 MB for an hour."""

from array import array

import numpy as np
from numpy.typing import NDArray

from avbeat.audio.features import FFT_SAMPLES
from avbeat.events import RATE_HZ, TICK_S, Percept, Samples

# A semitone each, or one bin of the FFT where that is wider.
_BAND_EDGES = np.unique(np.round(np.geomspace(80, 5120, 73) * FFT_SAMPLES / RATE_HZ).astype(np.intp))
_NO_SPECTRUM = np.zeros(FFT_SAMPLES // 2 + 1, np.float32)


class Envelope:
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

    def spectra(self, edge_times: NDArray[np.float64]) -> Samples:
        """The mean spectrum between each two of the rising `edge_times`, with shape (edges - 1, bands)."""
        bands = np.frombuffer(self._bands, np.float32).reshape(-1, len(_BAND_EDGES) - 1)
        if not len(bands):
            return np.zeros((len(edge_times) - 1, bands.shape[1]), np.float32)
        ticks = np.round(edge_times / TICK_S).astype(int).clip(0, len(bands) - 1)
        sums = np.add.reduceat(bands[: ticks[-1] + 1], ticks)[:-1]
        return (sums / np.diff(ticks).clip(1)[:, None]).astype(np.float32)
