"""Finding how late the speakers' sound reaches the microphone, and whether it does at all."""

import math

import numpy as np
import scipy.fft

from avbeat.audio.cleanup.bands import Spectra
from avbeat.events import HOP_SAMPLES, RATE_HZ, Samples
from avbeat.kernels import kernel

LAG_TICKS = 23
_BINS = slice(500 * 2 * HOP_SAMPLES // RATE_HZ, 10_000 * 2 * HOP_SAMPLES // RATE_HZ)
"""Lower down, a drum's pitch and the player's notes can agree by chance."""
_KEPT_PER_TICK = 0.985
_TAPER = (
    np.sin(np.pi / 2 * np.interp(np.arange(HOP_SAMPLES), [0, 60, HOP_SAMPLES - 60, HOP_SAMPLES], [0, 1, 1, 0])) ** 2
)
"""Without it, the edges of the two blocks would agree at every whole tick."""
_NEAR_SAMPLES = 100
"""A player who is in time raises all lags at which a note's attack meets a stroke's. An echo raises just one."""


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

    def forget(self) -> None:
        """Call this on a tick that is not pushed, as the lags would no longer be right."""
        if self._ticks:
            self._sums[:] = self._references[:] = self._blocks[:] = self._ticks = 0

    def peak(self) -> tuple[int, float]:
        """The likeliest lag in samples, and by how many standard deviations it stands above the lags around it."""
        spectra = np.zeros((LAG_TICKS, HOP_SAMPLES + 1), np.complex64)
        spectra[:, _BINS] = self._sums
        power = scipy.fft.irfft(spectra)[:, :HOP_SAMPLES] ** 2
        lag = int(power.argmax())
        near = power.ravel()[max(lag - _NEAR_SAMPLES, 0) : lag + _NEAR_SAMPLES]
        chance = max(_typical(near), _typical(power[lag // HOP_SAMPLES]), _typical(power[:, ::32]))
        return lag, math.sqrt(power.flat[lag] / (chance + 1e-30))


def _typical(power: Samples) -> float:
    """The mean that `power` would have without its peaks, from the median of χ² with one degree of freedom."""
    return float(np.partition(power, power.size // 2, axis=None)[power.size // 2]) / 0.455
