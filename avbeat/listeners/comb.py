"""Berman's overall-amplitude comb and its pyramidal tempo search (AVISARME, 2012, chapter 2). Tempo only, no phase."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avbeat.audio.features import Features
from avbeat.audio.resample import Resampler
from avbeat.events import HOP_SAMPLES, RATE_HZ, TICK_S, Reading, Samples
from avbeat.kernels import kernel
from avbeat.listeners.listener import Listener
from avbeat.settings import Settings

COMB_RATE_HZ = 10_000
MIN_BPM, MAX_BPM = 60.0, 240.0
COARSE_TEMPI_BPM = np.arange(MIN_BPM, MAX_BPM + 1, 2.0)
ALL_TEMPI_BPM = np.arange(MIN_BPM, MAX_BPM + 0.1, 0.125)

_COARSE_BLUR_SAMPLES = 512
_FINER_LEVELS = ((32, np.linspace(-6, 6, 25)), (2, np.arange(-4, 6) * 0.125))
"""Blur in samples and offsets in BPM of the pyramid's second and third level."""
_LOW_PASS_SAMPLES = 200
_SNR_OF_FULL_CONFIDENCE = 4.0


@dataclass(frozen=True)
class CombResult:
    """The best tempo, and the coarse spectrum over `COARSE_TEMPI_BPM` with its peak-to-RMS ratio."""

    bpm: float
    snr: float
    spectrum: NDArray[np.float64]


@kernel
def comb_energies(padded: Samples, margin: int, lags: NDArray[np.int64]) -> NDArray[np.float64]:
    """Eq. 2.1 with three teeth for each lag, over a signal that has `margin` ≥ 2·lag zeros on both sides.

    Sliding the comb right off both ends counts every sample three times at any tempo, so the edges favour none.
    """
    energies = np.empty(len(lags))
    for index, lag in enumerate(lags):
        start, count = margin - 2 * lag, len(padded) - 2 * margin + 2 * lag
        first = padded[start : start + count]
        second = padded[start + lag : start + lag + count]
        third = padded[start + 2 * lag : start + 2 * lag + count]
        energy = np.float32(0)
        for x in range(count):
            teeth = first[x] + second[x] + third[x]
            squared = teeth * teeth
            energy += squared * squared * squared
        energies[index] = energy
    return energies


def tempo_spectrum(envelope: Samples, tempi_bpm: NDArray[np.floating]) -> NDArray[np.float64]:
    """The comb's energy at each tempo, for an envelope at `COMB_RATE_HZ`."""
    lags = np.round(60 * COMB_RATE_HZ / tempi_bpm).astype(np.int64)
    margin = 2 * int(lags.max())
    padded = np.zeros(len(envelope) + 2 * margin, np.float32)
    padded[margin:-margin] = envelope
    return comb_energies(padded, margin, lags)


def moving_average(signal: Samples, width: int) -> Samples:
    """The mean of each `width` samples in a row; the result is shorter by width − 1."""
    sums = np.concatenate(([0.0], np.cumsum(signal, dtype=np.float64)))
    return ((sums[width:] - sums[:-width]) / width).astype(np.float32)


def amplitude_envelope(sound: Samples) -> Samples:
    """Sound at `COMB_RATE_HZ`, normalised, raised to the 4th power and low-passed (section 2.2)."""
    squared = np.square(sound / max(float(np.abs(sound).max()), 1e-9))
    envelope = moving_average(squared * squared, _LOW_PASS_SAMPLES)
    # The floor keeps the 6th power clear of subnormal numbers, which are slow.
    return np.maximum(envelope / max(float(envelope.max()), 1e-9), np.float32(1e-5))


def pyramid_search(envelope: Samples) -> CombResult:
    """91 combs on a blurred envelope, then 25 and 10 around the best on sharper ones (section 2.5.3)."""
    spectrum = tempo_spectrum(moving_average(envelope, _COARSE_BLUR_SAMPLES), COARSE_TEMPI_BPM)
    bpm = COARSE_TEMPI_BPM[spectrum.argmax()]
    for blur_samples, offsets_bpm in _FINER_LEVELS:
        tempi_bpm = np.clip(bpm + offsets_bpm, MIN_BPM, MAX_BPM)
        bpm = tempi_bpm[tempo_spectrum(moving_average(envelope, blur_samples), tempi_bpm).argmax()]
    spectrum /= spectrum.max()
    return CombResult(float(bpm), float(1 / np.sqrt(np.mean(spectrum**2))), spectrum)


class CombListener(Listener):
    name = "comb"

    def __init__(self, settings: Settings) -> None:
        self._resampler = Resampler(RATE_HZ, COMB_RATE_HZ)
        self._window = np.zeros(round(settings.comb.window_s * COMB_RATE_HZ), np.float32)
        self._ticks_per_reading = round(settings.comb.interval_s / TICK_S)
        self._ticks_to_wait = self._ticks_per_reading
        self._first_reading_at = settings.comb.window_s - TICK_S / 2
        self._spectrum = tempo_spectrum(self._window, COARSE_TEMPI_BPM)

    def listen(self, features: Features) -> Reading | None:
        self._ticks_to_wait -= 1
        if self._ticks_to_wait:
            return None
        ticks = self._ticks_to_wait = self._ticks_per_reading
        fresh = self._resampler.resample(features.recent(ticks * HOP_SAMPLES), round(ticks * TICK_S * COMB_RATE_HZ))
        self._window = np.concatenate((self._window, fresh))[-len(self._window) :]
        if features.time < self._first_reading_at:
            return None
        result = pyramid_search(amplitude_envelope(self._window))
        self._spectrum = result.spectrum
        confidence = min((result.snr - 1) / (_SNR_OF_FULL_CONFIDENCE - 1), 1.0)
        return Reading(features.time, result.bpm, confidence, snr=result.snr)

    def insight(self) -> dict[str, NDArray[np.floating]]:
        return {"tempo_spectrum": self._spectrum.copy(), "tempo_axis_bpm": COARSE_TEMPI_BPM.copy()}
