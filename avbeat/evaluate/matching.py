"""Pairing a tracker's times with the labelled ones, and the F-measure that follows. Times are rising, in seconds."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

BEAT_TOLERANCE_S = 0.07


def matched(reference: Floats, beats: Floats) -> list[tuple[int, int]]:
    """The index pairs of labels and beats within ±70 ms of each other. In one dimension, greedy matching is best."""
    pairs, label, times = [], 0, reference.tolist()
    for index, beat in enumerate(beats.tolist()):
        while label < len(times) and times[label] < beat - BEAT_TOLERANCE_S:
            label += 1
        if label < len(times) and times[label] <= beat + BEAT_TOLERANCE_S:
            pairs.append((label, index))
            label += 1
    return pairs


def f_measure(reference: Floats, beats: Floats) -> float:
    """As mir_eval's, whose import would take longer than many trials of a study."""
    return 200 * len(matched(reference, beats)) / max(len(reference) + len(beats), 1)
