"""The four periodicity functions (Daniels 2015, 7.3), on one grid of tempi.

Each is a weighted sum of the autocorrelation at some lags, and so of the power spectrum: one FFT for each onset
function and one matrix product serve all trackers. The lags need not be whole ticks, which are 4 % apart at 120 BPM.
"""

import math

import numpy as np
from numpy.typing import NDArray

from avbeat.events import TICK_S, Samples
from avbeat.kernels import kernel
from avbeat.listeners.pulse_train import peak_offset
from avbeat.settings.ensemble import MAX_BPM, MIN_BPM, Periodicity

TEMPO_STEP = 1.01
TEMPI_BPM = MIN_BPM * TEMPO_STEP ** np.arange(-1, math.log(MAX_BPM / MIN_BPM, TEMPO_STEP) + 2)
LONGEST_LAG_S = 4.0

_PERIODS_S = 60 / TEMPI_BPM
_COMB_HALF_LIFE_S = 3.0


def periodicity_matrix(kind: Periodicity, frequencies_hz: NDArray[np.floating]) -> Samples:
    """Shape (frequencies, tempi). Turns a power spectrum that sums to 1 into a periodicity function of at most 1."""

    def autocorrelation_at(lags_s: NDArray[np.float64]) -> Samples:
        return np.cos(np.outer(2 * np.pi * frequencies_hz, lags_s), dtype=np.float32)

    if kind == "comb":
        # The normalised energy of a feedback comb (eq. 7.16 to 7.20) is the fading mean over its delay's multiples.
        lags_s = np.outer(np.arange(1, LONGEST_LAG_S / _PERIODS_S.min()), _PERIODS_S)
        gains = 0.5 ** (lags_s / _COMB_HALF_LIFE_S) * np.clip((LONGEST_LAG_S - lags_s) / _PERIODS_S, 0, 1)
        teeth = sum(gain * autocorrelation_at(lags) for gain, lags in zip(gains, lags_s, strict=True))
        return np.asarray(teeth / gains.sum(axis=0), np.float32)
    if kind == "dft":
        # The power within the main lobe of a Hann window around each tempo.
        lobes = np.clip(np.subtract.outer(frequencies_hz, 1 / _PERIODS_S) * LONGEST_LAG_S, -1, 1)
        return np.asarray(np.cos(np.pi / 2 * lobes) ** 2, np.float32)
    return autocorrelation_at(_PERIODS_S)


def window_gains(kind: Periodicity, window_s: float) -> NDArray[np.float64]:
    """The factor at each tempo by which the unbiased autocorrelation exceeds the biased (eq. 7.22 and 7.23)."""
    return window_s / (window_s - _PERIODS_S) if kind == "unbiased_acf" else np.ones(len(TEMPI_BPM))


def fft_frames(window_frames: int) -> int:
    """An FFT length with which no lag that is used wraps around."""
    return 64 * math.ceil((window_frames + LONGEST_LAG_S / TICK_S) / 64)


@kernel
def pick_peaks(
    functions: Samples, spans: NDArray[np.int64], ranks: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For each row: the fractional index of its `rank`th highest peak in `spans[row]`, and that peak's height.

    The height is taken above the span's mean, if that is positive (eq. 7.24 and 7.25); it is 0 where there is no peak.
    """
    places, heights = np.zeros(len(functions)), np.zeros(len(functions))
    for row in range(len(functions)):
        function, first, end = functions[row], spans[row, 0], spans[row, 1]
        ceiling, best, mean = math.inf, first, 0.0
        for index in range(first, end):
            mean += function[index] / (end - first)
        for _ in range(ranks[row]):
            highest = -math.inf
            for index in range(first, end):
                value = function[index]
                if highest < value < ceiling and function[index - 1] < value >= function[index + 1]:
                    best, highest = index, value
            ceiling = highest
        places[row] = best + peak_offset(float(function[best - 1]), float(function[best]), float(function[best + 1]))
        heights[row] = min(max(ceiling - max(mean, 0.0), 0.0), 1.0)
    return places, heights
