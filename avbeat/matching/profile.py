"""The sound profile: what the last 40 ms sounded like, in sixteen numbers.

The first twelve are the strength of each pitch class from C. Only the spectrum's peaks count, each at its interpolated
pitch, as in the harmonic pitch class profile (Gómez 2006), so a bass note is placed well below the width of a bin.
The other four are how much more than usual the level has just risen, from the bass to the treble.

Each part has a mean of 0 and is independent of the level, and two profiles are compared by their dot product. Zeros
therefore say nothing, and that is what silence and the bands under the drummer's own sound tend to.
"""

import math

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from avbeat.audio import spectrogram
from avbeat.audio.features import FFT_SAMPLES, Features
from avbeat.events import HOP_SAMPLES, RATE_HZ, TICK_S, Samples
from avbeat.kernels import kernel

STEP_TICKS = 2
STEP_S = STEP_TICKS * TICK_S
PITCH_CLASSES, RISE_BANDS = 12, 4
PROFILE_SIZE = PITCH_CLASSES + RISE_BANDS
PITCH_DELAY_S = 0.1
"""How long after its note a pitch class shows."""

_DECIMATION, _TAPS = 9, 64
_LOW_PASS = (np.sinc((np.arange(_TAPS) - (_TAPS - 1) / 2) / _DECIMATION) * np.hamming(_TAPS) / _DECIMATION).astype("f4")
_NEW_SAMPLES = STEP_TICKS * HOP_SAMPLES // _DECIMATION
_PITCH_SAMPLES = 1024
_PITCH_WINDOW = (np.hanning(_PITCH_SAMPLES) * 4 / _PITCH_SAMPLES).astype(np.float32)
_BIN_HZ = RATE_HZ / _DECIMATION / _PITCH_SAMPLES
_FIRST_BIN, _END_BIN = round(36 / _BIN_HZ), round(1600 / _BIN_HZ)
_C_HZ = 16.3516
_SURROUNDING_BINS = 5
_QUIET_CHROMA = 0.2

_BANDS_PER_RISE = 6
_EDGES = np.round(np.geomspace(200, 8000, RISE_BANDS * _BANDS_PER_RISE + 1) * FFT_SAMPLES / RATE_HZ).astype(int) - 7
_ECHO_HZ = spectrogram.band_edges_hz()[1:-1]
_RISE_OF_ECHO_BAND = np.searchsorted(_EDGES[_BANDS_PER_RISE:-1:_BANDS_PER_RISE] * RATE_HZ / FFT_SAMPLES, _ECHO_HZ)
_ECHO_GAINS = 16 / np.sqrt(_ECHO_HZ / spectrogram.TILT_PIVOT_HZ)
"""From the units of `Features.echo_power` to those of the squared `Features.magnitudes`."""

_PEAK_KEPT = 0.997
_SILENT_MAGNITUDE = 1e-5
_RISE_FLOOR_SHARE, _QUIET_SHARE = 0.02, 0.03
_LEVEL_KEPT = 0.9
"""A level rises only above its recent maximum, so the flutter of a room or a vibrato is no rise."""
_RISE_KEPT = 0.5
_MEAN_STEP, _VARIANCE_STEP = 0.2, 0.03
_LEAST_RISE_SPREAD = 0.05
_RISE, _MEAN, _VARIANCE, _CLEAR = range(4)


class Profiler:
    """Call `push` on every tick."""

    def __init__(self) -> None:
        self._ticks = 0
        self._low_sound = np.zeros(_PITCH_SAMPLES, np.float32)
        self._levels = np.zeros(len(_EDGES) - 1)
        self._rises = np.zeros((4, RISE_BANDS))
        self._peak = _SILENT_MAGNITUDE
        silence = Features()
        for _ in range(STEP_TICKS):  # Compiles.
            self.push(silence)
            silence.echo_power = silence.echo_power.copy()  # To Numba, a writable array is another type.

    def push(self, features: Features) -> Samples | None:
        """A new profile, shape (16,), on one tick in `STEP_TICKS`."""
        self._peak = follow_rises(features.magnitudes, features.echo_power, self._levels, self._rises, self._peak)
        self._ticks += 1
        if self._ticks % STEP_TICKS:
            return None
        decimate(features.recent(STEP_TICKS * HOP_SAMPLES + _TAPS), self._low_sound)
        spectrum = scipy.fft.rfft(self._low_sound * _PITCH_WINDOW)[: _END_BIN + _SURROUNDING_BINS + 1]
        profile = np.zeros(PROFILE_SIZE, np.float32)
        fill_profile(profile, np.sqrt(np.abs(spectrum)), self._rises, self._peak)
        return profile


