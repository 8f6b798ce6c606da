"""Motion as evidence of the tempo: at the right one, a player moves as they did a whole number of beats ago.

This is a comb filter over the motion's autocorrelation. It needs no teacher, so it works before the ear is sure, after
a cut, and when the player changes pattern.
"""

import math

import numpy as np
from numpy.typing import NDArray

from avbeat.tracking.motion_features import SCALE_SIZES, Signals
from avbeat.tracking.state_space import TEMPI_BPM, Floats

_LAGS_BEATS = (1, 2, 3, 4)
_LAGS_S = np.outer(_LAGS_BEATS, 60 / TEMPI_BPM)
_SHARES = np.repeat((0.5, 0.5, 0, 0) / SCALE_SIZES, SCALE_SIZES).astype(np.float32)
"""Only the two finest scales count. The others have too few signals for their chance likeness to average out."""
_NATS_PER_S = 60.0
"""For a mean product of 1 between the signals."""
_MOST_NATS_PER_S = 4.0
"""A dancer may repeat far more clearly than the player does, which is no reason to believe them more."""
_MEMORY_S = 3.0


class MotionRepetition:
    """`information` is the evidence, in nats a second, that the best tempo has lately been given."""

    def __init__(self) -> None:
        self._mean_nats_per_s = np.zeros(len(TEMPI_BPM))
        self.information = 0.0

    def log_likelihood(self, times: NDArray[np.float64], signals: Signals, weights: Signals, span_s: float) -> Floats:
        """Of the last of the recent frames, (frames, SIGNALS), at each of `TEMPI_BPM`. It took `span_s`."""
        similarity = signals @ (_SHARES * weights * signals[-1])
        nats_per_s = _NATS_PER_S * np.interp(times[-1] - _LAGS_S, times, similarity, left=0).sum(axis=0)
        self._mean_nats_per_s += -math.expm1(-span_s / _MEMORY_S) * (nats_per_s - self._mean_nats_per_s)
        best = max(float(self._mean_nats_per_s.max()), 0.0)
        self.information = min(best, _MOST_NATS_PER_S)
        return (nats_per_s * (span_s / max(best / _MOST_NATS_PER_S, 1.0))).astype(np.float32)
