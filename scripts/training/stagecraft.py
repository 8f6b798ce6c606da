"""What a stage does to a performance, applied to band power: tempo changes, rooms, microphones and our own drummer."""

import numpy as np
import scipy.signal
from numpy.random import Generator

from avbeat.audio.learned.spectrogram import BANDS, FRAME_RATE_HZ, Floats, band_edges_hz

_BAND_CENTRES_HZ = band_edges_hz()[1:-1]
_GRAIN = np.random.default_rng(0).standard_normal((200 * FRAME_RATE_HZ, BANDS), np.float32)


def gain(low_db: float, high_db: float, rng: Generator) -> float:
    return float(10 ** (rng.uniform(low_db, high_db) / 10))


def equaliser(spread_db: float, rng: Generator) -> Floats:
    knots = rng.normal(0, spread_db, 7) + np.linspace(-1, 1, 7) * rng.normal(0, spread_db)
    gains: Floats = (10 ** (np.interp(np.linspace(0, 6, BANDS), np.arange(7), knots) / 10)).astype(np.float32)
    return gains / gains[: 2 * BANDS // 3].mean()


def shifted(power: Floats, bands: int) -> Floats:
    return power.take(np.clip(np.arange(BANDS) + bands, 0, BANDS - 1), axis=1)


def flutter(frames: int, depth: float, rng: Generator) -> Floats:
    """A random gain for each frame and band."""
    return np.exp(_GRAIN[rng.integers(len(_GRAIN) - frames) :][:frames] * np.float32(depth))


def tempo_change(frames: int, rng: Generator) -> np.ndarray:
    """A factor on the speed at each frame: a step or a ramp."""
    frames_taken = 1 if rng.random() < 0.5 else rng.uniform(3, 12) * FRAME_RATE_HZ
    progress = np.clip((np.arange(frames) - rng.uniform(0.25, 0.7) * frames) / frames_taken, 0, 1)
    return np.exp(rng.uniform(-0.28, 0.28) * (progress - 0.5))


def _trailing(power: Floats, kept: float) -> Floats:
    return np.asarray(scipy.signal.lfilter(np.array([0, 1 - kept], "f4"), np.array([1, -kept], "f4"), power, axis=0))


def reverberated(power: Floats, rng: Generator) -> Floats:
    return power + _trailing(power, 1e-6 ** (1 / (rng.uniform(0.3, 2.0) * FRAME_RATE_HZ))) * gain(-12, 6, rng)


def discounted(player: Floats, drums: Floats, rng: Generator) -> Floats:
    """The player under our own `drums`, after avbeat.audio.cleanup has turned those down by an inexact model."""
    drums = reverberated(drums, rng)
    level = _trailing(player + gain(-25, -10, rng) * drums, 0.92) * float(rng.uniform(0.5, 1.2)) + 1e-9
    return (player + drums * flutter(len(drums), rng.uniform(0.3, 0.9), rng)) * level / (level + drums)


def through_a_microphone(power: Floats, rng: Generator) -> Floats:
    power = power * equaliser(rng.uniform(0, 6), rng)
    if rng.random() < 0.3:  # a compressor, or an amplifier that is driven flat
        quick = rng.choice([0.3, 1.0])
        loudness = (
            scipy.signal.lfilter([quick], [1, quick - 1], power.mean(axis=1)) + gain(-20, -10, rng) * power.mean()
        )
        power *= ((loudness + 1e-9) ** -rng.uniform(0.2, 1.0)).astype(np.float32)[:, None]
    if rng.random() < 0.55:  # sounds that add, and lossy codecs, make each band flutter
        power *= flutter(len(power), rng.uniform(0, 0.55), rng)
    if rng.random() < 0.2:  # a low sample rate
        power *= (1 / (1 + (_BAND_CENTRES_HZ / rng.choice([3700, rng.uniform(2500, 8000)])) ** 60)).astype(np.float32)
    if rng.random() < 0.15:  # a small microphone
        power *= (1 / (1 + (rng.uniform(60, 300) / _BAND_CENTRES_HZ) ** 4)).astype(np.float32)
    if rng.random() < 0.05:  # a section that is much louder or softer
        power[rng.integers(len(power)) :] *= gain(-14, 14, rng)
    return power
