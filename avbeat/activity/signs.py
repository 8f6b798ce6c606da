"""What the senses say of the player in one step. The network says it outright; for other listeners it is estimated."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from avbeat.audio.features import SILENCE_DB
from avbeat.events import TICK_S, Percept, Reading
from avbeat.listeners.learned import layout
from avbeat.tracking.observation import Observer
from avbeat.tracking.state_space import STEP_S

MOST_LOG_ODDS = 5.0

_PASSED_LOG_ODDS, _GATED_LOG_ODDS = 4.0, -2.3
"""Music often fails another listener's gate for a few seconds, so that says little."""
_UNDER_DRUMS_LOG_ODDS, _ONLY_DRUMS_LOG_ODDS = -3.0, -4.5
"""A listener takes what is left of the drums for music, even if self-hearing finds nothing of the player."""
_SIGHT_DELAY_S, _LEAST_NOTE = 0.4, 0.35
_LOG_ODDS_PER_SILENT_BEAT = 2.5
_PEAK_KEPT, _NOTE_SHARE, _LEAST_NOTE_ONSET = math.exp(-TICK_S / 5), 0.25, 0.03
_LEVEL_FALL_DB_PER_S, _AUDIBLE_RANGE_DB = 0.7, 25.0
_ATTACK_TICKS, _PAUSE_TICKS, _FIRST_NOTE_RISE_DB = 5, 50, 10.0
_SOUNDING, _SILENT = (0.0, 0.2, 0.2, 0.6), (1.0, 0.0, 0.0, 0.0)


class Signs(NamedTuple):
    """`log_odds` that the player plays in time, and if not, the chance of each of `layout.KINDS`.

    `note` is the chance that a note of the player's has just begun, and `first_note` that they began to play with it.
    """

    log_odds: float
    kinds: tuple[float, ...]
    note: float
    first_note: float


class SignReader:
    """Call `hear` on every tick, and `read` on every step.

    `silent_s` is how long neither sense has shown the player playing, less the time in which the drums hid them.
    """

    def __init__(self) -> None:
        self._levels_db = deque([SILENCE_DB] * (_PAUSE_TICKS + _ATTACK_TICKS), _PAUSE_TICKS + _ATTACK_TICKS)
        self._peak_db, self._peak_onset, self.silent_s = SILENCE_DB, 0.0, math.inf
        self._has_note = self._has_first_note = False
        self._doubt = 1.0

    def hear(self, percept: Percept, reading: Reading | None) -> None:
        """A note is an onset near the recent peaks in strength and level. A first note ends a second far below it."""
        echo, levels_db = percept.echo, self._levels_db
        levels_db.append(level_db := percept.level_db if echo.player_db is None else echo.player_db)
        self._peak_db = max(level_db, self._peak_db - _LEVEL_FALL_DB_PER_S * TICK_S)
        if _has_signs(reading) or echo.masked > 0.5:
            return
        self._peak_onset = max(percept.onset, self._peak_onset * _PEAK_KEPT)
        if self._is_sounding and percept.onset > max(_NOTE_SHARE * self._peak_onset, _LEAST_NOTE_ONSET):
            is_first = level_db > max(list(levels_db)[:_PAUSE_TICKS]) + _FIRST_NOTE_RISE_DB
            self._has_first_note |= is_first and self.silent_s > 2 * _ATTACK_TICKS * TICK_S
            self._has_note = True

    def read(self, observer: Observer, beats_per_s: float, *, has_passed: bool) -> Signs:
        """`has_passed` says whether the listener has a beat that passed the gate. A score knows of its own rests."""
        reading, seen_log_odds = observer.gate.heard, observer.sight.playing_log_odds
        signs = self._heard(reading, beats_per_s, has_passed=has_passed)
        if observer.percept.echo.player_db is not None and not self._has_sounded:
            signs = signs._replace(log_odds=signs.log_odds + _ONLY_DRUMS_LOG_ODDS, note=0.0, first_note=0.0)
        elif observer.percept.echo.player_db is not None and _has_signs(reading):
            signs = signs._replace(log_odds=signs.log_odds + _UNDER_DRUMS_LOG_ODDS)
        signs = signs._replace(log_odds=_bounded(signs.log_odds))
        if reading and reading.quarters is not None:
            signs = signs._replace(log_odds=MOST_LOG_ODDS if observer.score_reading else -MOST_LOG_ODDS)
        own_note = signs.note * (chance(signs.log_odds) if _has_signs(reading) else 1)
        is_shown = own_note > _LEAST_NOTE or observer.score_reading
        self.silent_s = 0.0 if is_shown else self.silent_s + STEP_S * (1 - observer.percept.echo.masked)
        if observer.sight.keeps_time:
            self.silent_s = min(self.silent_s, _SIGHT_DELAY_S)
        return signs._replace(log_odds=seen_log_odds) if seen_log_odds > max(signs.log_odds, 0) else signs

    def _heard(self, reading: Reading | None, beats_per_s: float, *, has_passed: bool) -> Signs:
        logits = reading.logits if reading else None
        if logits is not None and _has_signs(reading):
            log_odds, note, first_note = logits[[layout.PRESENCE, layout.NOTE, layout.FIRST_NOTE]].tolist()
            kinds = np.exp(logits[layout.KIND] - logits[layout.KIND].max())
            after_a_pause = chance(note) * self._doubt * (self.silent_s > _PAUSE_TICKS * TICK_S)
            self._doubt, first_note = chance(-log_odds), max(chance(first_note), after_a_pause)
            return Signs(log_odds, tuple((kinds / kinds.sum()).tolist()), chance(note), first_note)
        said = (_PASSED_LOG_ODDS if has_passed else _GATED_LOG_ODDS) if logits is None else logits[layout.PRESENCE]
        silent_beats = 0.0 if self._has_note else self.silent_s * beats_per_s
        log_odds = min(float(said), MOST_LOG_ODDS - _LOG_ODDS_PER_SILENT_BEAT * silent_beats)
        notes, self._has_note, self._has_first_note = (self._has_note, self._has_first_note), False, False
        return Signs(log_odds, _SOUNDING if self._is_sounding else _SILENT, *(0.7 * one for one in notes))

    @property
    def _has_sounded(self) -> bool:
        """Within the last second."""
        return max(self._levels_db) > self._peak_db - _AUDIBLE_RANGE_DB

    @property
    def _is_sounding(self) -> bool:
        return self._levels_db[-1] > max(self._peak_db - _AUDIBLE_RANGE_DB, SILENCE_DB)


def _has_signs(reading: Reading | None) -> bool:
    return reading is not None and reading.logits is not None and len(reading.logits) == layout.OUTPUTS


def _bounded(log_odds: float) -> float:
    return min(max(log_odds, -MOST_LOG_ODDS), MOST_LOG_ODDS)


def chance(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)
