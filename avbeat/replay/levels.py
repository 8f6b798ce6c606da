"""How loud the player and the drums are in a mix.

Both are measured over the whole take before anything is written. Each then gets one fixed gain, so nothing is
distorted, and the stems add up to the mix.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from avbeat.events import Samples
from avbeat.settings.drummer import DrummerSettings

USUAL_VOLUME: float = DrummerSettings.model_fields["volume"].default

_UNDER_THE_PLAYER_LU = 2.0
_CEILING = 10 ** (-2 / 20)
"""It leaves room for the peaks between samples, and for those that MP3 and AAC add."""
_SOFTEST_PART_LUFS = -25.0
"""At volume 1. A softer part, such as the hi-hat alone, is meant to be soft, and is not turned up any further."""
_SOFTEST_PLAYER_LUFS, _SILENCE_LUFS = -50.0, -70.0
_DRUMS_SOUND_POWER = 1e-9
_HIGH_PASS_HZ, _SHELF_HZ, _SHELF_POWER = 38.1, 1682.0, 10**0.4


class Gains(NamedTuple):
    """`drums` is for the drums at volume 1, and still to be multiplied by the volume."""

    player: float
    drums: float


def mix_gains(blocks: Iterable[tuple[Samples, Samples, float]], rate_hz: int) -> Gains:
    """From blocks of the player, the drums at volume 1, and the volume. Only those in which drums sound are compared.

    The player keeps their level unless the mix would clip. Turning the drums down does not turn the player up.
    """
    frames, energies, peaks = 0, np.zeros(2), [(0.0, 0.0)]
    for player, drums, volume in blocks:
        peaks.append((float(np.abs(player).max()), float(np.abs(drums).max()) * max(volume, USUAL_VOLUME)))
        if np.square(drums).mean() > _DRUMS_SOUND_POWER:
            frames += len(drums)
            energies += [k_weighted_energy(sound, rate_hz) for sound in (player, drums)]
    player_lufs, drums_lufs = (10 * math.log10(energy / max(frames, 1) + 1e-20) - 0.691 for energy in energies)
    balance = 1.0
    if player_lufs > _SILENCE_LUFS:
        wanted_lufs = max(player_lufs, _SOFTEST_PLAYER_LUFS) - _UNDER_THE_PLAYER_LU
        balance = 10 ** ((wanted_lufs - max(drums_lufs, _SOFTEST_PART_LUFS)) / 20) / USUAL_VOLUME
    master = _CEILING / max(float((np.array(peaks) @ (1, balance)).max()), _CEILING)
    return Gains(master, master * balance)


def k_weighted_energy(sound: Samples, rate_hz: int) -> float:
    """Of (frames, channels), summed over both. The two filters of ITU-R BS.1770 are taken as curves over frequency."""
    hz = np.fft.rfftfreq(len(sound), 1 / rate_hz)
    high_pass = (hz**2 / (hz**2 + _HIGH_PASS_HZ**2)) ** 2
    shelf = (_SHELF_HZ**4 + _SHELF_POWER * hz**4) / (_SHELF_HZ**4 + hz**4)
    power = np.square(np.abs(np.fft.rfft(sound, axis=0))).sum(axis=1)
    return float(2 * (power * high_pass * shelf).sum() / len(sound))
