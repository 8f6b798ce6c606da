"""A filter bank with little delay, in which the clean-up stage turns bands down.

The analysis window is long, for resolution, and leans toward the present; the synthesis window covers only its last two
steps (the asymmetric windows of Mauler and Martin, 2007). With all gains at 1 the output is the input, one step late.
"""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from avbeat.events import HOP_SAMPLES, RATE_HZ, Samples
from avbeat.settings.cleanup import NOISE_BANDS

STEPS_PER_TICK = 3
STEP_SAMPLES = HOP_SAMPLES // STEPS_PER_TICK
STEP_S = STEP_SAMPLES / RATE_HZ
LATENCY_SAMPLES = STEP_SAMPLES
FFT_SAMPLES = 1024
POWER_FLOOR = 1e-18

Spectra = NDArray[np.complex64]


def _windows() -> tuple[Samples, Samples]:
    hann = np.hanning(2 * STEP_SAMPLES + 1)[:-1]
    rising = FFT_SAMPLES - STEP_SAMPLES
    analysis = np.concatenate([np.sin(np.pi / 2 * np.arange(rising) / rising) ** 2, np.sqrt(hann[STEP_SAMPLES:])])
    return analysis.astype(np.float32), (hann / analysis[-len(hann) :]).astype(np.float32)


def _band_edges() -> NDArray[np.int64]:
    """Bins at which the bands start and end: one bin wide at the bottom, then growing in proportion."""
    edges = [0]
    for remaining in range(NOISE_BANDS, 0, -1):
        start = edges[-1]
        edges.append(max(start + 1, round(start * ((FFT_SAMPLES // 2 + 1) / max(start, 1)) ** (1 / remaining))))
    return np.array(edges)


_ANALYSIS, _SYNTHESIS = _windows()
_EDGES = _band_edges()
BAND_EDGES_HZ = _EDGES * RATE_HZ / FFT_SAMPLES
BAND_WIDTHS = np.diff(_EDGES)
_POWER_SCALE = np.float32(2 / (FFT_SAMPLES * float(_ANALYSIS @ _ANALYSIS)))
_FRAME_INDEX = STEP_SAMPLES * np.arange(STEPS_PER_TICK)[:, None] + np.arange(FFT_SAMPLES)


def band_power(spectra: Spectra) -> Samples:
    """(steps, bins) to (steps, bands). A step's bands add up to the mean square of its sound."""
    return np.add.reduceat(spectra.real**2 + spectra.imag**2, _EDGES[:-1], axis=1) * _POWER_SCALE


class BandAnalyser:
    def __init__(self) -> None:
        self._recent = np.zeros(FFT_SAMPLES - STEP_SAMPLES + HOP_SAMPLES, np.float32)

    def push(self, hop: Samples) -> Spectra:
        """The spectra, shape (steps, bins), of the windows that end at each step of this tick."""
        self._recent = np.concatenate([self._recent[HOP_SAMPLES:], hop])
        spectra: Spectra = scipy.fft.rfft(self._recent[_FRAME_INDEX] * _ANALYSIS)
        return spectra


class BandSynthesiser:
    def __init__(self) -> None:
        self._overlap = np.zeros(STEP_SAMPLES, np.float32)

    def push(self, spectra: Spectra, gains: Samples) -> Samples:
        """One tick of sound from its spectra, with each band scaled by `gains`, shape (steps, bands)."""
        frames = scipy.fft.irfft(spectra * np.repeat(gains, BAND_WIDTHS, axis=1))[:, -len(_SYNTHESIS) :] * _SYNTHESIS
        hop = frames[:, :STEP_SAMPLES].astype(np.float32)
        hop[0] += self._overlap
        hop[1:] += frames[:-1, STEP_SAMPLES:]
        self._overlap = frames[-1, STEP_SAMPLES:].astype(np.float32)
        return hop.ravel()


def to_bands(bins_hz: NDArray[np.floating]) -> Samples:
    """(bins, bands): the share of each of the evenly spaced `bins_hz` that lies in each band."""
    spacing_hz = bins_hz[1] - bins_hz[0]
    edges_hz = BAND_EDGES_HZ - RATE_HZ / FFT_SAMPLES / 2
    below = np.clip((edges_hz - bins_hz[:, None]) / spacing_hz + 0.5, 0, 1)
    return np.diff(below, axis=1).astype(np.float32)
