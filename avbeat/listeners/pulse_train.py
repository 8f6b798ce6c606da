"""Beat phase for a known period: slide a train of pulses over an onset function (Daniels 2015, 7.4)."""

import math

import numpy as np
from numpy.typing import NDArray

from avbeat.events import Samples
from avbeat.kernels import kernel


@kernel
def peak_offset(before: float, peak: float, after: float) -> float:
    """Where the parabola through three neighbours peaks, in steps from the middle one; 0 if that is no peak."""
    curvature = before - 2 * peak + after
    if curvature >= 0 or before > peak or after > peak:
        return 0.0
    return 0.5 * (before - after) / curvature


@kernel
def align_pulses(
    onsets: Samples, rows: NDArray[np.int64], periods: NDArray[np.float64], half_life: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For each row of `onsets` named in `rows`, and its period: how long ago the last beat was, and how clearly.

    `onsets` is (functions, frames) with the newest frame last; all times are in frames. Each pulse is a triangle, and
    counts half as much per `half_life` of age. Clarity, from 0 to 1, is the share of the best alignment's height above
    the mean that the best alignment a quarter of a period or more away does not reach.
    """
    newest = onsets.shape[1] - 1
    ages, clarities = np.zeros(len(rows)), np.zeros(len(rows))
    for index in range(len(rows)):
        onset, period = onsets[rows[index]], periods[index]
        count = math.ceil(period)
        step, fading = period / count, 0.5 ** (period / half_life)
        fits, weight = np.zeros(count), 1.0
        for pulse in range(int(newest / period)):
            for phase in range(count):
                place = newest - pulse * period - phase * step
                frame = min(int(place), newest - 1)
                fits[phase] += weight * (onset[frame] + (place - frame) * (onset[frame + 1] - onset[frame]))
            weight *= fading
        best, mean = 0, 0.0
        for phase in range(count):
            mean += fits[phase] / count
            if fits[phase] > fits[best]:
                best = phase
        rival = mean
        for distance in range(count // 4, count - count // 4 + 1):
            rival = max(rival, fits[(best + distance) % count])
        ages[index] = (best + peak_offset(fits[best - 1], fits[best], fits[(best + 1) % count])) * step
        if fits[best] > mean:
            clarities[index] = (fits[best] - rival) / (fits[best] - mean)
    return ages, clarities
