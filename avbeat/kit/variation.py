"""Many strokes from one sample.

A stick never lands on the same spot twice, so it sets a drum's modes going with other strengths and phases. A short
random filter does the same to a sample. A few filtered copies are made once, and each stroke adds its own blend.
"""

import numpy as np

from avbeat.events import RATE_HZ, Samples

_DEVIATIONS = 4
_DEPTH = 0.25
"""A stroke's deviation over its sample, in amplitude. Two strokes then correlate at about 0.95."""
_DEVIATION_FRAMES = 2**14
_FILTER_FRAMES, _FILTER_DECAY_S = 256, 0.0015
_BLENDS = 997

_random = np.random.default_rng(2)
_filters = _random.standard_normal((_DEVIATIONS, _FILTER_FRAMES))
_filters *= np.exp(-np.arange(_FILTER_FRAMES) / (_FILTER_DECAY_S * RATE_HZ))
_SPECTRA = np.fft.rfft(_filters.astype(np.float32), _DEVIATION_FRAMES)
_blends = _random.standard_normal((_BLENDS, _DEVIATIONS))
_WEIGHTS = (_blends / np.linalg.norm(_blends, axis=1, keepdims=True)).tolist()


def deviations_of(wave: Samples) -> tuple[Samples, ...]:
    """What strokes add to the start of `wave`, at `RATE_HZ`. Each is orthogonal to it, so that the level holds."""
    frames = min(len(wave), _DEVIATION_FRAMES - _FILTER_FRAMES)
    start = wave[:frames] * np.cos(np.linspace(0, np.pi / 2, frames, dtype=np.float32))
    energy = (start * start).sum()
    copies = np.fft.irfft(_SPECTRA * np.fft.rfft(start, _DEVIATION_FRAMES))[:, :frames]
    copies -= (copies * start).sum(axis=1, keepdims=True) / energy * start
    copies *= _DEPTH * np.sqrt(energy / np.maximum((copies * copies).sum(axis=1, keepdims=True), 1e-6 * energy))
    return tuple(copies)


def varied(wave: Samples, deviations: tuple[Samples, ...], turn: int) -> Samples:
    """The wave of stroke number `turn`."""
    stroke = wave.copy() if deviations else wave
    for deviation, weight in zip(deviations, _WEIGHTS[turn % _BLENDS], strict=False):
        stroke[: len(deviation)] += weight * deviation
    return stroke
