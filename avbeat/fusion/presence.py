"""Whether the player can be heard playing, judged against their own recent level."""

import math
from collections import deque

from avbeat.audio.features import SILENCE_DB
from avbeat.events import ONSET_DELAY_S, TICK_S, Percept

_AUDIBLE_DB = -90.0
_LEVEL_FALL_DB_PER_S = 0.7
_NOTE_RANGE_DB = 28.0
_RINGING_RANGE_DB = 22.0
_FIRM_RANGE_DB = 12.0
_ONSET_PEAK_DECAY = math.exp(-TICK_S / 8)
_NOTE_SHARE_OF_PEAK = 0.2
_NOTE_OVER_FLOOR = 1.6
_FLOOR_STEP = TICK_S / 0.5
_MIN_NOTE_ONSET = 0.01
_FIRM_LEVEL_WITHIN_S = 0.05
_SAME_NOTE_S = 0.15
_RIPPLE_SHARE, _RIPPLE_MEMORY_S = 0.1, 1.0
"""A ringing chord has small onsets of its own, which are no new notes."""
_FEWEST_NOTES, _FEWEST_NOTES_WITHIN_S = 4, 5.0


class Presence:
    """`last_note` is when the newest note began; `firm_note` is set on ticks where that note is at playing level."""

    def __init__(self) -> None:
        self.last_note = -math.inf
        self.firm_note = False
        self.ringing = False
        self._notes = deque([-math.inf] * _FEWEST_NOTES, maxlen=_FEWEST_NOTES)
        self._playing_db = SILENCE_DB
        self._onset_peak = self._onset_floor = self._counted_onset = 0.0

    def is_sparse(self, time: float) -> bool:
        """Whether there have lately been too few notes to show a beat, whatever a listener makes of them."""
        return time - self._notes[0] > _FEWEST_NOTES_WITHIN_S

    def hear(self, percept: Percept) -> None:
        # Conditions stand in for min and max, which would take as long again as all the rest.
        onset, level_db, peak = percept.onset, percept.level_db, self._onset_peak
        fallen_db = self._playing_db - _LEVEL_FALL_DB_PER_S * TICK_S
        self._playing_db = level_db if level_db > fallen_db else fallen_db
        below_db = self._playing_db - level_db if level_db > _AUDIBLE_DB else math.inf
        threshold = max(_NOTE_SHARE_OF_PEAK * peak, _NOTE_OVER_FLOOR * self._onset_floor, _MIN_NOTE_ONSET)
        if onset > threshold and below_db < _NOTE_RANGE_DB:
            self.last_note = percept.time - ONSET_DELAY_S
            self._count_note(onset)
        # The burst from silence into sound would set a peak that no later note reaches.
        self._onset_peak = min(onset, 2 * peak + 0.05) if onset > peak else peak * _ONSET_PEAK_DECAY
        self._onset_floor += _FLOOR_STEP * ((onset if onset < 2 * threshold else 2 * threshold) - self._onset_floor)
        self.ringing = below_db < _RINGING_RANGE_DB
        self.firm_note = below_db < _FIRM_RANGE_DB and percept.time - self.last_note < _FIRM_LEVEL_WITHIN_S

    def _count_note(self, onset: float) -> None:
        since_s = self.last_note - self._notes[-1]
        if since_s <= _SAME_NOTE_S:
            self._counted_onset = max(self._counted_onset, onset)
        elif onset > _RIPPLE_SHARE * self._counted_onset * math.exp(-since_s / _RIPPLE_MEMORY_S):
            self._notes.append(self.last_note)
            self._counted_onset = onset
