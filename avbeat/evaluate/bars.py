"""A whole song as the player hears it, bar by bar: is the snare right, wrong or silent, and how often does that break?

As in `steadiness`, the groove is plain rock in 4/4, a half-time or double-time feel is right too, and times are in
seconds.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avbeat.evaluate.labels import Labels
from avbeat.evaluate.matching import BEAT_TOLERANCE_S, Floats, f_measure

_GRACE_BARS = 2
"""A drummer may listen for so many bars before coming in, at the start and after a rest."""


class Bars(NamedTuple):
    """Counts of the bars in which the player plays, and how long they last. A stumble ends a run of right bars."""

    right: int = 0
    wrong: int = 0
    silent: int = 0
    stumbles: int = 0
    seconds: float = 0.0


class BarSummary(NamedTuple):
    """The shares are means over the songs."""

    right_percent: float
    wrong_percent: float
    stumbles_per_minute: float


def _verdict(beats: Floats, snares: Floats) -> str:
    """`beats` are a bar's four and the next downbeat."""
    struck = snares[slice(*np.searchsorted(snares, beats[::4] - BEAT_TOLERANCE_S))]
    feels = {"backbeat": beats[1::2], "half-time": beats[2:3], "double-time": beats[:-1] + np.diff(beats) / 2}
    return next((name for name, due in feels.items() if f_measure(due, struck) == 100), "wrong" if len(struck) else "")


def _runs(labels: Labels, is_played: NDArray[np.bool_]) -> Iterator[list[Floats]]:
    """The beats of each bar, for each unbroken run of played bars of four."""
    run: list[Floats] = []
    for first, following in pairwise(np.flatnonzero(labels.positions == 1)):
        if following - first == 4 and is_played[first:following].sum() >= 3:
            run.append(labels.times[first : following + 1])
        else:
            yield run
            run = []
    yield run


def judge_bars(labels: Labels, is_played: NDArray[np.bool_], snares: Floats) -> Bars:
    """`is_played` says of each labelled beat whether the player sounds during it.

    >>> labels = Labels(np.arange(41) / 2, np.arange(41) % 4 + 1)
    >>> judge_bars(labels, labels.times >= 0, np.r_[4.5:16, 16:20])
    Bars(right=6, wrong=2, silent=0, stumbles=1, seconds=20.0)
    """
    verdicts, stumbles, seconds = [], 0, 0.0
    for run in _runs(labels, is_played):
        said = [_verdict(beats, snares) for beats in run]
        verdicts += [*filter(None, said[:_GRACE_BARS]), *said[_GRACE_BARS:]]
        stumbles += sum(before not in ("", "wrong", after) for before, after in pairwise(said))
        seconds += float(run[-1][-1] - run[0][0]) if run else 0.0
    wrong, silent = verdicts.count("wrong"), verdicts.count("")
    return Bars(len(verdicts) - wrong - silent, wrong, silent, stumbles, seconds)


def summarise_bars(songs: Sequence[Bars]) -> BarSummary:
    counts = np.array([song for song in songs if sum(song[:3])], float)
    right, wrong, _ = (100 * counts[:, :3] / counts[:, :3].sum(axis=1, keepdims=True)).mean(axis=0).tolist()
    return BarSummary(right, wrong, float(60 * counts[:, 3].sum() / counts[:, 4].sum()))
