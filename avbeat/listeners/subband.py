"""The sub-band tracker of Grunberg, Lofaro, Oh and Kim (2011, section III-A).

The tempo is the peak of the sub-bands' summed autocorrelations, and the beat is where energy, summed over whole
periods, is greatest.
"""

import numpy as np
from numpy.typing import NDArray

from avbeat.audio.features import FFT_SAMPLES, Features
from avbeat.events import RATE_HZ, TICK_S, Hint, Reading
from avbeat.listeners.listener import Listener
from avbeat.settings.tree import Settings

_LOWEST_HZ, _HIGHEST_HZ = 20, 11_000
_READING_TICKS = 5
_FIRST_READING_TICKS = 100
_TEMPI_BPM = np.geomspace(50, 250, 480)
_PERIODS = 60 / _TEMPI_BPM / TICK_S
_MULTIPLES = np.arange(1, 5)[:, None]
_USUAL_BPM = 120.0
_USUAL_OCTAVES = 0.9
_HINTED_OCTAVES = 0.3
_TEMPO_MEMORY = 0.9
_PHASES = np.arange(64) / 64
_PHASE_MEMORY_S = 3.0
_RISE_DELAY_S = 0.018
_STEADY_RIPPLE = 0.03
"""Rises under this share of the sound's level are the ripple of a steady sound."""
_CHANCE_CORRELATION = 0.06
_CLEAR_CORRELATION = 0.2


def _triangles(bands: int) -> NDArray[np.float32]:
    """(bands, bins): triangular filters that widen with frequency."""
    corners = np.geomspace(_LOWEST_HZ, _HIGHEST_HZ, bands + 2)
    hz = np.fft.rfftfreq(FFT_SAMPLES, 1 / RATE_HZ)
    return np.array([np.interp(hz, corners[band : band + 3], [0, 1, 0]) for band in range(bands)], np.float32)


class SubbandListener(Listener):
    """Gives a reading every 0.1 s. It works on the rises of each band's amplitude, which mark a beat's start."""

    name = "subband"

    def __init__(self, settings: Settings) -> None:
        self._filters = _triangles(settings.subband.bands)
        self._history = np.zeros((round(settings.subband.window_s / TICK_S), settings.subband.bands))
        self._ticks = 0
        self._salience = np.zeros(len(_PERIODS))
        self._prefer(settings.tempo.hint_bpm)

    def listen(self, features: Features) -> Reading | None:
        self._history[self._ticks % len(self._history)] = self._filters @ features.magnitudes**2
        self._ticks += 1
        if self._ticks < _FIRST_READING_TICKS or self._ticks % _READING_TICKS:
            return None
        newest_first = np.arange(self._ticks - 1, max(self._ticks - len(self._history), 0) - 1, -1)
        loudness = self._history[newest_first % len(self._history)] ** 0.25
        rises = np.maximum(loudness[:-1] - loudness[1:], 0)
        rises -= rises.mean(axis=0)

        correlation = self._correlation(rises, _STEADY_RIPPLE**2 * float(np.sum(loudness**2)))
        self._salience += (1 - _TEMPO_MEMORY) * (correlation - self._salience)
        best = int(np.argmax(self._salience * self._prior))
        period_s = float(_PERIODS[best]) * TICK_S
        since_beat_s = self._ticks_since_beat(rises.sum(axis=1), _PERIODS[best]) * TICK_S + _RISE_DELAY_S
        confidence = np.interp(correlation[best], [_CHANCE_CORRELATION, _CLEAR_CORRELATION], [0, 1])
        return Reading(features.time, 60 / period_s, float(confidence), features.time + -since_beat_s % period_s)

    def steer(self, hint: Hint) -> None:
        if hint.bpm is not None:
            self._prefer(hint.bpm)

    def insight(self) -> dict[str, NDArray[np.floating]]:
        return {"tempo_spectrum": self._salience.copy(), "tempo_axis_bpm": _TEMPI_BPM.copy()}

    def _prefer(self, bpm: float | None) -> None:
        octaves = np.log2(_TEMPI_BPM / (bpm or _USUAL_BPM))
        self._prior = np.exp(-0.5 * (octaves / (_HINTED_OCTAVES if bpm else _USUAL_OCTAVES)) ** 2)

    @staticmethod
    def _correlation(rises: NDArray[np.float64], ripple: float) -> NDArray[np.float64]:
        """The summary autocorrelation, averaged over each period's first multiples."""
        spectra = np.fft.rfft(rises, 1 << (2 * len(rises)).bit_length(), axis=0)
        summary = np.fft.irfft(np.sum(spectra.real**2 + spectra.imag**2, axis=1))[: len(rises)]
        summary /= summary[0] + ripple + np.finfo(float).tiny
        return np.interp(_MULTIPLES * _PERIODS, np.arange(len(summary)), summary, right=0).mean(axis=0)

    @staticmethod
    def _ticks_since_beat(total: NDArray[np.float64], period: float) -> float:
        """The phase at which `total`, newest first, has its greatest sum over whole periods."""
        ages = (np.arange(len(total) // period + 1)[:, None] + _PHASES) * period
        energy = np.interp(ages, np.arange(len(total)), np.convolve(total, [0.5, 1, 0.5], "same"), right=0)
        return float(_PHASES[np.argmax(np.exp(-ages[:, 0] * TICK_S / _PHASE_MEMORY_S) @ energy)] * period)
