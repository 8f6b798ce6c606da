"""Cancelling the speakers' known waveform through an unknown delay and room.

A partitioned frequency-domain Kalman filter (after Enzner and Vary, 2006). The player never pauses for it, so it has no
double-talk detector: each bin learns as fast as its own doubt stands above what else is heard there.
"""

import numpy as np

from avbeat.audio.cleanup.bands import BAND_EDGES_HZ, Spectra
from avbeat.events import HOP_SAMPLES, RATE_HZ, TICK_S, Samples
from avbeat.kernels import kernel

_PARTITIONS = 48
_BINS = HOP_SAMPLES + 1
_LATEST_DIRECT_SOUND_S = 0.12
_ROOM_DECAY_S = 0.1
_GROOVE_POWER = 0.0071
"""Of the reference, at a volume of 1."""
_LEAST_VOLUME = 0.1
_FIRST_GUESS = 7.0
"""The drummer's power at the microphone over the player's, until it is heard."""
_WANDER = 2e-4
_NOISE_KEPT = 0.85
_TRIMMED_PER_TICK = 4
_LEVEL_STEP = TICK_S / 2
_BAND_STARTS = np.minimum(np.round(BAND_EDGES_HZ[:-1] * 2 * HOP_SAMPLES / RATE_HZ).astype(int), _BINS - 1)


@kernel
def predict(references: Spectra, newest: int, path: Spectra, doubt: Samples) -> tuple[Spectra, Samples]:
    """The echo's spectrum and its variance. `references` is a ring of the last spectra; all are (partitions, bins)."""
    partitions, bins = path.shape
    echo, variance = np.zeros(bins, np.complex64), np.zeros(bins, np.float32)
    for age in range(partitions):
        reference, taps, unknown = references[(newest - age) % partitions], path[age], doubt[age]
        for index in range(bins):
            value = reference[index]
            echo[index] += value * taps[index]
            variance[index] += (value.real * value.real + value.imag * value.imag) * unknown[index]
    return echo, variance


@kernel
def correct(references: Spectra, newest: int, path: Spectra, doubt: Samples, error: Spectra, trust: Samples) -> None:
    """The Kalman update of `path` and `doubt`. `trust` is one over the error's expected power."""
    partitions, bins = path.shape
    for age in range(partitions):
        reference, taps, unknown = references[(newest - age) % partitions], path[age], doubt[age]
        for index in range(bins):
            value, gain = reference[index], unknown[index] * trust[index]
            tap = taps[index] + gain * value.conjugate() * error[index]
            explained = np.float32(0.45) * gain * (value.real * value.real + value.imag * value.imag)
            wander = np.float32(_WANDER) * (tap.real * tap.real + tap.imag * tap.imag)
            taps[index], unknown[index] = tap, unknown[index] * (np.float32(1) - explained) + wander


class EchoCanceller:
    """After each tick, `leftover` is the power in each band that the echo may still have."""

    def __init__(self, volume: float = 1.0) -> None:
        self._reference_power = _GROOVE_POWER * max(volume, _LEAST_VOLUME) ** 2
        self._references = np.zeros((_PARTITIONS, _BINS), np.complex64)
        self._path = np.zeros_like(self._references)
        self._doubt = np.zeros(self._path.shape, np.float32)
        self._recent = np.zeros(2 * HOP_SAMPLES, np.float32)
        self._error = np.zeros_like(self._recent)
        self._noise = np.zeros(_BINS, np.float32)
        self._level = 0.0
        self._ticks = self._ticks_of_echo = 0
        self.leftover = np.zeros(len(_BAND_STARTS), np.float32)
        echo, variance = predict(self._references, 0, self._path, self._doubt)
        correct(self._references, 0, self._path, self._doubt, echo, variance)

    def cancel(self, hop: Samples, reference: Samples) -> Samples:
        """One tick of the microphone, less what it heard of `reference` and the ticks before."""
        self._ticks_of_echo = _PARTITIONS + 2 if reference.any() else max(self._ticks_of_echo - 1, 0)
        if not self._ticks_of_echo:
            self._level += _LEVEL_STEP * (float(hop @ hop) / len(hop) - self._level)
            self.leftover.fill(0)
            return hop
        if not self._ticks:
            self._doubt[:] = _first_doubt((self._level + 1e-7) / self._reference_power)[:, None]
        self._ticks += 1
        newest = self._ticks % _PARTITIONS
        self._recent[:HOP_SAMPLES], self._recent[HOP_SAMPLES:] = self._recent[HOP_SAMPLES:], reference
        self._references[newest] = np.fft.rfft(self._recent)
        echo, variance = predict(self._references, newest, self._path, self._doubt)
        self._error[HOP_SAMPLES:] = hop - np.fft.irfft(echo)[HOP_SAMPLES:]
        error = np.fft.rfft(self._error).astype(np.complex64, copy=False)
        self._noise += (1 - _NOISE_KEPT) * (error.real**2 + error.imag**2 - self._noise)
        trust = (1 / (0.5 * variance + self._noise + 1e-12)).astype(np.float32, copy=False)
        correct(self._references, newest, self._path, self._doubt, error, trust)
        self._trim()
        self.leftover[:] = np.add.reduceat(variance, _BAND_STARTS) / np.float32(2 * HOP_SAMPLES**2)
        return self._error[HOP_SAMPLES:].copy()

    def _trim(self) -> None:
        """Each partition's response must end within its tick. A few at a time are cut back to that."""
        ages = slice(self._ticks % (step := _PARTITIONS // _TRIMMED_PER_TICK), None, step)
        self._path[ages] = np.fft.rfft(np.fft.irfft(self._path[ages])[:, :HOP_SAMPLES], 2 * HOP_SAMPLES)


def _first_doubt(player_over_reference: float) -> Samples:
    ages_s = np.arange(_PARTITIONS) * TICK_S
    shape = np.exp(-np.maximum(ages_s - _LATEST_DIRECT_SOUND_S, 0) / _ROOM_DECAY_S)
    return (shape / shape.sum() * _FIRST_GUESS * player_over_reference).astype(np.float32)
