"""Daniels's test trackers (2015, chapter 7), all at once: each step is an array operation over the members."""

import itertools
import math
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from avbeat.events import TICK_S, Samples
from avbeat.listeners.ensemble.onsets import DELAYS_S, Band, OnsetBank
from avbeat.listeners.ensemble.periodicity import (
    TEMPI_BPM,
    TEMPO_STEP,
    fft_frames,
    periodicity_matrix,
    pick_peaks,
    window_gains,
)
from avbeat.listeners.pulse_train import align_pulses
from avbeat.listeners.vote.ballot import Hypotheses
from avbeat.settings.ensemble import EnsembleSettings, Onset, Periodicity, TrackerGroup

Key = TypeVar("Key", bound=Hashable)

_OUTLIER_MEANS = 10.0  # One crash, or the very first note, must not outweigh all the others.
_SLOWEST_CHANGE_HZ = 0.5  # Slower change in an onset function is dynamics, not rhythm.


class Member(NamedTuple):
    onset: Onset
    periodicity: Periodicity
    band_hz: Band
    tempi_bpm: tuple[float, float]
    window_s: float
    peak: int
    prior: float

    @property
    def name(self) -> str:
        (low, high), (slowest, fastest) = self.band_hz, self.tempi_bpm
        name = f"{self.onset} {self.periodicity} {low:g}-{high:g} Hz {slowest:g}-{fastest:g} BPM {self.window_s:g} s"
        return name if self.peak == 1 else f"{name} peak {self.peak}"


def members_of(groups: Iterable[TrackerGroup]) -> list[Member]:
    return [
        Member(onset, periodicity, band, tempi, window, group.peak, group.prior)
        for group in groups
        for onset, periodicity, band, tempi, window in itertools.product(
            group.onsets, group.periodicities, group.bands_hz, group.tempi_bpm, group.windows_s
        )
    ]


class TrackerBank:
    """Push each tick's spectrum to `onsets`, and ask for `hypotheses` at intervals.

    Members with the same onset function and band share a channel, and those with the same window too its spectrum.
    """

    def __init__(self, settings: EnsembleSettings) -> None:
        self._settings = settings
        self.members = members = members_of(settings.members)
        frames = round(max(member.window_s for member in members) / TICK_S)
        channels, self._channel_of = _distinct([(member.onset, member.band_hz) for member in members])
        self.onsets = OnsetBank(channels, frames)

        excerpts, excerpt_of = _distinct([(int(c), m.window_s) for c, m in zip(self._channel_of, members, strict=True)])
        self._excerpt_channels = np.array([channel for channel, _ in excerpts])
        ages_s = np.arange(frames, 0, -1) * TICK_S - TICK_S / 2
        self._windows = np.array([ages_s < window_s for _, window_s in excerpts], np.float32)
        self._fft_frames = fft_frames(frames)
        frequencies_hz = np.fft.rfftfreq(self._fft_frames, TICK_S)
        self._first_bin = int(np.searchsorted(frequencies_hz, _SLOWEST_CHANGE_HZ))
        self._excerpt_of = excerpt_of
        kinds, self._kind_of = _distinct([member.periodicity for member in members])
        self._matrices = np.array([periodicity_matrix(kind, frequencies_hz[self._first_bin :]) for kind in kinds])
        self._gains = np.array([window_gains(m.periodicity, m.window_s) for m in members], np.float32)
        self._spans = np.searchsorted(TEMPI_BPM, [member.tempi_bpm for member in members]).astype(np.int64)
        self._spans[:, 1] += 1
        self._ranks = np.array([member.peak for member in members], np.int64)
        self._delays_s = np.array([DELAYS_S[member.onset] for member in members])

        self._time = 0.0
        self._bpm = np.full(len(members), TEMPI_BPM[0])
        self._tempo_confidence = np.zeros(len(members))
        self.hypotheses(0.0)

    def hypotheses(self, time: float) -> Hypotheses:
        """Each member's tempo, next beat and two confidences, after the tick that ends at `time` (algorithm 4)."""
        onsets = _tamed(self.onsets.history)
        places, heights = pick_peaks(self._periodicity_functions(onsets), self._spans, self._ranks)
        bpm = TEMPI_BPM[0] * TEMPO_STEP**places
        periods_s = 60 / bpm
        half_life = self._settings.phase_half_life_s / TICK_S
        ages, clarities = align_pulses(onsets, self._channel_of, periods_s / TICK_S, half_life)
        next_beat = time + (-ages * TICK_S - self._delays_s) % periods_s

        # Eq. 7.26 to 7.28, as a product: in a sum, a steady guess at noise would earn confidence.
        continuity = np.maximum(1 - np.abs(bpm / self._bpm - 1), 0)
        kept = math.exp((self._time - time) / self._settings.confidence_s)
        self._tempo_confidence = kept * self._tempo_confidence + (1 - kept) * heights * continuity
        self._time, self._bpm = time, bpm
        tempo_confidence = self._tempo_confidence * (heights > 0)
        return Hypotheses(bpm, next_beat, tempo_confidence, tempo_confidence * clarities)

    def _periodicity_functions(self, onsets: Samples) -> Samples:
        """Shape (members, tempi)."""
        excerpts = onsets[self._excerpt_channels] * self._windows
        excerpts -= self._windows * (excerpts.sum(axis=1) / self._windows.sum(axis=1))[:, np.newaxis]
        power = np.abs(np.fft.rfft(excerpts, self._fft_frames)[:, self._first_bin :]) ** 2
        power /= power.sum(axis=1, keepdims=True) + np.float32(1e-20)
        return np.asarray((power @ self._matrices)[self._kind_of, self._excerpt_of] * self._gains, np.float32)


def _tamed(onsets: Samples) -> Samples:
    """Each row in units of its mean, with outliers softly limited."""
    limit = _OUTLIER_MEANS * onsets.mean(axis=1, keepdims=True) + np.float32(1e-20)
    return np.tanh(onsets / limit)


def _distinct(keys: Sequence[Key]) -> tuple[list[Key], NDArray[np.int64]]:
    """The different keys, and where each of `keys` is among them."""
    places = {key: place for place, key in enumerate(dict.fromkeys(keys))}
    return list(places), np.array([places[key] for key in keys], np.int64)
