"""Sound and chord symbols in one space: how strong each of the twelve pitch classes is, whatever the octave.

Only the spectrum's peaks count, each at its interpolated pitch, as in the harmonic pitch class profile (Gómez 2006).
The thump of a guitar's body, which covers the lowest octave, then adds little.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from avbeat.audio.features import Features
from avbeat.events import RATE_HZ, TICK_S, Samples

STEP_TICKS = 3
STEP_S = STEP_TICKS * TICK_S

_FFT_SAMPLES = 8192
_WINDOW = (np.hanning(_FFT_SAMPLES) * 4 / _FFT_SAMPLES).astype(np.float32)
_BIN_HZ = RATE_HZ / _FFT_SAMPLES
_FIRST_BIN, _END_BIN = round(70 / _BIN_HZ), round(1080 / _BIN_HZ)
"""From a guitar that is tuned down to the C two octaves above middle C."""
_C_HZ = 16.3516
_COMPRESSION = 0.25
_SURROUNDING_BINS = 11
_PEAK_FALL = 0.01
_QUIET_SHARE = 0.05
_SILENT_MAGNITUDE = 1e-4
_BASS_WEIGHT = 1.2
_THIRD_HARMONIC_WEIGHT = 0.2


class ChromaFrame(NamedTuple):
    """`chroma`, shape (12,), has unit length and a mean of 0. `weight`, from 0 to 1, is low for noise and silence."""

    chroma: Samples
    weight: float


class ChromaFrontEnd:
    def __init__(self) -> None:
        self._ticks = 0
        self._peak = _SILENT_MAGNITUDE

    def frame(self, features: Features) -> ChromaFrame | None:
        """Call on every tick. There is a frame on one in `STEP_TICKS`."""
        self._ticks += 1
        if self._ticks % STEP_TICKS:
            return None
        magnitudes = np.abs(np.fft.rfft(features.recent(_FFT_SAMPLES) * _WINDOW)[_FIRST_BIN:_END_BIN]) + 1e-12
        level = float(np.linalg.norm(magnitudes))
        self._peak = max(self._peak * (1 - _PEAK_FALL), level, _SILENT_MAGNITUDE)
        loudness = level**2 / (level**2 + (_QUIET_SHARE * self._peak) ** 2)
        profile = _pitch_class_profile(magnitudes)
        tonality = math.sqrt(profile.var() / ((profile**2).mean() + 1e-18))
        return ChromaFrame(_standardised(profile), loudness * tonality)


def _pitch_class_profile(magnitudes: np.ndarray) -> Samples:
    logs, levels = np.log(magnitudes), magnitudes**_COMPRESSION
    peaks = 1 + np.flatnonzero((logs[1:-1] > logs[:-2]) & (logs[1:-1] >= logs[2:]))
    before, top, after = logs[peaks - 1], logs[peaks], logs[peaks + 1]
    peaks_hz = (_FIRST_BIN + peaks + 0.5 * (before - after) / np.minimum(before - 2 * top + after, -1e-6)) * _BIN_HZ
    prominences = (levels - uniform_filter1d(levels, _SURROUNDING_BINS))[peaks].clip(0)
    return np.bincount(np.rint(12 * np.log2(peaks_hz / _C_HZ)).astype(int) % 12, prominences, 12).astype(np.float32)


def chord_chromas(chords: Sequence[tuple[int, ...]]) -> Samples:
    """(chords, 12), for each chord's pitch classes with the bass first. "No chord" gives zeros."""
    notes = np.zeros((len(chords), 12), np.float32)
    for row, pitch_classes in zip(notes, chords, strict=True):
        row[list(pitch_classes)] = 1
        row[list(pitch_classes[:1])] = _BASS_WEIGHT
    return _standardised(notes + _THIRD_HARMONIC_WEIGHT * np.roll(notes, 7, axis=1))


def _standardised(profiles: Samples) -> Samples:
    centred = profiles - profiles.mean(axis=-1, keepdims=True)
    return centred / (np.linalg.norm(centred, axis=-1, keepdims=True) + np.float32(1e-9))
