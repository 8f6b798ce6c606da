"""An audible count-in: out of quiet, a bar of short and evenly spaced sounds, such as sticks or muted strums."""

import math
from collections import deque
from statistics import linear_regression

from avbeat.audio.features import SILENCE_DB
from avbeat.events import TICK_S, Reading

_ATTACK_RISE_DB = 9.0
_ATTACK_TICKS, _QUIET_TICKS = 3, 60
_DECAY_DB, _DECAY_S = 10.0, 0.16
"""A sound is short if it has fallen this far in this time."""
_LOUDNESS_RANGE_DB = 12.0
_SHORTEST_S, _LONGEST_S = 0.25, 1.5
_UNEVENNESS = 0.12
_CONFIRMING_BEATS, _CONFIRMING_RISE = 0.8, 2.5
"""By this far into its first beat, a song has this many times the energy of a counted beat."""


class CountIn:
    """`verdict` is set on the tick on which a count-in proves to have been one, or not. It led to the beat at `one`."""

    def __init__(self) -> None:
        self._recent_db = deque([SILENCE_DB] * _QUIET_TICKS, _QUIET_TICKS)
        self._count: _Count | None = None
        self.one = 0.0
        self.verdict: bool | None = None

    @property
    def is_listening(self) -> bool:
        """Whether the sounds so far may be a count-in."""
        return self._count is not None

    def hear(self, time: float, level_db: float, beats: int | None) -> Reading | None:
        """Take one tick. A count of `beats` may begin with it, unless that is None. Return the song's first beat."""
        self.verdict, recent_db = None, self._recent_db
        if beats and not self._count and level_db - _ATTACK_RISE_DB > recent_db[-_ATTACK_TICKS]:
            self._count = _Count(beats) if level_db - _ATTACK_RISE_DB > max(list(recent_db)[:-_ATTACK_TICKS]) else None
        recent_db.append(level_db)
        if not (count := self._count):
            return None
        if cue := count.hear(time, level_db):
            self.one = cue.next_beat or 0.0
        if count.is_over:
            self._count, self.verdict = None, count.is_confirmed
        return cue


class _Count:
    """Listens from the tick of a first sound on, until the sounds have made a count-in or have proved to be none."""

    def __init__(self, beats: int) -> None:
        self._beats = max(beats, 3) if beats != 2 else 4
        self._levels_db: list[float] = []
        self._attacks: list[int] = [0]
        self._one: int | None = None
        self._period_ticks = 0.0
        self.is_over = False
        self.is_confirmed: bool | None = None

    def hear(self, time: float, level_db: float) -> Reading | None:
        """Take one tick. Once the last count has died away, return the song's first beat."""
        levels, attacks = self._levels_db, self._attacks
        levels.append(level_db)
        now = len(levels) - 1
        if self._one is not None:
            self._confirm(now - self._one)
            return None
        age_s, peak_db = (now - attacks[-1]) * TICK_S, max(levels[attacks[-1] :])
        if age_s > _DECAY_S and level_db > min(levels[-_ATTACK_TICKS:]) + _ATTACK_RISE_DB:
            if level_db > peak_db - 2 * _LOUDNESS_RANGE_DB:
                attacks.append(now)
                self.is_over = not self._is_even()
        elif age_s > _LONGEST_S:
            self.is_over = True
        elif math.isclose(age_s, _DECAY_S):
            is_like_the_first = abs(peak_db - max(levels[: 2 * _ATTACK_TICKS])) < _LOUDNESS_RANGE_DB
            self.is_over = level_db > peak_db - _DECAY_DB or not is_like_the_first
            if not self.is_over and len(attacks) == self._beats:
                self._period_ticks, first = linear_regression(range(len(attacks)), attacks)
                one = first + self._period_ticks * len(attacks)
                self._one, period_s = round(one), self._period_ticks * TICK_S
                return Reading(time, 60 / period_s, 1.0, time + (one - now - 0.5) * TICK_S, position=1)
        return None

    def _is_even(self) -> bool:
        attacks = self._attacks
        gap_s, first_gap_s = (attacks[-1] - attacks[-2]) * TICK_S, (attacks[1] - attacks[0]) * TICK_S
        return gap_s >= _SHORTEST_S and abs(gap_s - first_gap_s) <= _UNEVENNESS * first_gap_s + TICK_S

    def _confirm(self, ticks_since_one: int) -> None:
        """If the first beat is only one more short sound, those were notes of the song, or the count goes on."""
        if ticks_since_one < _CONFIRMING_BEATS * self._period_ticks:
            return
        assert self._one is not None
        powers = [10 ** (level_db / 10) for level_db in self._levels_db]
        counted = sum(powers[: self._one - 2]) / self._beats
        self.is_over, self.is_confirmed = True, bool(sum(powers[self._one - 2 :]) >= _CONFIRMING_RISE * counted)
