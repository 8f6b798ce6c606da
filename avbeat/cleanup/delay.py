"""Finding how late the speakers' sound reaches the microphone, and whether it does at all."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage

from avbeat.cleanup.bands import Spectra
from avbeat.events import HOP_SAMPLES, RATE_HZ, Samples
from avbeat.kernels import kernel

LAG_TICKS = 23
_BINS = slice(1500 * 2 * HOP_SAMPLES // RATE_HZ, 12_000 * 2 * HOP_SAMPLES // RATE_HZ)
"""Lower down, a drum's pitch and the player's notes can agree by chance."""
_KEPT_PER_TICK = 0.985
_TAPER = (
    np.sin(np.pi / 2 * np.interp(np.arange(HOP_SAMPLES), [0, 60, HOP_SAMPLES - 60, HOP_SAMPLES], [0, 1, 1, 0])) ** 2
)
"""Without it, the edges of the two blocks would agree at every whole tick."""
_NEAR_SAMPLES = 100
"""A player who is in time raises all lags at which a note's attack meets a stroke's. An echo raises just one."""
_SIGNIFICANT, _GLARING = 8.0, 20.0
"""Heights of the cross-correlation's peak, in standard deviations of the lags around it."""
_COHERENT, _PLAINLY_COHERENT = 1.8, 5.0
"""The energy in a tick's lags, over what chance gives. Among many reflections no one lag stands out, but this does."""
_ONSET_SAMPLES = 64


class Arrival(NamedTuple):
    """The echo comes `lag` samples after the reference: exactly so if it `is_sharp`, else within a few milliseconds."""

    lag: int
    is_sharp: bool
    is_glaring: bool


@kernel
def correlate(sums: Spectra, references: Spectra, newest: int, heard: Spectra, kept: float) -> None:
    """Add `heard` times each conjugate of the ring `references` to the row of `sums` for its age, fading the rest."""
    ages, bins = sums.shape
    for age in range(ages):
        row, reference = sums[age], references[(newest - age) % ages]
        for index in range(bins):
            row[index] = np.float32(kept) * row[index] + reference[index].conjugate() * heard[index]


class DelayFinder:
    """Generalised cross-correlation with the phase transform (Knapp and Carter, 1976), over the last second or two."""

    def __init__(self) -> None:
        self._sums = np.zeros((LAG_TICKS, _BINS.stop - _BINS.start), np.complex64)
        self._references = np.zeros_like(self._sums)
        self._reference_power = np.zeros(self._sums.shape[1], np.float32)
        self._energies, self._chance = np.zeros((2, LAG_TICKS))
        self._blocks = np.zeros((2, 2 * HOP_SAMPLES), np.float32)
        self._ticks = 0
        correlate(self._sums, self._references, 0, self._sums[0], 1.0)

    def push(self, heard: Samples, reference: Samples) -> None:
        """Take one tick of the microphone and of the reference."""
        self._ticks += 1
        self._blocks[1, :HOP_SAMPLES] = self._blocks[1, HOP_SAMPLES:]
        self._blocks[:, HOP_SAMPLES:] = heard * _TAPER, reference
        spectrum, played = scipy.fft.rfft(self._blocks)[:, _BINS]
        self._reference_power *= _KEPT_PER_TICK
        self._reference_power += played.real**2 + played.imag**2
        newest = self._ticks % LAG_TICKS
        self._references[newest] = played / np.sqrt(self._reference_power + 1e-3 * self._reference_power.mean() + 1e-20)
        correlate(self._sums, self._references, newest, spectrum / (np.abs(spectrum) + 1e-20), _KEPT_PER_TICK)
        self._energies[1:] = self._energies[:-1]
        self._energies[0] = np.vdot(self._references[newest], self._references[newest]).real
        self._chance = _KEPT_PER_TICK**2 * self._chance + self._energies

    def forget(self) -> None:
        """Call this on a tick that is not pushed, as the lags would no longer be right."""
        if self._ticks:
            self._sums[:] = self._references[:] = self._blocks[:] = self._ticks = 0
            self._energies[:] = self._chance[:] = 0

    def arrival(self) -> Arrival | None:
        """The echo, if there is more than chance would give."""
        spectra = np.zeros((LAG_TICKS, HOP_SAMPLES + 1), np.complex64)
        spectra[:, _BINS] = self._sums
        power = scipy.fft.irfft(spectra)[:, :HOP_SAMPLES] ** 2
        lag = int(power.argmax())
        near = power.ravel()[max(lag - _NEAR_SAMPLES, 0) : lag + _NEAR_SAMPLES]
        chance = max(_typical(near), _typical(power[lag // HOP_SAMPLES]), _typical(power[:, ::32]))
        height = math.sqrt(power.flat[lag] / (chance + 1e-30))
        coherence = (np.square(self._sums.view(np.float32)).sum(axis=1) / (self._chance + 1e-9)).max()
        is_glaring = bool(height > _GLARING or coherence > _PLAINLY_COHERENT)
        if height > _SIGNIFICANT:
            return Arrival(lag, True, is_glaring)
        return Arrival(_onset(power.ravel()), False, is_glaring) if coherence > _COHERENT else None


def _onset(power: Samples) -> int:
    """The lag, at most a tick before its highest, at which the smoothed `power` has risen halfway."""
    smoothed = scipy.ndimage.uniform_filter1d(power, _ONSET_SAMPLES)
    highest = int(smoothed.argmax())
    first = max(highest - HOP_SAMPLES, 0)
    return first + int(np.argmax(smoothed[first:] > (smoothed[highest] + np.median(smoothed)) / 2))


def _typical(power: Samples) -> float:
    """The mean that `power` would have without its peaks, from the median of χ² with one degree of freedom."""
    return float(np.partition(power, power.size // 2, axis=None)[power.size // 2]) / 0.455
