"""Where a large picture is worth decoding: the stretches of a take in which the sound alone leaves the beat unsure."""

import math
from collections.abc import Sequence

import numpy as np

from avbeat.events import Beat
from avbeat.media.decoding import Spans

_WINDOW_S = 5.0
_SURE_CONFIDENCE = 0.5
_WINDOWS_BEFORE = 2
"""Vision needs this long with the sound, to learn how the player moves to the beat."""
_LARGEST_SHARE, _ALWAYS_AFFORDABLE_S = 0.25, 60.0
_LEAST_SURE_SHARE = 0.1


def unsure_spans(songs: Sequence[Sequence[Beat]], duration_s: float) -> Spans:
    """The least sure stretches, up to a quarter of a long take. All of it, if the sound shows almost no beat."""
    count = max(math.ceil(duration_s / _WINDOW_S), 1)
    beats = [beat for song in songs for beat in song]
    windows = np.array([min(beat.time // _WINDOW_S, count - 1) for beat in beats], int)
    total = np.bincount(windows, [beat.confidence for beat in beats], count)
    confidence = total / np.maximum(np.bincount(windows, minlength=count), 1)
    if np.mean(confidence >= _SURE_CONFIDENCE) < _LEAST_SURE_SHARE:
        return [(0.0, math.inf)]
    affordable = max(_LARGEST_SHARE * duration_s, _ALWAYS_AFFORDABLE_S) / _WINDOW_S
    is_watched = np.zeros(count, bool)
    for window in np.argsort(confidence, kind="stable"):
        wanted = slice(max(window - _WINDOWS_BEFORE, 0), window + 1)
        if confidence[window] < _SURE_CONFIDENCE and is_watched.sum() + (~is_watched[wanted]).sum() <= affordable:
            is_watched[wanted] = True
    edges = _WINDOW_S * np.flatnonzero(np.diff(is_watched, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))
