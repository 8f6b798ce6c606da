"""What a stage does to a performance, applied to band power: tempo changes, pedals, rooms and microphones."""

import numpy as np
import scipy.signal
from numpy.random import Generator

from avbeat.audio.spectrogram import BANDS, FRAME_RATE_HZ, Floats, band_edges_hz

_BAND_CENTRES_HZ = band_edges_hz()[1:-1]
_GRAIN = np.random.default_rng(0).standard_normal((400 * FRAME_RATE_HZ, BANDS), np.float32)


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
    frames_taken = 1 if rng.random() < 0.3 else rng.uniform(3, 10) * FRAME_RATE_HZ
    progress = np.clip((np.arange(frames) - rng.uniform(0.25, 0.7) * frames) / frames_taken, 0, 1)
    return np.exp(rng.triangular(-0.33, 0, 0.33) * (progress - 0.5))


def tempo_wander(frames: int, rng: Generator) -> np.ndarray:
    """The same for a player without a click, who rushes or drags for a bar or two, now and then by much."""
    kept = np.exp(-1 / (rng.uniform(1.5, 5) * FRAME_RATE_HZ))
    pushes = np.repeat(rng.standard_t(4, frames // FRAME_RATE_HZ + 1), FRAME_RATE_HZ)[:frames]
    wander = scipy.signal.lfilter([1 - kept], [1, -kept], pushes)
    return np.exp(rng.uniform(0.008, 0.03) * (wander - wander.mean()) / (wander.std() + 1e-9))


def trailing(power: Floats, kept: float) -> Floats:
    return np.asarray(scipy.signal.lfilter(np.array([0, 1 - kept], "f4"), np.array([1, -kept], "f4"), power, axis=0))


def reverberated(power: Floats, rng: Generator) -> Floats:
    return power + trailing(power, 1e-6 ** (1 / (rng.uniform(0.3, 2.0) * FRAME_RATE_HZ))) * gain(-12, 6, rng)


def high_pass(cutoff_hz: float) -> Floats:
    """The gains of a small microphone or loudspeaker."""
    return (1 / (1 + (cutoff_hz / _BAND_CENTRES_HZ) ** 4)).astype(np.float32)


def through_pedals(power: Floats, beat_seconds: float, rng: Generator) -> Floats:
    """Now and then a fuzz; or a tremolo, a delay or a wah, whose rate need have nothing to do with the beat."""
    seconds = np.arange(len(power), dtype=np.float32)[:, None] / FRAME_RATE_HZ
    if rng.random() < 0.04:  # So much gain that the level never dips, and the treble is only a hiss.
        level = power.mean(axis=1, keepdims=True)
        hissing = np.geomspace(gain(-15, -3, rng), gain(5, 15, rng), BANDS, dtype=np.float32) * equaliser(3, rng)
        wall = (power / (power.mean(axis=0) + 1e-4 * level.mean() + 1e-9)) ** rng.uniform(0.4, 0.9)
        wall = (wall / (wall.mean(axis=1, keepdims=True) + 1e-9) + hissing * flutter(len(power), 0.4, rng)) / (
            1 + hissing
        )
        power = wall * level / (level + 0.01 * level.mean() + 1e-9)
    if rng.random() < 0.07:
        wave = np.tanh(rng.choice([1.0, 4.0]) * np.sin(2 * np.pi * rng.uniform(2.5, 9) * seconds + rng.uniform(0, 7)))
        power = power * ((1 + rng.uniform(0.3, 1) * wave) ** 2).astype(np.float32)
    if rng.random() < 0.08:
        delay = round(
            FRAME_RATE_HZ * rng.choice([rng.uniform(0.08, 0.55), rng.uniform(0.08, 0.55), 0.75 * beat_seconds])
        )
        repeat, feedback = power * gain(-12, -2, rng), gain(-12, -3, rng)
        for _ in range(4):
            repeat = np.pad(repeat, ((delay, 0), (0, 0)))[: len(power)]
            power, repeat = power + repeat, repeat * feedback
    if rng.random() < 0.04:
        centre = BANDS * (0.45 + 0.2 * np.sin(2 * np.pi * rng.uniform(0.2, 2.5) * seconds))
        power = power * (0.3 + 4 / (1 + ((np.arange(BANDS) - centre) / 4) ** 2)).astype(np.float32)
    return power


def with_gain_control(power: Floats, rng: Generator) -> Floats:
    """A compressor, an amplifier that is driven flat, or the slow automatic gain of a phone."""
    quick = rng.choice([0.02, 0.08, 0.3, 1.0])
    level = scipy.signal.lfilter([quick], [1, quick - 1], power.mean(axis=1)) + gain(-20, -10, rng) * power.mean()
    controlled: Floats = power * ((level + 1e-9) ** -rng.uniform(0.2, 1.0)).astype(np.float32)[:, None]
    return controlled


def microphone_response(rng: Generator) -> Floats:
    """The gain of each band."""
    response = equaliser(rng.uniform(0, 6), rng)
    if rng.random() < 0.15:  # a low sample rate
        response /= (1 + (_BAND_CENTRES_HZ / rng.choice([3700, rng.uniform(2500, 8000)])) ** 60).astype(np.float32)
    return response * high_pass(rng.uniform(60, 300)) if rng.random() < 0.15 else response


def through_a_microphone(power: Floats, rng: Generator) -> Floats:
    """The sound as some microphone and codec might pass it on."""
    power = power * microphone_response(rng)
    if rng.random() < 0.25:
        power = with_gain_control(power, rng)
    if rng.random() < 0.55:  # sounds that add, and lossy codecs, make each band flutter
        power *= flutter(len(power), rng.uniform(0, 0.55), rng)
    if rng.random() < 0.05:  # a section that is much louder or softer
        power[rng.integers(len(power)) :] *= gain(-14, 14, rng)
    return power


def hiss(frames: int, rng: Generator) -> Floats:
    """A quiet room's steady noise, white or duller, at a mean power of one."""
    widths_hz = np.gradient(_BAND_CENTRES_HZ)
    shape = widths_hz * _BAND_CENTRES_HZ ** rng.choice([0.5, rng.uniform(-1.5, 0.5)])
    grain = flutter(frames, 1.0, rng) ** np.minimum((20 / widths_hz) ** 0.5, 0.9).astype(np.float32)
    noise: Floats = grain * (shape / shape.mean()).astype(np.float32)
    return noise