@kernel
def decimate(sound: Samples, low_sound: Samples) -> None:
    """Move one step of `sound` into `low_sound`, at the lower rate."""
    kept = len(low_sound) - _NEW_SAMPLES
    for index in range(kept):
        low_sound[index] = low_sound[index + _NEW_SAMPLES]
    for index in range(_NEW_SAMPLES):
        taken, total = sound[(index + 1) * _DECIMATION :], np.float32(0)
        for tap in range(_TAPS):
            total += taken[tap] * _LOW_PASS[tap]
        low_sound[kept + index] = total


@kernel
def follow_rises(
    magnitudes: Samples, echo_power: Samples, levels: NDArray[np.float64], rises: NDArray[np.float64], peak: float
) -> float:
    """Update the narrow bands' `levels`, and the wide bands' `rises`; return the running peak of the levels.

    The rows of `rises` are the recent rise in log level, its mean and variance, and the player's share of the band.
    """
    peak = max(peak * _PEAK_KEPT, _SILENT_MAGNITUDE)
    echo = np.zeros(RISE_BANDS)
    for band in range(len(echo_power)):
        echo[_RISE_OF_ECHO_BAND[band]] += echo_power[band] * _ECHO_GAINS[band]
    for wide in range(RISE_BANDS):
        rise, power = 0.0, 1e-18
        for band in range(wide * _BANDS_PER_RISE, (wide + 1) * _BANDS_PER_RISE):
            inside, squares = magnitudes[_EDGES[band] : _EDGES[band + 1]], np.float32(0)
            for index in range(len(inside)):
                squares += inside[index] * inside[index]
            level = math.sqrt(squares)
            peak, power = max(peak, level), power + float(squares)
            floor = _RISE_FLOOR_SHARE * peak
            rise += max(math.log((level + floor) / (levels[band] + floor)), 0.0)
            levels[band] = max(level, _LEVEL_KEPT * levels[band])
        rises[_RISE, wide] = _RISE_KEPT * rises[_RISE, wide] + min(rise / _BANDS_PER_RISE, 1.0)
        rises[_CLEAR, wide] = power / (power + echo[wide])
    return peak


@kernel
def fill_profile(profile: Samples, roots: Samples, rises: NDArray[np.float64], peak: float) -> None:
    """From the square `roots` of the low sound's spectrum, and the `rises`, whose mean and variance are updated."""
    power = mean = length = 0.0
    for index in range(len(roots)):
        power += (roots[index] * roots[index]) * (roots[index] * roots[index])
    for index in range(_FIRST_BIN, _END_BIN):
        before, top, after = roots[index - 1], roots[index], roots[index + 1]
        if before < top >= after:
            prominence = top
            for near in range(index - _SURROUNDING_BINS, index + _SURROUNDING_BINS + 1):
                prominence -= roots[near] / (2 * _SURROUNDING_BINS + 1)
            if prominence > 0:
                pitch = 12 * math.log2((index + 0.5 * (before - after) / (before - 2 * top + after)) * _BIN_HZ / _C_HZ)
                below, above = int(pitch), pitch % 1
                above = above * above * (3 - 2 * above)
                profile[below % 12] += prominence * (1 - above)
                profile[(below + 1) % 12] += prominence * above
    sounding = power / (power + (_QUIET_SHARE * peak) ** 2)
    for index in range(PITCH_CLASSES):
        mean, length = mean + profile[index] / PITCH_CLASSES, length + profile[index] * profile[index]
    # Divided by its length before the mean is taken out, a flat chroma stays short.
    clear = (rises[_CLEAR, 0] + rises[_CLEAR, 1]) / 2
    for index in range(PITCH_CLASSES):
        profile[index] = (profile[index] - mean) * (sounding * clear / (math.sqrt(length) + 1e-9))
    for band in range(RISE_BANDS):
        excess = rises[_RISE, band] - rises[_MEAN, band]
        rises[_MEAN, band] += _MEAN_STEP * excess
        rises[_VARIANCE, band] += _VARIANCE_STEP * (excess**2 - rises[_VARIANCE, band])
        spread = math.sqrt(rises[_VARIANCE, band] + _LEAST_RISE_SPREAD**2)
        profile[PITCH_CLASSES + band] = rises[_CLEAR, band] * math.tanh(excess / (2 * spread))


def transposed(profiles: Samples, semitones: int) -> Samples:
    """Profiles, or chromas, as they would be `semitones` higher."""
    order = np.arange(profiles.shape[-1])
    order[:PITCH_CLASSES] = (order[:PITCH_CLASSES] - semitones) % PITCH_CLASSES
    return profiles[..., order]


def directions(chromas: Samples) -> Samples:
    """Unit vectors with a thirteenth number, which is all that silence has. Their dot product is their likeness."""
    padded = np.concatenate([chromas, np.full((*chromas.shape[:-1], 1), _QUIET_CHROMA)], axis=-1, dtype=np.float32)
    return np.asarray(padded / np.linalg.norm(padded, axis=-1, keepdims=True), np.float32)
