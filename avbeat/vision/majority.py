"""Each point's natural frequency, the majority rule and the spatial clusters (Berman, sections 3.4 and 3.5)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.fft import rfft

from avbeat.settings.vision import VisionSettings
from avbeat.vision.view import Floats, Mask, Times

_RATE_HZ = 30
_FFT_SIZE = 512
"""Gives the paper's resolution of 3.5 BPM at 30 frames a second."""
_BIN_HZ = _RATE_HZ / _FFT_SIZE
_SLOWEST_BIN, _FASTEST_BIN = round(1 / _BIN_HZ), round(4 / _BIN_HZ)
_SHORTEST_PATH_S = 2.0
_SMALLEST_SWING_PX = 0.15
"""RMS displacement under which a point counts as still."""
_NEIGHBOURHOOD = 0.09
"""How far apart neighbours may be, across and down, as a share of the picture's side."""


@dataclass(frozen=True, slots=True)
class Vote:
    """The tempo that most points move at. `confidence` is 0 without a majority or cluster; `agreeing` is per point."""

    bpm: float
    confidence: float
    agreeing: Mask
    snr: float
    """The median of the points that agree."""


def count_votes(times: Times, paths: Floats, side_px: float, settings: VisionSettings) -> Vote | None:
    """Let the points vote. `paths` is (frames, points, 2) in pixels, NaN before a point's birth. None if none votes."""
    voters, bins, snrs = natural_bins(times, paths, settings.min_point_snr)
    if not len(voters):
        return None
    same = abs(bins[:, None] - bins) <= 1  # A tempo between two bins splits its points between them.
    support = same.sum(axis=1)
    needed = settings.majority_points + 1
    if support.max() < needed:
        places = paths[-1, voters]
        for axis in range(2):
            same &= abs(places[:, None, axis] - places[:, axis]) < _NEIGHBOURHOOD * side_px
        support, needed = same.sum(axis=1), settings.cluster_points
    winners = same[support.argmax()]
    agreeing = np.zeros(paths.shape[1], bool)
    agreeing[voters[winners]] = True
    confidence = support.max() / (support.max() + needed) if support.max() >= needed else 0.0
    bpm = 60 * _BIN_HZ * int(np.bincount(bins[winners]).argmax())
    return Vote(bpm, float(confidence), agreeing, float(np.median(snrs[winners])))


def natural_bins(times: Times, paths: Floats, min_snr: float) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
    """The points that move clearly at 1 to 4 Hz, and the FFT bin and SNR of each."""
    if times[-1] - times[0] < _SHORTEST_PATH_S:
        return np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0, np.float32)
    old_enough = np.flatnonzero(np.isfinite(paths[np.searchsorted(times, times[-1] - _SHORTEST_PATH_S), :, 0]))
    swings = _swings(times, paths[:, old_enough])
    moving = np.sqrt(np.mean(swings**2, axis=0).sum(axis=1)) >= _SMALLEST_SWING_PX
    spectra = rfft(np.ascontiguousarray(swings[:, moving].T), _FFT_SIZE)[..., : 2 * _FASTEST_BIN]
    power = (spectra.real**2 + spectra.imag**2).sum(axis=0)
    peak = power.argmax(axis=1)
    snrs = np.sqrt(power.max(axis=1) / power.mean(axis=1))
    votes = (snrs >= min_snr) & (peak >= _SLOWEST_BIN) & (peak <= _FASTEST_BIN)
    return old_enough[moving][votes], peak[votes], snrs[votes]


def _swings(times: Times, paths: Floats) -> Floats:
    """The paths at an even rate, less their running mean over a second, so that a slow sway hides no nod."""
    place = np.interp(np.arange(times[0], times[-1], 1 / _RATE_HZ), times, np.arange(len(times)))
    before = np.minimum(place.astype(int), len(times) - 2)
    part = (place - before).astype(np.float32)[:, None, None]
    even = paths[before] + part * (paths[before + 1] - paths[before])
    known = np.isfinite(even)
    even = np.where(known, even - paths[-1], np.float32(0))
    within_a_second = (abs(np.subtract.outer(*[np.arange(len(even))] * 2)) <= _RATE_HZ // 2).astype(np.float32)
    totals = np.tensordot(within_a_second, even, 1)
    counts = np.tensordot(within_a_second, known.astype(np.float32), 1)
    return np.where(known, even - totals / np.maximum(counts, 1), np.float32(0))
