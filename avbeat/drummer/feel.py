"""How the player plays: how loud, how swung, and how long their rests usually are."""

import math
from collections import deque

from avbeat.drummer.phrasing import SWING_CELLS, heard_swing
from avbeat.drummer.style import LOUD, NORMAL, QUIET
from avbeat.events import ONSET_DELAY_S, TICK_S, Beat, Percept

_MOST_MASKED = 0.25
"""While the drums hide more of the player than this, the player only seems to play softly."""
_RECENT_S = 1.5
_USUAL_S = 60.0
_QUIET_DB, _LOUD_DB, _HYSTERESIS_DB = -4.5, 3.5, 1.0
_WIDEST_DB = 14.0
_SWING_MEMORY_BEATS = 8
_RESTS_KEPT_BEATS = 16


class Feel:
    """`loudness_db` is the last moments against the piece so far. `swing` is None until the off-beats show it."""

    def __init__(self) -> None:
        self.loudness_db = 0.0
        self.swing: float | None = None
        self._level = NORMAL
        self._power = self._usual_db = self._heard_s = 0.0
        self._onsets = [0.0] * SWING_CELLS
        self._beats: deque[Beat] = deque(maxlen=4)
        self._rests_s: deque[float] = deque([0.0], maxlen=_RESTS_KEPT_BEATS)
        self._silent_s = 0.0

    @property
    def usual_rest_s(self) -> float:
        """The longest gap between two notes lately."""
        return max(self._rests_s)

    def hear(self, percept: Percept, silent_s: float) -> None:
        if silent_s < self._silent_s:
            self._rests_s[-1] = max(self._rests_s[-1], self._silent_s)
        self._silent_s = silent_s
        if not self._beats or percept.time - self._beats[-1].time > _RECENT_S:
            self._rests_s[-1] = 0.0
            return
        if silent_s < _RECENT_S / 2 and percept.echo.masked < _MOST_MASKED:
            level_db = percept.level_db if percept.echo.player_db is None else percept.echo.player_db
            self._heard_s += TICK_S
            self._power += TICK_S / min(self._heard_s, _RECENT_S) * (10 ** (level_db / 10) - self._power)
            recent_db = 10 * math.log10(self._power)
            memory_s = TICK_S if self._heard_s < _RECENT_S else min(self._heard_s, _USUAL_S)
            self._usual_db += TICK_S / memory_s * (recent_db - self._usual_db)
            self.loudness_db = min(max(recent_db - self._usual_db, -_WIDEST_DB), _WIDEST_DB)
        onset_time = percept.time - ONSET_DELAY_S
        beat = next((beat for beat in reversed(self._beats) if beat.time <= onset_time), self._beats[0])
        cell, share = divmod((onset_time - beat.time) * beat.bpm / 60 * SWING_CELLS, 1)
        self._onsets[int(cell) % SWING_CELLS] += (1 - share) * percept.onset
        self._onsets[(int(cell) + 1) % SWING_CELLS] += share * percept.onset

    def count(self, beat: Beat) -> None:
        self._beats.append(beat)
        self._rests_s.append(0.0)
        self._onsets = [(1 - 1 / _SWING_MEMORY_BEATS) * onset for onset in self._onsets]
        self.swing = heard_swing(self._onsets) or self.swing

    def level(self, dynamics: float) -> str:
        """The groove for the coming bar."""
        loudness_db = dynamics * self.loudness_db
        if loudness_db < _QUIET_DB + _HYSTERESIS_DB * (self._level == QUIET):
            self._level = QUIET
        else:
            self._level = LOUD if loudness_db > _LOUD_DB - _HYSTERESIS_DB * (self._level == LOUD) else NORMAL
        return self._level
