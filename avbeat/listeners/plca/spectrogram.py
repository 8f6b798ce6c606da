"""The stacked spectrogram of the sound's percussive part (Grunberg 2014, sections 6.1.1 and 6.2)."""

import numpy as np
from numpy.typing import NDArray

from avbeat.events import RATE_HZ, Samples
from avbeat.kernels import kernel
from avbeat.settings.grunberg import PlcaSettings

FRAME_SAMPLES = 1024
FRAME_S = FRAME_SAMPLES / RATE_HZ

_HARMONIC_FRAMES = 9
_PERCUSSIVE_BANDS = 3
_MEAN_DECAY = 0.995
_WHITENING_FLOOR = 3e-3
"""Bands this far under the loudest are not raised further."""
_SILENT_MAGNITUDE = 1e-9


def band_edges(bins: int, bands: int) -> NDArray[np.int64]:
    """Every bin if there are few enough; else log-spaced bands, at least a bin wide, over the lower half of them."""
    if bands >= bins // 2:
        return np.linspace(0, bins, bands + 1).astype(np.int64)
    edges = [1]
    for remaining in range(bands, 0, -1):
        edges.append(max(edges[-1] + 1, round(edges[-1] * (bins / 2 / edges[-1]) ** (1 / remaining))))
    return np.array(edges)


@kernel
def _median(values: Samples, scratch: Samples) -> float:
    for index in range(len(values)):
        place = index
        while place and scratch[place - 1] > values[index]:
            scratch[place] = scratch[place - 1]
            place -= 1
        scratch[place] = values[index]
    return scratch[len(values) // 2]


@kernel
def percussive_part(frames: Samples) -> Samples:
    """The last of `frames`, shape (frames, bands), under the soft mask of eq. 6.5. The median only looks back."""
    bands = frames.shape[1]
    scratch = np.empty(max(len(frames), _PERCUSSIVE_BANDS), np.float32)
    part = np.zeros(bands, np.float32)
    for band in range(bands):
        first = min(max(band - _PERCUSSIVE_BANDS // 2, 0), bands - _PERCUSSIVE_BANDS)
        percussive = float(_median(frames[-1, first : first + _PERCUSSIVE_BANDS], scratch)) ** 2
        harmonic = float(_median(frames[:, band], scratch)) ** 2
        if percussive > 0:
            part[band] = frames[-1, band] * percussive / (percussive + harmonic)
    return part


class StackedSpectrogram:
    """Columns of `rows` values: the newest frame's bands, then those of the frames before it."""

    def __init__(self, settings: PlcaSettings) -> None:
        self._whiten = settings.whiten
        self._hop = settings.fft_samples // 2
        self._window = np.hanning(settings.fft_samples).astype(np.float32)
        self._edges = band_edges(self._hop, settings.bands)
        self._widths = np.diff(self._edges).astype(np.float32)
        self._recent = np.zeros((_HARMONIC_FRAMES, settings.bands), np.float32)
        self._stack = np.zeros((settings.stacked_frames, settings.bands), np.float32)
        self._mean = np.zeros(settings.bands)
        self._mean_weight = 0.0
        self.rows = self._stack.size
        self.overlap_samples = self._hop
        self.band_hz = (self._edges[:-1] + self._edges[1:] - 1) / 2 * RATE_HZ / settings.fft_samples
        percussive_part(self._recent)

    def push(self, samples: Samples) -> Samples:
        """`samples` is `overlap_samples` of old sound and whole new frames. Returns their columns, (frames, rows)."""
        halves = samples.reshape(-1, self._hop)
        magnitudes = np.abs(np.fft.rfft(np.hstack([halves[:-1], halves[1:]]) * self._window))
        bands = np.add.reduceat(magnitudes[:, : self._edges[-1]], self._edges[:-1], axis=1) / self._widths
        frames = bands.reshape(-1, FRAME_SAMPLES // self._hop, bands.shape[1]).mean(axis=1)

        decay = _MEAN_DECAY ** len(frames)
        self._mean_weight = decay * self._mean_weight + 1
        self._mean += (frames.mean(axis=0) + _SILENT_MAGNITUDE - self._mean) / self._mean_weight
        frames /= self._mean + _WHITENING_FLOOR * self._mean.max() if self._whiten else self._mean.mean()

        columns = np.empty((len(frames), self.rows), np.float32)
        for index, frame in enumerate(frames):
            self._recent[:-1] = self._recent[1:]
            self._recent[-1] = frame
            self._stack[1:] = self._stack[:-1]
            part = percussive_part(self._recent)
            self._stack[0] = np.sqrt(part) if self._whiten else part
            columns[index] = self._stack.ravel()
        return columns

    def unwhitened(self, column: Samples) -> Samples:
        """A column as relative magnitudes, shape (stacked frames, bands), the earliest frame first."""
        frames = column.reshape(self._stack.shape)[::-1]
        return (frames**2 * self._mean if self._whiten else frames).astype(np.float32)
