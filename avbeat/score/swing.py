"""Swing: eighths that are printed straight and played long and short, by as much as the player likes."""

from collections import deque
from statistics import median

import numpy as np

from avbeat.score.model import STRAIGHT, Score
from avbeat.score.pitch import Chords

_PAIRS_KEPT = 7
_LEAST, _MOST = 0.56, 0.75
"""Shares of a pair. Below the least, unevenness is taken for the rubato of straight playing."""


class SwingFollower:
    """Moves the off-beats of `chords` to where the player has lately put them: the median of the last few pairs.

    A score's mark is only the first guess, as players swing parts that have none, and play marked ones straight.
    """

    def __init__(self, score: Score, chords: Chords) -> None:
        self.chords = chords._replace(written_s=chords.written_s.copy())
        bar_starts, denominators = np.array([(bar.start, bar.denominator) for bar in score.bars]).T
        bars = np.maximum(np.searchsorted(bar_starts, chords.quarters, "right") - 1, 0)
        pairs = np.round((chords.quarters - bar_starts[bars]) / score.swing.pair_quarters, 3)
        starts = chords.quarters - pairs % 1 * score.swing.pair_quarters
        is_divided_further = np.isin(starts.round(2), starts[pairs % 0.5 > 0].round(2))
        self._off_beats = np.flatnonzero((pairs % 1 == 0.5) & (denominators[bars] <= 4) & ~is_divided_further)
        self._starts_s = score.written_seconds(starts[self._off_beats])
        self._lengths_s = score.written_seconds(starts[self._off_beats] + score.swing.pair_quarters) - self._starts_s
        is_even = np.isclose(np.diff(chords.quarters), score.swing.pair_quarters / 2)
        self._measurable = set(self._off_beats.tolist()) & set(
            (np.flatnonzero(is_even[:-1] & is_even[1:]) + 1).tolist()
        )
        self._shares = deque([score.swing.share] * (_PAIRS_KEPT // 2), maxlen=_PAIRS_KEPT)
        self._onsets: deque[tuple[int, float]] = deque([(-1, 0.0)] * 3, maxlen=3)
        self._move_off_beats()

    def hear(self, chord: int, began: float) -> None:
        """The follower's best chord on this tick, and when it began."""
        if chord == self._onsets[-1][0]:
            self._onsets.pop()
        elif (share := self._last_share()) is not None:
            self._shares.append(share)
            self._move_off_beats()
        self._onsets.append((chord, began))

    def _last_share(self) -> float | None:
        (first, start), (second, middle), (third, end) = self._onsets
        is_pair = second in self._measurable and (first, third) == (second - 1, second + 1) and start < middle < end
        return (middle - start) / (end - start) if is_pair else None

    def _move_off_beats(self) -> None:
        share = median(self._shares)
        share = STRAIGHT if share < _LEAST else min(share, _MOST)
        self.chords.written_s[self._off_beats] = self._starts_s + share * self._lengths_s
