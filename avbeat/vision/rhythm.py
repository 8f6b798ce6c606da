"""The tempo that a few seconds of motion share: whitened spectra of all cells, summed over the beat's harmonics."""

import cv2
import numpy as np

from avbeat.vision.view import Floats, Times

_STEP_HZ = 0.04
_FREQUENCIES_HZ = np.arange(0, 12, _STEP_HZ)
_WHITENING_HZ = 2.0
_STILL_SPEED = 0.005
"""Picture sides a second. Slower motion is mostly the noise of the sensor and the codec."""
_HARMONICS = {0.5: 0.4, 1.0: 1.0, 2.0: 0.9, 3.0: 0.3, 4.0: 0.6}
"""A body sways at half the beat, a head or foot moves at the beat, and a hand at two, three or four times it."""
_USUAL_BPM, _USUAL_OCTAVES = 115, 1.5
_TEMPO_STEP = 0.002
_CHANCE_STRENGTH, _SURE_STRENGTH = 0.5, 2.5
_PHASES = 48
_NOTHING = 0.05
_CHANCE_PROMINENCE, _SURE_PROMINENCE = 2.5, 6.0


class Spectra:
    """Of `velocities`, (frames, cells, 2). `times` need not be even, as the transform is taken at the true times."""

    def __init__(self, times: Times, velocities: Floats) -> None:
        self._frequencies_hz = _FREQUENCIES_HZ[_FREQUENCIES_HZ < 0.5 / np.median(np.diff(times))]
        self._prominence = _prominence(times, _equalise(velocities), self._frequencies_hz)

    def best_tempo(self, weights: Floats, min_bpm: float, max_bpm: float) -> tuple[float, float]:
        """The tempo in BPM whose harmonics stand out most in the cells that have weight, and the confidence in it."""
        # Squares let one clear hand outweigh a still room.
        pooled = np.sqrt(self._prominence**2 @ np.repeat(weights / weights.sum(), 2)) + _NOTHING
        evidence = np.log(pooled / np.median(pooled))
        tempi = np.exp(np.arange(np.log(min_bpm), np.log(max_bpm), _TEMPO_STEP))
        strength = np.zeros(len(tempi))
        for harmonic, weight in _HARMONICS.items():
            strength += weight * np.interp(harmonic * tempi / 60, self._frequencies_hz, evidence, right=0)
        best = np.argmax(strength * np.exp(-0.5 * (np.log2(tempi / _USUAL_BPM) / _USUAL_OCTAVES) ** 2))
        return float(tempi[best]), float(np.interp(strength[best], (_CHANCE_STRENGTH, _SURE_STRENGTH), (0, 1)))

    def agreement(self, bpm: float) -> Floats:
        """(cells,), from 0 to 1: how clearly each cell moves at this tempo or at twice it."""
        rows = np.minimum([round(harmonic * bpm / 60 / _STEP_HZ) for harmonic in (1, 2)], len(self._prominence) - 1)
        prominence = self._prominence[rows].reshape(2, -1, 2).max(axis=(0, 2))
        return np.interp(prominence, (_CHANCE_PROMINENCE, _SURE_PROMINENCE), (0, 1)).astype(np.float32)


def fastest_fall(times: Times, downwards: Floats, bpm: float) -> float:
    """A recent moment at which the downward motion peaks: the best guess at the beat without any sound."""
    harmonics = np.arange(1, 4)[:, None]
    turns = (times - times[-1]) * bpm / 60
    shape = np.exp(-2j * np.pi * harmonics * turns) @ (downwards * np.linspace(0, 1, len(times)) ** 2)
    cycle = (shape @ np.exp(2j * np.pi * harmonics * np.arange(_PHASES) / _PHASES)).real
    return float(times[-1] + cycle.argmax() / _PHASES * 60 / bpm)


def _equalise(velocities: Floats) -> Floats:
    """(frames, 2 × cells), each scaled to its own range, so that a nod counts like an arm and a jolt counts little."""
    signals = velocities.reshape(len(velocities), -1)
    signals = signals - signals.mean(axis=0)
    signals = np.tanh(signals / (2 * np.abs(signals).mean(axis=0) + np.float32(_STILL_SPEED)))
    return signals - signals.mean(axis=0)


def _prominence(times: Times, signals: Floats, frequencies_hz: Times) -> Floats:
    """(frequencies, signals): power over the mean power of the frequencies nearby."""
    ago = (times[-1] - times).astype(np.float32)
    taper = np.sqrt(np.sin(np.pi * (0.02 + 0.96 * ago / ago[0])))
    taper /= np.linalg.norm(taper)
    angles = np.outer((2 * np.pi * frequencies_hz).astype(np.float32), ago)
    power = ((np.cos(angles) * taper) @ signals) ** 2 + ((np.sin(angles) * taper) @ signals) ** 2
    nearby = cv2.blur(power, (1, round(_WHITENING_HZ / _STEP_HZ) | 1))
    return np.asarray(power / (nearby + np.float32(0.005)), np.float32)
