"""The signals in which the beat is looked for: motion in four directions, pooled at four scales and normalised."""

import math

import numpy as np
from numpy.typing import NDArray

Signals = NDArray[np.float32]

_CELLS_A_SIDE = 16
_CELLS = _CELLS_A_SIDE**2
REGIONS_A_SIDE = (8, 4, 2, 1)
"""Small regions tell a hand from a head. Large ones still hold the player after a shift, a pan or a cut."""
_DRIFT_S = 0.1
"""Slower changes are taken out, which whitens the signals: posture and gestures would swamp the rhythm."""
_SCALE_S = 3.0
_NOISE_FLOOR = 0.01
"""In root picture sides a second, for one cell. Fainter motion is not scaled up."""
_HISTORY_S, _MOST_FRAMES = 5.0, 256


def _pooling(regions_a_side: int) -> Signals:
    """(regions, cells): sums each region's cells, scaled so that independent noise keeps its size."""
    cells_a_side = _CELLS_A_SIDE // regions_a_side
    strips = np.repeat(np.eye(regions_a_side), cells_a_side, axis=1)
    return (np.kron(strips, strips) / cells_a_side).astype(np.float32)


_POOLING = np.vstack([_pooling(regions_a_side) for regions_a_side in REGIONS_A_SIDE])
_DIRECTIONS = 4
SCALE_SIZES = _DIRECTIONS * np.square(REGIONS_A_SIDE)
"""How many signals each scale has. They lie in this order."""
SIGNALS = int(SCALE_SIZES.sum())


class MotionFeatures:
    """Turns `Sight.motion` into `SIGNALS` values from -1 to 1, so that a nod counts as much as an arm."""

    def __init__(self) -> None:
        self._drift = np.zeros(SIGNALS, np.float32)
        self._scale = np.zeros(SIGNALS, np.float32)
        self._seen_s = 0.0

    def push(self, motion: NDArray[np.float16], span_s: float) -> Signals | None:
        """The signals of a frame that came `span_s` after the last, or None if it has no measured motion."""
        if len(motion) <= 2 * _CELLS or motion[2 * _CELLS] or not np.isfinite(motion).all():
            return None
        velocities = motion[: 2 * _CELLS].astype(np.float32).reshape(_CELLS, 2)
        # Opposite directions are kept apart, or a hand going down would cancel one going up in the same region.
        speeds = np.sqrt(np.maximum(np.concatenate([velocities, -velocities], axis=1), 0))
        pooled = (_POOLING @ speeds).ravel()
        self._seen_s += span_s
        if self._seen_s == span_s:
            self._drift = pooled
        self._drift += -math.expm1(-span_s / _DRIFT_S) * (pooled - self._drift)
        swings = pooled - self._drift
        self._scale += span_s / min(self._seen_s, _SCALE_S) * (np.abs(swings) - self._scale)
        return np.tanh(swings / (2 * self._scale + np.float32(_NOISE_FLOOR)))


class MotionHistory:
    """The last few seconds of frames: their `times`, and their `signals`, (frames, SIGNALS)."""

    def __init__(self) -> None:
        self._times, self._signals = np.zeros(2 * _MOST_FRAMES), np.zeros((2 * _MOST_FRAMES, SIGNALS), np.float32)
        self.times, self.signals = self._times[:0], self._signals[:0]
        self._end = 0

    def push(self, time: float, signals: Signals) -> None:
        kept = min(len(self.times) - int(self.times.searchsorted(time - _HISTORY_S)), _MOST_FRAMES)
        if self._end == len(self._times):
            for buffer in (self._times, self._signals):
                buffer[:kept] = buffer[self._end - kept :]
            self._end = kept
        self._times[self._end], self._signals[self._end] = time, signals
        start, self._end = self._end - kept, self._end + 1
        self.times, self.signals = self._times[start : self._end], self._signals[start : self._end]
