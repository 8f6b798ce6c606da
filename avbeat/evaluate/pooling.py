"""Metrics over many recordings, with 95 % confidence intervals.

Every overall figure is a function of sums over recordings, so one jackknife serves them all. For a plain mean it is
Student's interval, which stays honest with a handful of recordings, where a bootstrap is too narrow.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from avbeat.evaluate.metrics import ERROR_BINS, TEMPO_KEYS, Floats, Scores, fusion_efficiency, information_gain

_CONFIDENCE = 0.95
_PERCENT = (0, 100)
_RANGES = {
    "D": (0, np.log2(ERROR_BINS)),
    "Dg": (0, np.log2(ERROR_BINS)),
    "fusion_efficiency": (-np.inf, 100),
    "stumbles_per_minute": (0, np.inf),
    "false_beats_per_minute": (0, np.inf),
}


@dataclass(frozen=True, slots=True)
class Figure:
    """A value over `clips` recordings, and its interval. One recording gives no interval."""

    value: float
    low: float | None
    high: float | None
    clips: int

    @property
    def within_noise(self) -> bool:
        """For a difference: whether it might as well be zero."""
        return self.low is None or self.high is None or self.low <= 0 <= self.high


def overall(scores: Sequence[Scores], *, by_length: bool = False) -> dict[str, Figure]:
    """Each metric over the recordings that have it. No interval passes its metric's range, unless the value does.

    The P-score can, when beats crowd together, and so can fusion efficiency, when fusion beats both senses.
    """
    figures = {}
    for name in _names(scores):
        value, left_out = _jackknife(name, [s for s in scores if _has(s, name)], by_length)
        if np.isfinite(value):
            low, high = _RANGES.get(name, _PERCENT)
            figures[name] = _figure(value, left_out, (low, high if value <= high else np.inf))
    return figures


def differences(first: Sequence[Scores], second: Sequence[Scores], *, by_length: bool = False) -> dict[str, Figure]:
    """`first` minus `second`, paired recording by recording."""
    figures = {}
    for name in _names(first):
        pairs = [pair for pair in zip(first, second, strict=True) if all(_has(s, name) for s in pair)]
        if pairs:
            (a, a_left_out), (b, b_left_out) = (_jackknife(name, side, by_length) for side in zip(*pairs, strict=True))
            if np.isfinite(a - b):
                low, high = _RANGES.get(name, _PERCENT)
                widest = max(high - low, abs(a - b))
                figures[name] = _figure(a - b, a_left_out - b_left_out, (-widest, widest))
    return figures


def _names(scores: Sequence[Scores]) -> list[str]:
    names = dict.fromkeys([*(name for s in scores for name in s.values), "Dg", "fusion_efficiency"])
    return [name for name in names if any(_has(s, name) for s in scores)]


def _has(scores: Scores, name: str) -> bool:
    return scores.both_senses if name == "fusion_efficiency" else ("D" if name == "Dg" else name) in scores.values


def _jackknife(name: str, scores: Sequence[Scores], by_length: bool) -> tuple[float, Floats]:
    """The overall value, and what it would be without each recording in turn."""
    terms, of_sums = _terms(name, scores, by_length)
    sums = terms.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(of_sums(sums)), of_sums(sums - terms)


def _terms(name: str, scores: Sequence[Scores], by_length: bool) -> tuple[Floats, Callable[[Floats], Floats]]:
    """What each recording adds, (recordings, terms), and the function that turns the sums into the figure."""
    if name == "Dg":
        return np.array([s.beat_errors for s in scores]), information_gain
    weights = np.array([s.seconds if by_length or name == "false_beats_per_minute" else 1 for s in scores])
    if name == "stumbles_per_minute":
        weights = np.array([s.played_s for s in scores])
    if name == "fusion_efficiency":
        recalls = np.array([[1, *(s.values[f"{key}_recall"] for key in TEMPO_KEYS)] for s in scores])
        return weights[:, None] * recalls, lambda sums: fusion_efficiency(sums[..., 1:] / sums[..., :1])
    return weights[:, None] * np.array([[1, s.values[name]] for s in scores]), lambda sums: sums[..., 1] / sums[..., 0]


def _figure(value: float, left_out: Floats, limits: tuple[float, float]) -> Figure:
    from scipy.special import stdtrit

    count = len(left_out)
    if count < 2 or not np.isfinite(left_out).all():
        return Figure(value, None, None, count)
    margin = stdtrit(count - 1, (1 + _CONFIDENCE) / 2) * np.sqrt((count - 1) * left_out.var())
    return Figure(value, float(max(value - margin, limits[0])), float(min(value + margin, limits[1])), count)
