"""Where a song's sections and phrases begin, from the loudness and the spectrum of each bar."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from avbeat.events import Samples

_LEVEL_STEP_DB = 4.0
_CHANGE_COST_DB2, _OFF_PHRASE_COST_DB2 = 20.0, 8.0
"""A bar at another level costs the square of the step, so a section of its own needs three bars, or two at an end."""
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
_HALF_PHRASE_COST, _EVEN_PHRASE_COST, _ODD_PHRASE_COST = 0.5, 0.6, 0.8
"""In units of novelty. Two half phrases cost more than any change gains, so changes move the fills but add few."""


def likeliest_levels(loudness_db: NDArray[np.float64], has_pickup: bool = False) -> list[int]:
    """Quiet (0), normal (1) or loud (2) for each bar, by the Viterbi algorithm. NaN stands for a bar of rest.

    A change is free after a rest. Elsewhere it has a cost, which is higher away from the start of a phrase.
    """
    means_db = np.array([-_LEVEL_STEP_DB, 0, _LEVEL_STEP_DB])
    misfits = np.nan_to_num((loudness_db.clip(-_LEVEL_STEP_DB, _LEVEL_STEP_DB)[:, None] - means_db) ** 2)
    costs, origins = np.array([1e-6, 0, 1e-6]), []
    phrase_start = int(has_pickup)
    for bar, misfit in enumerate(misfits):
        change = _CHANGE_COST_DB2 + _OFF_PHRASE_COST_DB2 * bool((bar - phrase_start) % _SHORT_PHRASE_BARS)
        if bar and np.isnan(loudness_db[bar - 1]) and not np.isnan(loudness_db[bar]):
            change, phrase_start = 0.0, bar
        ways = costs + change * (1 - np.eye(len(means_db)))
        origins.append(ways.argmin(axis=1))
        costs = ways.min(axis=1) + misfit
    levels = [int(costs.argmin())]
    for origin in origins[:0:-1]:
        levels.append(int(origin[levels[-1]]))
    return levels[::-1]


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


def phrase_starts(novelty: NDArray[np.float64], usual_bars: int) -> list[int]:
    """The bars after the first at which a phrase begins: every `usual_bars`, unless the music changes elsewhere.

    Dynamic programming finds the starts with the most novelty, less a cost for each phrase of another length.
    """
    costs = {usual_bars: 0.0}
    if usual_bars >= _SHORT_PHRASE_BARS:
        for bars in range(usual_bars // 2, usual_bars * 3 // 2 + 1):
            is_half = 2 * bars % usual_bars == 0
            costs.setdefault(
                bars, _HALF_PHRASE_COST if is_half else _ODD_PHRASE_COST if bars % 2 else _EVEN_PHRASE_COST
            )
    gains, origins = [0.0], [0]
    for bar in range(1, len(novelty)):
        ways = [(gains[bar - bars] - cost, bar - bars) for bars, cost in costs.items() if bars <= bar]
        gain, origin = max(ways, default=(-np.inf, 0))
        gains.append(gain + novelty[bar])
        origins.append(origin)
    starts = [max(range(max(len(novelty) - usual_bars, 0), len(gains)), key=gains.__getitem__)]
    while starts[-1]:
        starts.append(origins[starts[-1]])
    return starts[-2::-1]
