"""How like the present harmony is to that of the last seconds. It shows where chords changed, whatever the key."""

import math

import numpy as np
from numpy.typing import NDArray

from avbeat.audio.spectrogram import Floats, band_edges_hz
from avbeat.kernels import kernel
from avbeat.listeners.learned.layout import HARMONY_LAGS

BASS_BANDS, PITCH_CLASSES = 24, 12
PROFILE = BASS_BANDS + PITCH_CLASSES
HISTORY_STEPS = int(HARMONY_LAGS[-1]) + 1
_NEIGHBOURS = 3
_NEWEST_SHARE = 0.35
_FAINT = 0.01


def _folding() -> Floats:
    """(PROFILE, bands): the lowest bands as they are, then the pitch classes of those from 200 Hz to 2.5 kHz."""
    centres_hz = band_edges_hz()[1:-1]
    semitones_off = (12 * np.log2(centres_hz / 440) - np.arange(PITCH_CLASSES)[:, None] + 6) % 12 - 6
    classes = np.maximum(1 - np.abs(semitones_off), 0) * ((centres_hz > 200) & (centres_hz < 2500))
    classes *= 2 / classes.sum(axis=1, keepdims=True)
    return np.concatenate([np.eye(BASS_BANDS, len(centres_hz)), classes]).astype(np.float32)


FOLDING = _folding()


@kernel
def add_harmony(loudness: Floats, folding: Floats, step: int, history: Floats, likeness: NDArray[np.float32]) -> None:
    """Fill `likeness` with the correlation of the bass, then of the pitch classes, with those at each of the lags.

    `history` is a ring of HISTORY_STEPS profiles, and one more row, which holds the running mean of the spectral peaks.
    """
    bands, mean, now = len(loudness), history[HISTORY_STEPS], history[step % HISTORY_STEPS]
    peaks = np.empty(bands, np.float32)
    for band in range(bands):
        around, low, high = np.float32(0), max(band - _NEIGHBOURS, 0), min(band + _NEIGHBOURS + 1, bands)
        for other in range(low, high):
            around += loudness[other]
        peaks[band] = max(loudness[band] - around / (high - low), 0.0)
    for index in range(PROFILE):
        total = np.float32(1e-9)
        for band in range(bands):
            total += folding[index, band] * peaks[band]
        mean[index] += _NEWEST_SHARE * (total - mean[index])
    for register, (start, end) in enumerate(((0, BASS_BANDS), (BASS_BANDS, PROFILE))):
        centre = power = 0.0
        for index in range(start, end):
            centre += mean[index] / (end - start)
        for index in range(start, end):
            power += (mean[index] - centre) ** 2
        for index in range(start, end):
            now[index] = (mean[index] - centre) / math.sqrt(power + _FAINT)
        for place in range(len(HARMONY_LAGS)):
            earlier, total = history[(step - HARMONY_LAGS[place]) % HISTORY_STEPS], np.float32(0)
            for index in range(start, end):
                total += now[index] * earlier[index]
            likeness[register * len(HARMONY_LAGS) + place] = total
