"""The recent sound and what is derived from it, computed at most once a tick and shared by all listeners."""

import math

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from avbeat.events import HOP_SAMPLES, RATE_HZ, Samples
from avbeat.kernels import kernel

HISTORY_SAMPLES = 10 * RATE_HZ
FFT_SAMPLES = 2048
SILENCE_DB = -120.0
ECHO_BANDS = 96

_WINDOW = np.hanning(FFT_SAMPLES + 1)[:-1].astype(np.float32) * np.float32(4 / FFT_SAMPLES)
# Up to 4 kHz only, which is all that a source at 8 kHz has.
_ONSET_BAND_EDGES = np.unique(np.round(np.geomspace(40, 4000, 41) * FFT_SAMPLES / RATE_HZ).astype(np.int64))
_NO_ECHO = np.zeros(ECHO_BANDS, np.float32)
_NO_ECHO.flags.writeable = False
_PEAK_DECAY = 0.995
_ONSET_COMPRESSION = 100.0


class Features:
    """Mono sound at `RATE_HZ` up to `time`, at the level it came in.

    `level_db` is the newest tick's RMS in dBFS. `onset` is the rise of the log spectrum since the tick before, which
    does not depend on the level. `spectrum` is the complex FFT, shape (1025,), of the newest 2,048 samples under a
    Hann window, scaled so that a full-scale sine gives 1; `magnitudes` is its absolute value.

    All of these have the drummer's own sound cancelled, and the bands turned down in which some of it is left. A
    listener that would rather weigh those bands itself takes `unsuppressed` and `echo_power`, shape (96,): the
    expected power of what is left in the newest frame of the learned listener's spectrogram.
    """

    def __init__(self) -> None:
        self._sound, self._unsuppressed = np.zeros((2, 2 * HISTORY_SAMPLES), np.float32)
        self._end = HISTORY_SAMPLES
        self._bands = np.zeros(len(_ONSET_BAND_EDGES) - 1)
        self._peak = 0.0
        self.push(np.zeros(HOP_SAMPLES, np.float32), 0.0)

    def push(
        self, hop: Samples, time: float, *, unsuppressed: Samples | None = None, echo_power: Samples = _NO_ECHO
    ) -> None:
        """Append one tick of sound, which ends at `time`."""
        if self._end + len(hop) > len(self._sound):
            self._sound[:HISTORY_SAMPLES] = self.recent(HISTORY_SAMPLES)
            self._unsuppressed[:HISTORY_SAMPLES] = self.unsuppressed(HISTORY_SAMPLES)
            self._end = HISTORY_SAMPLES
        self._sound[self._end : self._end + len(hop)] = hop
        self._unsuppressed[self._end : self._end + len(hop)] = hop if unsuppressed is None else unsuppressed
        self.echo_power = echo_power
        self._end += len(hop)
        self.time = time
        power = float(hop @ hop) / len(hop)
        self.level_db = max(10 * math.log10(power), SILENCE_DB) if power > 0 else SILENCE_DB
        self.spectrum: NDArray[np.complex64] = scipy.fft.rfft(self.recent(FFT_SAMPLES) * _WINDOW)
        self.magnitudes: Samples = np.abs(self.spectrum)
        self.onset, self._peak = spectral_rise(self.magnitudes, _ONSET_BAND_EDGES, self._bands, self._peak)

    def recent(self, count: int) -> Samples:
        """A view of the newest `count` samples (10 s at most; zeros before the start), valid until the next tick."""
        return self._sound[self._newest(count)]

    def unsuppressed(self, count: int) -> Samples:
        """The same stretch as `recent`, with the echo cancelled but what is left of it not turned down."""
        return self._unsuppressed[self._newest(count)]

    def _newest(self, count: int) -> slice:
        if count > HISTORY_SAMPLES:
            raise ValueError(f"only the last {HISTORY_SAMPLES} samples are kept, not {count}")
        return slice(self._end - count, self._end)


@kernel
def spectral_rise(
    magnitudes: Samples, edges: NDArray[np.int64], last_bands: NDArray[np.float64], peak: float
) -> tuple[float, float]:
    """Mean rise of the log band levels over `last_bands`, which is updated; and the running peak that scales them."""
    bands = np.zeros(len(last_bands))
    peak *= _PEAK_DECAY
    for band in range(len(bands)):
        for index in range(edges[band], edges[band + 1]):
            bands[band] += magnitudes[index]
        peak = max(peak, bands[band])
    floor = peak / _ONSET_COMPRESSION + 1e-12
    rise = 0.0
    for band in range(len(bands)):
        rise += max(math.log((bands[band] + floor) / (last_bands[band] + floor)), 0.0)
        last_bands[band] = bands[band]
    return rise / len(bands), peak
