"""What cancelling leaves of the drummer: how much there is, and turning it down.

A band that it covers is not silenced but brought to the player's recent level there, as holes on every beat would make
the off-beats stand out. That level is measured where the drums cover least. It fades when the player stops, and with it
all that is left of the drummer.
"""

import math

import numpy as np
from numpy.typing import NDArray

from avbeat.audio import spectrogram
from avbeat.audio.features import SILENCE_DB
from avbeat.cleanup.bands import BAND_EDGES_HZ, POWER_FLOOR, STEP_S, to_bands
from avbeat.events import HOP_SAMPLES, RATE_HZ, TICK_S, Samples
from avbeat.kernels import kernel
from avbeat.settings.cleanup import NOISE_BANDS

_FIRST_WEIGHTS = (1.0, 1e-3, 1e-4)
_LEAST_WEIGHTS = np.array([0.2, 1e-4, 1e-5])
_MOST_WEIGHTS = np.array([1.0, 0.3, 0.1])
_WEIGHT_STEP = 0.002
_LARGEST_RATIO = 3.0
_REVERBERATION_S = 0.25

_OVERESTIMATE = 1.2
_FILL = 0.7
_LOST_SHARE = 0.1
"""A player who is this far under the residual in a band cannot be told from the errors of our model of it."""
_PLAYER_MEMORY_S, _OUTPUT_MEMORY_S = 0.25, 0.04
_CHANCE_EXCESS, _LEVEL_OVER_PROVEN, _PROVEN_KEPT = 6.0, 4.0, 0.7


@kernel
def fit_weights(parts: Samples, power: Samples, player: Samples, weights: NDArray[np.float64]) -> Samples:
    """The weighted sum of `parts`, shape (parts, bands). The `weights` then take a step toward explaining `power`.

    The step follows the Itakura-Saito divergence, so the bands that the `player` leaves empty decide, and a note that
    falls on a stroke counts for little.
    """
    residual, slopes = np.zeros(len(power), np.float32), np.zeros(len(weights))
    for band in range(len(power)):
        for part in range(len(weights)):
            residual[band] += weights[part] * parts[part, band]
        expected = residual[band] + player[band] + POWER_FLOOR
        surprise = min(power[band] / expected, _LARGEST_RATIO) - 1
        for part in range(len(weights)):
            slopes[part] += surprise * math.sqrt(weights[part] * parts[part, band] * residual[band]) / expected
    for part in range(len(weights)):
        moved = weights[part] * math.exp(_WEIGHT_STEP * slopes[part])
        weights[part] = min(max(moved, _LEAST_WEIGHTS[part]), _MOST_WEIGHTS[part])
    return residual


class ResidualEstimator:
    """The residual's power as a canceller's own uncertainty, plus shares of the echo and of its reverberation.

    The shares stand for what no canceller models: a rattle, a codec, a clipping microphone, a long hall.
    """

    def __init__(self) -> None:
        self.weights = np.array(_FIRST_WEIGHTS)
        self._parts = np.zeros((len(self.weights), NOISE_BANDS), np.float32)
        fit_weights(self._parts, self._parts[0], self._parts[0], self.weights)

    def estimate(self, uncertain: Samples, removed: Samples, power: Samples, player: Samples) -> Samples:
        """All are one tick's band powers; `power` is that of the cancelled sound."""
        parts = self._parts
        parts[0], parts[1] = uncertain, removed
        if not uncertain.any():
            parts[2] = 0
            return uncertain
        parts[2] += TICK_S / _REVERBERATION_S * (uncertain + removed - parts[2])
        return fit_weights(parts, power, player, self.weights)


@kernel
def suppression_gains(power: Samples, residual: Samples, player: Samples, sums: NDArray[np.float64]) -> Samples:
    """Wiener gains for `power`, shape (steps, bands), of which `residual`, shape (bands,), is the drummer's.

    Updates the `player`'s level, a running weighted mean. The rows of `sums` are its numerator and denominator, the
    residual's recent power, and that of the output, above which a covered band may not rise.
    """
    gains, kept = np.empty_like(power), 1 - STEP_S / _PLAYER_MEMORY_S
    for step in range(len(power)):
        for band in range(power.shape[1]):
            level, drums = player[band] + POWER_FLOOR, residual[band]
            kept_power = min(_FILL * level, sums[3, band]) + max(
                power[step, band] - _CHANCE_EXCESS * drums, POWER_FLOOR
            )
            gains[step, band] = math.sqrt(kept_power / (kept_power + drums))
            sums[3, band] += STEP_S / _OUTPUT_MEMORY_S * (gains[step, band] ** 2 * power[step, band] - sums[3, band])
            weight = ((level + 0.01 * sums[2, band]) / (level + 0.01 * sums[2, band] + drums)) ** 2
            sums[0, band] = kept * sums[0, band] + weight * (power[step, band] + POWER_FLOOR - _OVERESTIMATE * drums)
            sums[1, band] = kept * sums[1, band] + weight
            sums[2, band] = kept * sums[2, band] + (1 - kept) * (drums + POWER_FLOOR)
            player[band] = max(sums[0, band] / sums[1, band] - _LOST_SHARE * sums[2, band], 0.0)
    return gains


@kernel
def power_above(power: Samples, residual: Samples) -> float:
    """How much of `power`, shape (steps, bands), is more than the `residual` could be by chance."""
    above = 0.0
    for band in range(len(residual)):
        total = 0.0
        for step in range(len(power)):
            total += power[step, band]
        above += max(total / max(len(power), 1) - _CHANCE_EXCESS * residual[band], 0.0)
    return above


class ResidualSuppressor:
    """`player` is the player's recent power in each band."""

    def __init__(self) -> None:
        self.player = np.zeros(NOISE_BANDS, np.float32)
        self._sums = np.zeros((4, NOISE_BANDS))
        self._proven = 0.0
        self.gains(np.zeros((0, NOISE_BANDS), np.float32), self.player)

    @property
    def player_db(self) -> float:
        """The player's level in dBFS. It falls at once when nothing stands clear of the residual."""
        level = min(float(self.player.sum()), _LEVEL_OVER_PROVEN * self._proven)
        return max(10 * math.log10(level + POWER_FLOOR), SILENCE_DB)

    def gains(self, power: Samples, residual: Samples) -> Samples:
        self._proven = max(_PROVEN_KEPT * self._proven, power_above(power, residual))
        return suppression_gains(power, residual, self.player, self._sums)


class ResidualSpectrogram:
    """Turns band powers by tick into the power of a frame of the learned listener that ends `latency` samples ago."""

    def __init__(self, latency: int) -> None:
        window, bank = spectrogram.window(RATE_HZ), spectrogram.filterbank()
        ticks = math.ceil((len(window) + latency) / HOP_SAMPLES)
        energy = np.pad(window**2, (ticks * HOP_SAMPLES - len(window) - latency, latency))
        self._tick_weights = energy.reshape(ticks, -1).sum(axis=1) * np.float32(len(window) / 2)
        shares = to_bands(np.arange(len(bank)) / spectrogram.WINDOW_SECONDS)
        bins_in_band = np.diff(BAND_EDGES_HZ) * spectrogram.WINDOW_SECONDS
        self._bank = ((shares / bins_in_band).T @ bank).astype(np.float32)
        self._recent = np.zeros((ticks, NOISE_BANDS), np.float32)

    def push(self, residual: Samples) -> Samples:
        self._recent[:-1] = self._recent[1:]
        self._recent[-1] = residual
        return self._tick_weights @ self._recent @ self._bank
