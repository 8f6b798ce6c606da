"""The tempo that a few seconds of motion share: whitened spectra of all cells, summed over the beat's harmonics."""

import cv2
import numpy as np

from avbeat.vision.view import Floats, Times

_STEP_HZ = 0.04
_FREQUENCIES_HZ = np.arange(0, 12, _STEP_HZ)
_WHITENING_HZ = 2.0
_FAINTEST_POWER = 0.005
_STILL_SPEED = 0.005
"""Picture sides a second. Slower motion has little say."""
_FEWEST_MOVING = 2
_HARMONICS = {0.5: 0.3, 1.0: 1.0, 2.0: 0.9, 3.0: 0.3, 4.0: 0.6}
"""A body sways at half the beat, a head or foot moves at the beat, and a hand at two, three or four times it."""
_VALLEY_FLOOR = 0.25
_USUAL_BPM, _USUAL_OCTAVES = 115, 1.5
_TEMPO_STEP = 0.002
_OVERTONE_SHARE = 0.2
"""With less than this share of the power at half of it, a tempo is only an overtone."""
_CHANCE_STRENGTH, _SURE_STRENGTH = 0.35, 2.0
_CHANCE_PROMINENCE, _SURE_PROMINENCE = 2.5, 6.0
_PHASES = 48


class Spectra:
    """Of `velocities`, (frames, cells, 2). `times` need not be even, as the transform is taken at the true times."""

    def __init__(self, times: Times, velocities: Floats) -> None:
        signals = velocities.reshape(len(velocities), -1)
        signals = signals - signals.mean(axis=0)
        speeds = np.abs(signals).mean(axis=0)
        self._moving = speeds**4 / (speeds**4 + np.float32(_STILL_SPEED**4))
        # Scaled to its own range, a nod counts like an arm, and a jolt counts little.
        signals = np.tanh(signals / (2 * speeds + np.float32(_STILL_SPEED)))
        self._times, self._signals = times, signals
        self._frequencies_hz = _FREQUENCIES_HZ[: int(0.5 / np.median(np.diff(times)) / _STEP_HZ)]
        self._power = _power(times, signals - signals.mean(axis=0), self._frequencies_hz)
        nearby = np.asarray(cv2.blur(self._power, (1, round(_WHITENING_HZ / _STEP_HZ) | 1)))
        self._prominence = self._power / (nearby + np.float32(_FAINTEST_POWER))

    def best_tempo(self, attention: Floats, min_bpm: float, max_bpm: float) -> tuple[float, float, float]:
        """The tempo in BPM whose harmonics stand out most, its confidence and the SNR. `attention` weighs the cells."""
        weights = np.repeat(attention / attention.max(), 2) * self._moving
        weights /= weights.sum() + np.float32(1e-9)
        pooled = np.sqrt(self._prominence**2 @ weights) + _VALLEY_FLOOR  # Squares let one clear hand outweigh the rest.
        evidence = np.log(pooled / np.median(pooled))
        tempi = np.exp(np.arange(np.log(min_bpm), np.log(max_bpm), _TEMPO_STEP))
        strength = np.zeros(len(tempi))
        for harmonic, weight in _HARMONICS.items():
            strength += weight * np.interp(harmonic * tempi / 60, self._frequencies_hz, evidence, right=0)
        best = np.argmax(strength * np.exp(-0.5 * (np.log2(tempi / _USUAL_BPM) / _USUAL_OCTAVES) ** 2))
        bpm = float(tempi[best])
        at_half, at_beat = self._power[self._rows(bpm / 2, bpm)] @ weights
        if at_beat < _OVERTONE_SHARE * at_half and bpm / 2 >= min_bpm:
            bpm /= 2
        clarity = np.interp(strength[best], (_CHANCE_STRENGTH, _SURE_STRENGTH), (0, 1))
        clarity *= np.interp(self._moving.sum(), (_FEWEST_MOVING, 2 * _FEWEST_MOVING), (0, 1))
        return bpm, float(clarity), float(pooled.max() / np.sqrt(np.mean(pooled**2)))

    def agreement(self, bpm: float) -> Floats:
        """(cells,), from 0 to 1: how clearly each cell moves at this tempo or at twice it."""
        prominence = (self._prominence[self._rows(bpm, 2 * bpm)] * self._moving).reshape(2, -1, 2).max(axis=(0, 2))
        return np.interp(prominence, (_CHANCE_PROMINENCE, _SURE_PROMINENCE), (0, 1)).astype(np.float32)

    def landing(self, bpm: float, weights: Floats) -> float:
        """A moment in the cycle at which the cells rebound hardest: the best guess at the beat without any sound."""
        rebounds = np.maximum(-np.diff(self._signals[:, 1::2], axis=0), 0) @ weights
        rebounds = (rebounds - rebounds.mean()) * np.linspace(0, 1, len(rebounds))  # The newest beats count most.
        turns = ((self._times[1:] + self._times[:-1]) / 2 - self._times[-1]) * bpm / 60
        harmonics = np.arange(1, 4)[:, None]
        shape = np.exp(-2j * np.pi * harmonics * turns) @ rebounds
        cycle = (shape @ np.exp(2j * np.pi * harmonics * np.arange(_PHASES) / _PHASES)).real
        return float(self._times[-1] + cycle.argmax() / _PHASES * 60 / bpm)

    def _rows(self, *tempi_bpm: float) -> list[int]:
        return [min(round(bpm / 60 / _STEP_HZ), len(self._power) - 1) for bpm in tempi_bpm]


def _power(times: Times, signals: Floats, frequencies_hz: Times) -> Floats:
    """(frequencies, signals), under a gentle taper, as a window of a few beats has none to spare."""
    ago = (times[-1] - times).astype(np.float32)
    taper = np.sqrt(np.sin(np.pi * (0.02 + 0.96 * ago / ago[0])))
    taper /= np.linalg.norm(taper)
    angles = np.outer((2 * np.pi * frequencies_hz).astype(np.float32), ago)
    return ((np.cos(angles) * taper) @ signals) ** 2 + ((np.sin(angles) * taper) @ signals) ** 2
