"""The network's input, one frame at a time."""

import math

import numpy as np
from numpy.typing import NDArray

from avbeat.audio.learned import spectrogram
from avbeat.audio.learned.layout import FRAMES_PER_STEP, INPUT_CHANNELS
from avbeat.audio.learned.spectrogram import (
    AUDIBLE_SHARE_OF_LEVEL,
    BANDS,
    LEVEL_FLOOR,
    LEVEL_MEMORY_FRAMES,
    LOG_SCALE,
    RISE_SCALE,
    Floats,
)
from avbeat.events import RATE_HZ
from avbeat.kernels import kernel


@kernel
def band_power(spectrum: NDArray[np.complex64], bank: Floats, spans: NDArray[np.int64], power: Floats) -> float:
    """Fill `power` and return its mean. `bank` is (bands, bins), and zero outside each band's span of bins."""
    total = 0.0
    for band in range(len(power)):
        power[band] = 0
        for index in range(spans[band, 0], spans[band, 1]):
            value = spectrum[index]
            power[band] += bank[band, index] * (value.real * value.real + value.imag * value.imag)
        total += power[band]
    return total / len(power)


@kernel
def add_frame(power: Floats, audible: float, frame: int, image: Floats) -> None:
    """Write each band's loudness and its rise since the frame before into the two channels of `frame`."""
    for band in range(len(power)):
        loudness = LOG_SCALE * math.log(1 + power[band] / audible)
        image[band, 2 * frame + 1] = RISE_SCALE * max(loudness - image[band, 2 * frame - 2], 0.0)
        image[band, 2 * frame] = loudness


class Hearing:
    """Band levels relative to the running level, so that the gain of the input does not matter."""

    def __init__(self) -> None:
        self._window = spectrogram.window(RATE_HZ)
        self._bank = np.ascontiguousarray(spectrogram.filterbank().T)
        self._spans = np.array([(bins[0], bins[-1] + 1) for bins in map(np.flatnonzero, self._bank)], np.int64)
        self._power = np.zeros(BANDS, np.float32)
        self._image = np.zeros((BANDS, INPUT_CHANNELS), np.float32)
        self._level = 0.0
        self._frames = 0
        self.window_samples = len(self._window)

    def hear(self, samples: Floats) -> Floats | None:
        """Take the newest `window_samples`. When that completes a step, return its (BANDS, INPUT_CHANNELS) features."""
        mean = band_power(np.fft.rfft(samples * self._window), self._bank, self._spans, self._power)  # type: ignore[arg-type]
        frame = self._frames % FRAMES_PER_STEP
        self._frames += 1
        filled = 1 - (1 - 1 / LEVEL_MEMORY_FRAMES) ** self._frames
        self._level += (mean - self._level) / (LEVEL_MEMORY_FRAMES * filled)
        add_frame(self._power, (self._level + LEVEL_FLOOR) * AUDIBLE_SHARE_OF_LEVEL, frame, self._image)
        return self._image if frame == FRAMES_PER_STEP - 1 else None
