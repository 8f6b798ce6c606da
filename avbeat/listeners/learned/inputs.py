"""The network's input, one frame at a time. Training builds its examples with the same kernel."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from avbeat.audio import spectrogram
from avbeat.audio.features import Features
from avbeat.audio.spectrogram import BANDS, Floats
from avbeat.events import RATE_HZ
from avbeat.kernels import kernel
from avbeat.listeners.learned.harmony import FOLDING, HISTORY_STEPS, PROFILE, add_harmony
from avbeat.listeners.learned.layout import FRAMES_PER_STEP, HARMONY_INPUTS, INPUT_CHANNELS, SOUND_CHANNELS

LEVEL_MEMORY_FRAMES = 3 * spectrogram.FRAME_RATE_HZ
LEVEL_FLOOR = 1e-14
AUDIBLE_SHARE_OF_LEVEL = 2e-4
LOG_SCALE = 0.2
RISE_SCALE = 3.0

PLAYER_MEMORY_FRAMES = 8
ECHO_MARGIN = 8.0  # power beyond this multiple of the expected echo is taken for the player's
EXCESS_SCALE = 0.4
EXCESS_LIMIT = 1.5


class Inputs(NamedTuple):
    """Of one step, (BANDS, INPUT_CHANNELS) and (HARMONY_INPUTS,); in training, of many."""

    image: Floats
    harmony: Floats


@kernel
def band_power(spectrum: NDArray[np.complex64], bank: Floats, spans: NDArray[np.int64], power: Floats) -> None:
    """Fill `power`. `bank` is (bands, bins), and zero outside each band's span of bins."""
    for band in range(len(power)):
        total = np.float32(0)
        for index in range(spans[band, 0], spans[band, 1]):
            value = spectrum[index]
            total += bank[band, index] * (value.real * value.real + value.imag * value.imag)
        power[band] = total


@kernel
def suppress_echo(power: Floats, echo: Floats, player: Floats, planes: Floats) -> None:
    """Replace `power` by an estimate of the player's part, and update `player`, the running mean of that.

    A band that the echo covers holds the player's recent power, as a hole on every stroke would be a rhythm too.
    `planes` is (bands, 2), and gets how far each band is covered and, where it is, the log of power over echo.
    """
    for band in range(len(power)):
        heard, expected = float(power[band]), float(echo[band])
        covered = excess = 0.0
        if expected > 0:
            prior = player[band] + max(heard - ECHO_MARGIN * expected, 0.0)
            covered = 1 - (prior / (prior + expected)) ** 2
            excess = covered * min(max(EXCESS_SCALE * math.log(heard / expected + 1e-9), -EXCESS_LIMIT), EXCESS_LIMIT)
            power[band] = (1 - covered) * max(heard - expected, 0.0) + covered * min(player[band], heard)
        planes[band, 0], planes[band, 1] = covered, excess
        player[band] += (power[band] + LEVEL_FLOOR * AUDIBLE_SHARE_OF_LEVEL**2 - player[band]) / PLAYER_MEMORY_FRAMES


@kernel
def add_frame(power: Floats, echo: Floats, frame: int, level: float, player: Floats, image: Floats) -> float:
    """Write the channels of frame number `frame` into `image`, and return the running `level` after it.

    The first SOUND_CHANNELS are each frame's log power over the level, and its rise. The rest are its echo planes.
    """
    channel = 2 * (frame % FRAMES_PER_STEP)
    suppress_echo(power, echo, player, image[:, SOUND_CHANNELS + channel :])
    filled = 1 - math.pow(1 - 1 / LEVEL_MEMORY_FRAMES, frame + 1.0)
    level += (power.mean() - level) / (LEVEL_MEMORY_FRAMES * filled)
    audible, before = (level + LEVEL_FLOOR) * AUDIBLE_SHARE_OF_LEVEL, (channel - 2) % SOUND_CHANNELS
    for band in range(len(power)):
        loudness = LOG_SCALE * math.log(1 + power[band] / audible)
        image[band, channel + 1] = RISE_SCALE * max(loudness - image[band, before], 0.0)
        image[band, channel] = loudness
    return level


class NetworkInput:
    """Band levels relative to the running level, so that the gain of the input does not matter."""

    def __init__(self) -> None:
        self._window = spectrogram.window(RATE_HZ)
        self._bank = np.ascontiguousarray(spectrogram.filterbank().T)
        self._spans = np.array([(bins[0], bins[-1] + 1) for bins in map(np.flatnonzero, self._bank)], np.int64)
        self._power, self._echo, self._player = np.zeros((3, BANDS), np.float32)
        self._inputs = Inputs(np.zeros((BANDS, INPUT_CHANNELS), np.float32), np.zeros(HARMONY_INPUTS, np.float32))
        self._history = np.zeros((HISTORY_STEPS + 1, PROFILE), np.float32)
        self._level = 0.0
        self._frames = 0

    def push(self, features: Features) -> Inputs | None:
        """Take one tick. When that completes a step, return its inputs, which are valid until the next."""
        spectrum = scipy.fft.rfft(features.unsuppressed(len(self._window)) * self._window)
        band_power(spectrum, self._bank, self._spans, self._power)
        self._echo[:] = features.echo_power  # The kernel would be compiled again for a read-only array.
        image, harmony = self._inputs
        self._level = add_frame(self._power, self._echo, self._frames, self._level, self._player, image)
        self._frames += 1
        if self._frames % FRAMES_PER_STEP:
            return None
        add_harmony(image[:, SOUND_CHANNELS - 2], FOLDING, self._frames // FRAMES_PER_STEP, self._history, harmony)
        return self._inputs
