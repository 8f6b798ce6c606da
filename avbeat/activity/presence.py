"""Whether the player is playing. No other stage decides that."""

import math

from avbeat.activity.notes import Notes
from avbeat.events import ONSET_DELAY_S, TICK_S, Percept
from avbeat.tracking.state_space import BarPointer

_MOST_MASKED = 0.5
_SEEN_FOR_S = 0.5
_DENSE_S, _SPARSE_S, _ON_AN_EIGHTH_S = 2.2, 6.0, 0.05
"""How long the remembered notes take in busy playing and in sparse, and how near to an eighth sparse ones fall."""
_FEWEST_NOTES, _SURE_OF_MUSIC_S = 3, 7.0
_JUST_NOW_S = 0.5
_CERTAIN_LOG_ODDS, _UNDER_DRUMS_LOG_ODDS = 1.5, 4.5
"""Under the drums the player's level is a poor guess, so a listener that is very sure needs no support from it."""
_TO_BEGIN_NATS, _MOST_NATS = 6.0, 7.5
_MUSIC_WEIGHT, _CHANCE_FIT_PER_S = 0.6, 0.25
"""Talk may pass for music and fit a beat for a moment, but it does not gather `_TO_BEGIN_NATS`."""
_PLAYING_MUSIC_WEIGHT, _BENEFIT_OF_DOUBT_PER_S = 2.5, 4.0
"""Once there is a beat, a passage that is only vague keeps it, while plain noise loses it within a second."""


class Presence:
    """Finds the player's notes, and tests whether they have a beat.

    `played_at` is when either sense last showed the player playing. `silent_s` is the time since then, less that in
    which the drums hid the player. `has_beat` is the verdict of a sequential test (Page, 1954), for which the
    evidence began to gather at `beat_since`. `is_sustained` says that the sound is still loud and plainly music, with
    or without new notes. `is_back` is set on a note that ends a pause in which there was no music.
    """

    def __init__(self) -> None:
        self.notes = Notes()
        self.played_at = self.beat_since = self._seen_at = -math.inf
        self._doubted_at = 0.0
        self.is_sustained = self.is_back = self._is_plainly_music = False
        self.silent_s = math.inf
        self.has_beat = False
        self._beat_nats = self._masked = 0.0

    def hear(self, percept: Percept, *, is_seen: bool, is_moving: bool = False) -> None:
        """Take one tick. `is_seen` says that the player is seen to keep time, or that the score has a rest here.

        A player who only `is_moving` is taken to play on while the sound is loud enough to hide them.
        """
        echo, self._masked = percept.echo, percept.echo.masked
        level_db = percept.level_db if echo.player_db is None else echo.player_db
        has_drums = echo.player_db is not None
        self.silent_s += TICK_S * (1 - echo.masked)
        if has_drums and self.is_sustained:  # The drums may hide the attack of every note.
            self.silent_s = min(self.silent_s, _JUST_NOW_S)
        is_only_drums = has_drums and not self._is_plainly_music
        is_masked = echo.masked >= _MOST_MASKED or is_only_drums
        if self.notes.hear(percept.time, level_db, percept.onset, is_masked=is_masked, has_drums=has_drums):
            self.played_at, self.silent_s = self.notes.last, ONSET_DELAY_S
        if is_seen or (is_moving and self.has_beat and self.notes.is_loud):
            self.played_at, self._seen_at, self.silent_s = percept.time, percept.time, 0.0

    def weigh(self, time: float, fit: float, music_log_odds: float, pointer: BarPointer | None) -> None:
        """Take how much better than no beat the tick was explained, in nats, and the listener's odds of music."""
        if is_seen := time - self._seen_at < _SEEN_FOR_S:
            music_log_odds = max(music_log_odds, 0.0)
        if music_log_odds < 0:
            self._doubted_at = time
        self._is_plainly_music = music_log_odds >= _CERTAIN_LOG_ODDS
        may_be_loud = self.notes.is_loud or (self._masked > 0 and music_log_odds > _UNDER_DRUMS_LOG_ODDS)
        self.is_sustained = music_log_odds > _CERTAIN_LOG_ODDS and may_be_loud
        self.is_back = self.notes.ends_pause and time - min(self._doubted_at, self.notes.rose_at) < _JUST_NOW_S
        if self.has_beat:
            gain = fit + TICK_S * (_PLAYING_MUSIC_WEIGHT * music_log_odds + _BENEFIT_OF_DOUBT_PER_S)
            gain *= 1 - self._masked
        else:
            gain = fit + TICK_S * (_MUSIC_WEIGHT * music_log_odds - _CHANCE_FIT_PER_S)
        if self._beat_nats == 0:
            self.beat_since = time
        self._beat_nats = min(max(self._beat_nats + gain, 0.0), _MOST_NATS)
        if self.has_beat:
            self.has_beat = self._beat_nats > 0
        else:
            self.has_beat = self._beat_nats >= _TO_BEGIN_NATS and (is_seen or self._has_rhythm(time, pointer))

    def _has_rhythm(self, time: float, pointer: BarPointer | None) -> bool:
        """A few stray notes, as in tuning up, pass for music at first. Sparse notes must keep time, or last."""
        ages_s = [time - note for note in self.notes.recent]
        if ages_s[0] <= _DENSE_S:
            return True
        if pointer and ages_s[0] <= _SPARSE_S:
            period_s = 60 / pointer.bpm
            errors_s = (math.remainder(pointer.beats * period_s - age_s, period_s / 2) for age_s in ages_s)
            if all(abs(error_s) < _ON_AN_EIGHTH_S for error_s in errors_s):
                return True
        return ages_s[-_FEWEST_NOTES] <= _SPARSE_S and time - self._doubted_at >= _SURE_OF_MUSIC_S

    def assume_beat(self, has_beat: bool) -> None:
        """Take it as proven that there is a beat from the last note on, or start the test afresh."""
        self.has_beat, self._beat_nats, self.beat_since = has_beat, _MOST_NATS * has_beat, self.notes.last
