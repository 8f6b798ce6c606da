"""The tempo that a few seconds of motion share: whitened spectra of all cells, summed over the beat's harmonics."""

from dataclasses import dataclass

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


@dataclass(frozen=True, slots=True)
class Rhythm:
    """`beat_time` is a moment at which the motion lands. `agreement` is (cells,), from 0 to 1."""

    bpm: float
    confidence: float
    beat_time: float
    agreement: Floats


def find_rhythm(times: Times, velocities: Floats, min_bpm: float, max_bpm: float) -> Rhythm:
    """`velocities` is (frames, cells, 2). `times` need not be even, as the transform is taken at the true times."""
    signals = _equalise(velocities)
    prominence = _prominence(times, signals)
    pooled = np.sqrt(np.mean(prominence**2, axis=1)) + 1e-3  # The square lets one clear hand outweigh a still room.
    seen = _FREQUENCIES_HZ < 0.5 / np.median(np.diff(times))
    evidence = np.where(seen, np.log(pooled / np.median(pooled[seen])), 0)

    tempi = np.exp(np.arange(np.log(min_bpm), np.log(max_bpm), _TEMPO_STEP))
    strength = sum(
        weight * np.interp(harmonic * tempi / 60, _FREQUENCIES_HZ, evidence, right=0)
        for harmonic, weight in _HARMONICS.items()
    )
    best = np.argmax(strength * np.exp(-0.5 * (np.log2(tempi / _USUAL_BPM) / _USUAL_OCTAVES) ** 2))
    bpm = float(tempi[best])
    confidence = float(np.interp(strength[best], (_CHANCE_STRENGTH, _SURE_STRENGTH), (0, 1)))

    bins = np.minimum(np.round(np.array([1, 2]) * bpm / 60 / _STEP_HZ).astype(int), len(_FREQUENCIES_HZ) - 1)
    in_time = prominence[bins].reshape(2, -1, 2).max(axis=(0, 2))
    agreement = np.interp(in_time, (2, 6), (0, 1)).astype(np.float32)
    return Rhythm(bpm, confidence, _landing(times, velocities[:, :, 1] @ agreement, bpm), agreement)


def _equalise(velocities: Floats) -> Floats:
    """(frames, 2 × cells), each scaled to its own range, so that a nod counts like an arm and a jolt counts little."""
    signals = velocities.reshape(len(velocities), -1)
    signals = signals - signals.mean(axis=0)
    signals = np.tanh(signals / (2 * np.abs(signals).mean(axis=0) + np.float32(_STILL_SPEED)))
    return signals - signals.mean(axis=0)


def _prominence(times: Times, signals: Floats) -> Floats:
    """(frequencies, signals): power over the mean power of the frequencies nearby."""
    ago = (times[-1] - times).astype(np.float32)
    taper = np.sqrt(np.sin(np.pi * (0.02 + 0.96 * ago / ago[0])))
    taper /= np.linalg.norm(taper)
    angles = np.outer((2 * np.pi * _FREQUENCIES_HZ).astype(np.float32), ago)
    power = ((np.cos(angles) * taper) @ signals) ** 2 + ((np.sin(angles) * taper) @ signals) ** 2
    nearby = cv2.blur(power, (1, round(_WHITENING_HZ / _STEP_HZ) | 1))
    return np.asarray(power / (nearby + np.float32(0.005)), np.float32)


def _landing(times: Times, downwards: Floats, bpm: float) -> float:
    """A recent moment at which the downward motion peaks."""
    harmonics = np.arange(1, 4)[:, None]
    turns = (times - times[-1]) * bpm / 60
    shape = np.exp(-2j * np.pi * harmonics * turns) @ (downwards * np.linspace(0, 1, len(times)) ** 2)
    cycle = (shape @ np.exp(2j * np.pi * harmonics * np.arange(_PHASES) / _PHASES)).real
    return float(times[-1] + cycle.argmax() / _PHASES * 60 / bpm)
