"""Where a song's sections and phrases begin, from the loudness and the spectrum of each bar."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from avbeat.events import Samples

_SHORT_PHRASE_BARS = 4

_SPECTRAL_FLOOR = 0.03
"""Against the strongest band of a usual moment. What is softer does not tell bars apart."""
_LONGEST_LAG_BARS = 96
_ENOUGH_LAGS = 32
"""A short take has few bars to compare, so its novelty is mostly chance, and counts for less."""
_NEIGHBOUR_SHARE = 0.1
"""Bars count as alike on the scale of each one's distance to this share of the others."""
_SAME_BAR_DISTANCE = 0.02
"""No player repeats a bar more closely, so a smaller difference is no change."""
_LEAST_CHANGE, _MOST_NOVELTY = 1e-4, 0.9
_HALF_PHRASE_COST, _EVEN_PHRASE_COST, _ODD_PHRASE_COST, _STUB_COST = 0.5, 0.6, 0.8, 1.5
"""In units of novelty. Two half phrases cost more than any change gains, so changes move the fills but add few."""
_UNEVEN_DB2 = 20.0


def novelty(spectra: Samples) -> NDArray[np.float64]:
    """How clearly new music begins at each bar, from 0 up. `spectra` has shape (bars, steps in a bar, bands).

    Each bar is described by how like it is to the bars at a distance of one, of two and so on. That
    pattern stays the same within a riff or a repeated chorus, and changes between them: these are the structure
    features of Serrà, Müller, Grosche and Arcos (2014). The result is the logarithm of that change over the usual one
    in the bars around.
    """
    width = _SHORT_PHRASE_BARS
    if len(spectra) <= 2 * width or not spectra.any():
        return np.zeros(len(spectra))
    floor = _SPECTRAL_FLOOR * np.median(spectra.max(axis=2)) + 1e-9
    likeness = _likeness_by_lag(np.log(spectra + floor).reshape(len(spectra), -1))
    means = sliding_window_view(likeness, width, axis=0).mean(axis=-1)
    before, after = means[:-width], means[width:]
    repeats = before[:, 0, width - 1]  # The same four bars once more are nothing new.
    change = np.nanmean((after - before) ** 2, axis=(1, 2)) * (1 - repeats) + _LEAST_CHANGE
    around = sliding_window_view(np.pad(change, width, "reflect"), 2 * width + 1)
    is_peak = change >= around[:, width - 1 : width + 2].max(axis=1)
    weight = min((len(spectra) - 2 * width) / _ENOUGH_LAGS, 1)
    clarity = np.log(change / np.median(around, axis=1)).clip(0, _MOST_NOVELTY)
    return np.pad(weight * clarity * is_peak, (width, width - 1))


def _likeness_by_lag(bars: Samples) -> NDArray[np.float64]:
    """From 0 to 1, with shape (bars, 2, lags): to the bar so much later, and earlier. NaN beyond the song."""
    lags = range(1, min(_LONGEST_LAG_BARS + 1, len(bars)))
    by_side = np.full((len(bars), 2, len(lags)), np.nan)
    for lag in lags:
        by_side[:-lag, 0, lag - 1] = by_side[lag:, 1, lag - 1] = np.mean((bars[lag:] - bars[:-lag]) ** 2, axis=1)
    distances = by_side.reshape(len(bars), -1)
    scale = np.nanquantile(distances, _NEIGHBOUR_SHARE, axis=1) + _SAME_BAR_DISTANCE
    others = np.arange(len(bars))[:, None] + np.outer((1, -1), lags).ravel()
    likeness = np.exp(-distances / np.sqrt(scale[:, None] * scale[others.clip(0, len(bars) - 1)]))
    return likeness.reshape(len(bars), 2, -1)


def phrase_starts(gains: NDArray[np.float64], loudness_db: NDArray[np.float64], usual_bars: int) -> list[int]:
    """The bars at which a phrase begins: every `usual_bars`, unless the music changes elsewhere. NaN is a bar of rest.

    Dynamic programming finds the starts with the most `gains`, less a cost for each phrase of another length or of
    uneven loudness. The last phrase may be cut short at no cost.
    """
    count, totals, origins = len(gains), [0.0], [0]

    def total(start: int, end: int) -> float:
        bars, played_db = end - start, loudness_db[start:end][~np.isnan(loudness_db[start:end])]
        cost = _HALF_PHRASE_COST if 2 * bars % usual_bars == 0 else _ODD_PHRASE_COST if bars % 2 else _EVEN_PHRASE_COST
        if bars < _SHORT_PHRASE_BARS:
            cost = _STUB_COST
        if bars == usual_bars or (end == count and bars < usual_bars):
            cost = 0.0
        uneven = len(played_db) * played_db.var() / _UNEVEN_DB2 if len(played_db) else 0.0
        return float(totals[start] + gains[start] - cost - uneven)

    for end in range(1, count + 1):
        best, origin = max((total(start, end), start) for start in range(max(end - usual_bars * 3 // 2, 0), end))
        totals.append(best)
        origins.append(origin)
    starts = [count]
    while starts[-1]:
        starts.append(origins[starts[-1]])
    return starts[:0:-1]
