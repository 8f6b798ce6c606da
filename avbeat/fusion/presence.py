"""Whether the player is playing. No other stage decides that."""

import math
from collections import deque

from avbeat.audio.features import SILENCE_DB
from avbeat.events import ONSET_DELAY_S, TICK_S, Percept

_AUDIBLE_DB = -90.0
_LEVEL_FALL_DB_PER_S = 0.7
_NOTE_RANGE_DB, _FIRM_RANGE_DB = 28.0, 12.0
"""How far under the player's recent peaks a note may be; and one that brings the drummer back."""
_ONSET_PEAK_DECAY = math.exp(-TICK_S / 8)
_NOTE_SHARE_OF_PEAK = 0.2
_NOTE_OVER_FLOOR = 1.6
_FLOOR_STEP = TICK_S / 0.5
_MIN_NOTE_ONSET = 0.01
_FIRM_LEVEL_WITHIN_S = 0.05
_PAUSE_S = 1.0
_SAME_NOTE_S = 0.15
_RIPPLE_SHARE, _RIPPLE_MEMORY_S = 0.1, 1.0
"""A ringing chord has small onsets of its own, which are no new notes."""
_FEWEST_NOTES, _FEWEST_NOTES_WITHIN_S = 4, 5.0
_FIRST_NOTE_RISE_DB = 10.0
_BEFORE_TICKS, _ATTACK_TICKS = 75, 5
_MOST_MASKED = 0.5

_TO_BEGIN_NATS, _MOST_NATS = 6.0, 7.5
_MUSIC_WEIGHT, _CHANCE_FIT_PER_S = 0.6, 0.25
"""Talk may pass for music and fit a beat for a moment, but it does not gather `_TO_BEGIN_NATS`."""
_BENEFIT_OF_DOUBT_PER_S = 4.0
"""Once there is a beat, a passage that is only vague keeps it, while plain noise loses it within a second."""


class Presence:
    """Finds the player's notes, and tests whether they have a beat.

    `last_note` is when the newest note began, and `silent_s` how long neither sense has shown the player playing.
    `ends_pause` is set on the tick of a note at playing level after a pause, and `is_first_note` on that of a note
    far above all that came just before. `has_beat` is the verdict of a sequential test (Page, 1954).
    """

    def __init__(self) -> None:
        self.last_note = self.played_at = self.beat_since = -math.inf
        self.silent_s = math.inf
        self.ends_pause = self.is_first_note = self.has_beat = False
        self._notes = deque([-math.inf] * _FEWEST_NOTES, maxlen=_FEWEST_NOTES)
        self._levels_db = deque([SILENCE_DB] * _BEFORE_TICKS, maxlen=_BEFORE_TICKS)
        self._playing_db = SILENCE_DB
        self.first_note_at = self._last_firm_note = -math.inf
        self._onset_peak = self._onset_floor = self._counted_onset = self._beat_nats = 0.0

    def hear(self, percept: Percept, *, is_seen: bool) -> None:
        """Take one tick. `is_seen` says that the player is seen to play, or that the score has a rest here."""
        # Conditions stand in for min and max, which would take as long again as all the rest.
        onset, peak, echo = percept.onset, self._onset_peak, percept.echo
        level_db = percept.level_db if echo.player_db is None else echo.player_db
        fallen_db = self._playing_db - _LEVEL_FALL_DB_PER_S * TICK_S
        self._playing_db = level_db if level_db > fallen_db else fallen_db
        below_db = self._playing_db - level_db if level_db > _AUDIBLE_DB else math.inf
        threshold = max(_NOTE_SHARE_OF_PEAK * peak, _NOTE_OVER_FLOOR * self._onset_floor, _MIN_NOTE_ONSET)
        self.silent_s += TICK_S * (1 - echo.masked)
        if onset > threshold and below_db < _NOTE_RANGE_DB and echo.masked < _MOST_MASKED:
            self.last_note, self.silent_s = percept.time - ONSET_DELAY_S, ONSET_DELAY_S
            self._count_note(onset)
        if is_seen:
            self.silent_s, self.played_at = 0.0, percept.time
        # The burst from silence into sound would set a peak that no later note reaches.
        self._onset_peak = min(onset, 2 * peak + 0.05) if onset > peak else peak * _ONSET_PEAK_DECAY
        self._onset_floor += _FLOOR_STEP * ((onset if onset < 2 * threshold else 2 * threshold) - self._onset_floor)
        self.ends_pause = False
        if below_db < _FIRM_RANGE_DB and percept.time - self.last_note < _FIRM_LEVEL_WITHIN_S:
            self.ends_pause, self._last_firm_note = self.last_note - self._last_firm_note > _PAUSE_S, self.last_note
        self.is_first_note = below_db < _NOTE_RANGE_DB and self._rises_out_of_quiet(percept.time, level_db)
        self._levels_db.append(level_db)

    def weigh(self, time: float, fit: float, music_log_odds: float, *, is_seen: bool) -> None:
        """Take how much better than no beat the tick was explained, in nats, and the listener's odds of music."""
        if is_seen:
            music_log_odds = max(music_log_odds, 0.0)
        if self.has_beat:
            gain = fit + TICK_S * (2.5 * music_log_odds + _BENEFIT_OF_DOUBT_PER_S)
        else:
            gain = fit + TICK_S * (_MUSIC_WEIGHT * music_log_odds - _CHANCE_FIT_PER_S)
        self._beat_nats = min(max(self._beat_nats + gain, 0.0), _MOST_NATS)
        if self._beat_nats == 0 or self.beat_since < 0:
            self.beat_since = time
        has_notes = is_seen or time - self._notes[0] <= _FEWEST_NOTES_WITHIN_S
        self.has_beat = self._beat_nats > 0 if self.has_beat else self._beat_nats >= _TO_BEGIN_NATS and has_notes

    def assume_beat(self, has_beat: bool) -> None:
        """Take it as proven that there is a beat, or start the test afresh."""
        self.has_beat, self._beat_nats = has_beat, _MOST_NATS * has_beat
        self.beat_since = self.last_note if has_beat else -math.inf

    def _rises_out_of_quiet(self, time: float, level_db: float) -> bool:
        levels_db = self._levels_db
        if level_db < levels_db[-_ATTACK_TICKS] + _FIRST_NOTE_RISE_DB or time - self.first_note_at < _SAME_NOTE_S:
            return False
        if level_db < max(list(levels_db)[: 1 - _ATTACK_TICKS]) + _FIRST_NOTE_RISE_DB:
            return False
        self.first_note_at = time
        return True

    def _count_note(self, onset: float) -> None:
        since_s = self.last_note - self._notes[-1]
        if since_s <= _SAME_NOTE_S:
            self._counted_onset = max(self._counted_onset, onset)
        elif onset > _RIPPLE_SHARE * self._counted_onset * math.exp(-since_s / _RIPPLE_MEMORY_S):
            self._notes.append(self.last_note)
            self._counted_onset, self.played_at = onset, self.last_note
