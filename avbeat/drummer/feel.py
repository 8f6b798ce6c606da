"""How the player plays: how loud and how swung."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avbeat.drummer.phrasing import STRAIGHT
from avbeat.events import TICK_S, Beat, Percept
from avbeat.song.levels import CELLS, by_beat

_MOST_MASKED = 0.25
"""While the drums hide more of the player than this, the player only seems to play softly."""
_RECENT_S, _USUAL_S = 1.5, 60.0
_MEMORY_BEATS, _MEMORY_S = 16, 20.0
_SWUNG_CELLS, _LOOSEST_CELLS, _CLEAR_SWING = np.arange(15, 18), 2, 1.3


class Feel(NamedTuple):
    """`loudness_db` is against the song's usual level. `swing` is where the off-beat falls."""

    bpm: float
    loudness_db: float = 0.0
    swing: float = STRAIGHT


def heard_swing(onsets: NDArray[np.float64], before: float = STRAIGHT) -> float:
    """From the onset strength, shape (beats, `CELLS`). Where the off-beats don't show it, it stays as `before`."""
    strengths, shifts = onsets.mean(axis=0), np.arange(-_LOOSEST_CELLS, _LOOSEST_CELLS + 1)
    # Who plays behind the beat is not swinging, so the off-beat is measured from the player's own beat.
    strengths = np.roll(strengths, -shifts[strengths[shifts].argmax()])
    cell, straight = _SWUNG_CELLS[strengths[_SWUNG_CELLS].argmax()], strengths[[CELLS // 2, 3 * CELLS // 4]].max()
    if strengths[cell] > _CLEAR_SWING * max(straight, strengths.mean()):
        return int(cell) / CELLS
    return STRAIGHT if straight > max(strengths[cell], _CLEAR_SWING * strengths.mean()) else before


class Ear:
    """The feel of live play, from the last bars."""

    def __init__(self) -> None:
        self._feel = Feel(0.0)
        self._power = self._usual_db = self._heard_s = self._time = 0.0
        self._onsets: deque[float] = deque(maxlen=round(_MEMORY_S / TICK_S))
        self._beat_times: deque[float] = deque(maxlen=_MEMORY_BEATS + 1)

    def hear(self, percept: Percept, silent_s: float) -> None:
        self._time = percept.time
        self._onsets.append(percept.onset)
        is_in_time = self._beat_times and percept.time - self._beat_times[-1] < _RECENT_S
        if is_in_time and silent_s < _RECENT_S / 2 and percept.echo.masked < _MOST_MASKED:
            level_db = percept.level_db if percept.echo.player_db is None else percept.echo.player_db
            self._heard_s += TICK_S
            self._power += TICK_S / min(self._heard_s, _RECENT_S) * (10 ** (level_db / 10) - self._power)
            memory_s = TICK_S if self._heard_s < _RECENT_S else min(self._heard_s, _USUAL_S)
            self._usual_db += TICK_S / memory_s * (10 * math.log10(self._power) - self._usual_db)

    def feel(self, beat: Beat) -> Feel:
        """Take the next beat, and say how to play it."""
        self._beat_times.append(beat.time)
        swing, first_time = self._feel.swing, self._time - (len(self._onsets) - 1) * TICK_S
        if len(self._beat_times) > 1:
            swing = heard_swing(by_beat(self._onsets, np.array(self._beat_times), first_time), swing)
        self._feel = Feel(beat.bpm, 10 * math.log10(self._power) - self._usual_db if self._power else 0.0, swing)
        return self._feel
