"""The nine onset functions (Daniels 2015, 7.2), in any frequency bands, from the shared spectrum."""

from collections.abc import Sequence
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from avbeat.audio.features import FFT_SAMPLES
from avbeat.events import RATE_HZ, Samples
from avbeat.settings.ensemble import Onset

Band = tuple[float, float]

ONSETS: tuple[Onset, ...] = get_args(Onset)
DELAYS_S: dict[Onset, float] = {
    "l1": 0.048,
    "l1_rise": 0.040,
    "l2": 0.047,
    "l2_rise": 0.041,
    "hfc_l1": 0.032,
    "hfc_l2": 0.034,
    "complex": 0.055,
    "phase_l1": 0.050,
    "phase_l2": 0.050,
}
"""How long after a note starts each function peaks in `OnsetBank.history`: the median on recorded music."""

_BIN_HZ = RATE_HZ / FFT_SAMPLES
_BASS_CORNER_HZ = 150.0  # Above this each octave counts alike, so that bass and kick can tell beat from off-beat.
_SMOOTHING = np.array([0.25, 0.5, 0.25], np.float32)
_LOCAL_MEAN_RATE = 0.1


def onset_terms(magnitudes: Samples, turns: NDArray[np.complex64]) -> Samples:
    """What each bin adds to each of `ONSETS`, shape (9, bins) (eq. 7.3 to 7.14).

    `magnitudes` holds the last two frames, and `turns` the phases of the last three as unit vectors, oldest first.
    The high-frequency content is given as its change. A bin's phase counts by its magnitude: an empty bin's is random.
    """
    before, now = magnitudes
    change = now - before
    rise = np.maximum(change, 0)
    surprise = turns[2] * turns[1].conj() ** 2 * turns[0]
    deviation = now * np.abs(np.angle(surprise))
    return np.array(
        [
            np.abs(change),
            rise,
            change**2,
            rise**2,
            change,
            now**2 - before**2,
            np.abs(now * surprise - before),
            deviation,
            deviation**2,
        ]
    )


class OnsetBank:
    """The recent course of some onset functions. `history` is (len(channels), frames), with the newest tick last."""

    def __init__(self, channels: Sequence[tuple[Onset, Band]], frames: int) -> None:
        bins_hz = np.arange(int(max(high for _, (_, high) in channels) / _BIN_HZ) + 1) * _BIN_HZ
        self._rows = np.array([ONSETS.index(onset) for onset, _ in channels])
        self._weights = np.array([_bin_weights(*channel, bins_hz) for channel in channels], np.float32)
        self._magnitudes = np.zeros((2, len(bins_hz)), np.float32)
        self._turns = np.zeros((3, len(bins_hz)), np.complex64)
        self._unsmoothed = np.zeros((len(_SMOOTHING), len(channels)), np.float32)
        self._local_mean = np.zeros(len(channels), np.float32)
        self.history = np.zeros((len(channels), frames), np.float32)

    def push(self, spectrum: NDArray[np.complex64]) -> None:
        spectrum = spectrum[: self._turns.shape[1]]
        magnitudes = np.abs(spectrum)
        # The square root lets soft notes count beside loud ones, and still leaves the level a mere factor.
        _append(self._magnitudes, np.sqrt(magnitudes))
        _append(self._turns, spectrum / (magnitudes + np.float32(1e-20)))
        terms = onset_terms(self._magnitudes, self._turns)
        _append(self._unsmoothed, np.vecdot(terms[self._rows], self._weights))
        smooth = _SMOOTHING @ self._unsmoothed
        self._local_mean += _LOCAL_MEAN_RATE * (smooth - self._local_mean)
        _append(self.history.T, np.maximum(smooth - self._local_mean, 0))


def _bin_weights(onset: Onset, band_hz: Band, bins_hz: NDArray[np.floating]) -> NDArray[np.floating]:
    weights = bins_hz if onset.startswith("hfc") else 1 / (bins_hz + _BASS_CORNER_HZ)
    weights = weights * ((band_hz[0] <= bins_hz) & (bins_hz < band_hz[1]))
    return weights / weights.sum()


def _append(rows: NDArray[np.generic], row: NDArray[np.generic]) -> None:
    rows[:-1] = rows[1:]
    rows[-1] = row
