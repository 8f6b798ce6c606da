"""Finding the moment of a known sound, of an unknown stroke, and of a clap in sound and in pictures."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from avbeat.events import RATE_HZ, Samples

_WHITENING_FLOOR = 0.01
_CLEAR_PEAK = 10  # Over the correlation's RMS. Noise alone reaches about 5.
_DIRECT_SOUND = 0.5  # An echo can be stronger than the direct sound, but seldom twice as strong.
_CLEAR_RISE = 3
_ATTACK_SHARE = 0.2  # Above a solenoid's click, and early in the attack.
_QUIETEST_PEAK = 1e-3
_CLAP_LEAD_IN_S, _CLAP_ATTACK_S, _CLAP_GAP_S = 0.05, 0.02, 0.35
_CLAP_SHARE = 0.25
_PICTURE_EARLY_S, _PICTURE_LATE_S = 0.2, 0.4


def find_sound(heard: Samples, sound: Samples) -> float | None:
    """Seconds into `heard` at which `sound` begins, or None if it isn't there.

    Whitening the cross-spectrum (the phase transform of Knapp and Carter) leaves a sharp peak whatever the speaker and
    the room do to the tone.
    """
    size = len(heard) + len(sound)
    cross = np.fft.rfft(heard, size) * np.conj(np.fft.rfft(sound, size))
    magnitude = np.abs(cross)
    if not magnitude.any():
        return None
    match = np.abs(np.fft.irfft(cross / (magnitude + _WHITENING_FLOOR * magnitude.mean()), size)[: len(heard)])
    if match.max() < _CLEAR_PEAK * np.sqrt(np.mean(match**2)):
        return None
    return int(np.argmax(match >= _DIRECT_SOUND * match.max())) / RATE_HZ


def find_attack(before: Samples, heard: Samples) -> float | None:
    """Seconds into `heard` at which a stroke rises out of the sound that was there `before`, or None if none does."""
    centre = before.mean()
    floor, swing = np.abs(before - centre).max(), np.abs(heard - centre)
    if swing.max(initial=0) < max(_CLEAR_RISE * floor, _QUIETEST_PEAK):
        return None
    return int(np.argmax(swing > floor + _ATTACK_SHARE * swing.max())) / RATE_HZ


def find_claps(heard: Samples) -> list[float]:
    """The seconds into `heard` of its loud, sharp, separate sounds."""
    sharp = np.diff(heard, prepend=heard[:1])
    lead_in, attack = round(_CLAP_LEAD_IN_S * RATE_HZ), round(_CLAP_ATTACK_S * RATE_HZ)
    claps: list[float] = []
    free_from = lead_in + attack
    for index in np.flatnonzero(np.abs(sharp) > _CLAP_SHARE * np.abs(sharp).max(initial=0)).tolist():
        if index >= free_from:
            start, free_from = index - attack, index + round(_CLAP_GAP_S * RATE_HZ)
            if (onset := find_attack(sharp[start - lead_in : start], sharp[start : index + attack])) is not None:
                claps.append(start / RATE_HZ + onset)
    return claps


def find_contact(times: NDArray[np.float64], changes: NDArray[np.float64], near: float) -> float | None:
    """When the hands met: the sharpest stop of motion around `near`. None if nothing stops there.

    `changes[k]` is how much the picture changed from frame k − 1 to frame k. The frame after the last one at full speed
    changes only for as long as the hands still moved, which places the contact between two frames.
    """
    steps_s = np.diff(times)
    speeds, ends = changes[1:] / steps_s, times[1:]
    around = np.flatnonzero((ends[:-2] > near - _PICTURE_EARLY_S) & (ends[:-2] < near + _PICTURE_LATE_S))
    if not len(around):
        return None
    after = np.minimum(speeds[around + 1], speeds[around + 2])
    best = np.argmax(speeds[around] - after)
    last, still = around[best], after[best]
    if speeds[last] <= _CLEAR_RISE * still:
        return None
    following = [last + 1] if speeds[last + 1] == still else [last + 1, last + 2]
    shares = np.clip((speeds[following] - still) / (speeds[last] - still), 0, 1)
    return float(ends[last] + shares @ steps_s[following])


def agreed(delays_s: Sequence[float | None], within_s: float) -> float | None:
    """The median of the measurements, if more than half of all that were tried lie within `within_s` of it."""
    found = np.array([delay for delay in delays_s if delay is not None])
    if not len(found):
        return None
    close = found[np.abs(found - np.sort(found)[len(found) // 2]) <= within_s]
    return float(np.median(close)) if len(close) > len(delays_s) / 2 else None
