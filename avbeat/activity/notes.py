"""The player's notes, as the presence detector needs them: when the last was, and whether one ends a pause."""

import math
from collections import deque
from statistics import median

from avbeat.audio.features import SILENCE_DB
from avbeat.events import ONSET_DELAY_S, TICK_S

_AUDIBLE_DB = -90.0
_LEVEL_FALL_DB_PER_S = 0.7
_NOTE_RANGE_DB, _FIRM_RANGE_DB, _FULL_RANGE_DB = 28.0, 12.0, 8.0
"""How far under the player's recent peaks a note may be; one that ends a pause; and one in unbroken playing."""
_UNDER_DRUMS_RANGE_DB = 20.0
"""While the drums sound in the microphone, a fainter note is more likely what was left of a stroke."""
_PEAK_TICKS, _REMEMBERED_PEAKS, _LEAST_PEAK_SHARE = 50, 5, 0.92
"""The usual peak is the median of the highest onsets of the last seconds. In a pause it falls only slowly."""
_WEAK_SHARE, _STRONG_SHARE = 0.15, 0.42
"""Of the usual peak. A ringing chord has weak onsets of its own, but its level does not rise with them."""
_MASKING_SHARE, _MASKING_DECAY = 0.6, math.exp(-TICK_S / 0.8)
"""For a moment after a note, this share of its own onset is the peak, as there may be no usual one yet."""
_WEAK_NOTE_RISE_DB = 3.5
_NOTE_OVER_FLOOR = 1.6
_FLOOR_STEP = TICK_S / 0.5
_MIN_NOTE_ONSET = 0.01
_FIRM_LEVEL_WITHIN_S = 0.05
_PAUSE_S = 1.0
_SAME_NOTE_S = 0.15
_FIRST_NOTE_RISE_DB = 10.0
_BEFORE_TICKS, _ATTACK_TICKS = 75, 5
REMEMBERED_NOTES = 6


class Notes:
    """`last` is when the newest note was last heard to begin, and `recent` are the starts of the last few.

    `ends_pause` is set on the tick of a note at playing level after a pause, and `is_first` on that of a note far
    above all that came just before. `rose_at` is the time of the newest such, and `first_at` that of either kind.
    `is_loud` is playing level.
    """

    def __init__(self) -> None:
        self.last = self.first_at = self._last_firm = -math.inf
        self.recent = deque([-math.inf] * REMEMBERED_NOTES, maxlen=REMEMBERED_NOTES)
        self.ends_pause = self.is_first = self.is_loud = False
        self._levels_db = deque([SILENCE_DB] * _BEFORE_TICKS, maxlen=_BEFORE_TICKS)
        self._playing_db = SILENCE_DB
        self.rose_at = -math.inf
        self._peaks = deque([0.0] * _REMEMBERED_PEAKS, maxlen=_REMEMBERED_PEAKS)
        self._onsets: list[float] = []
        self._usual_peak = self._masking = self._floor = 0.0

    def hear(self, time: float, level_db: float, onset: float, *, is_masked: bool, has_drums: bool) -> bool:
        """Take one tick, and say whether a note begins in it. One that `is_masked` may be the drummer's own."""
        # Conditions stand in for min and max, which would take as long again as all the rest.
        fallen_db = self._playing_db - _LEVEL_FALL_DB_PER_S * TICK_S
        self._playing_db = level_db if level_db > fallen_db else fallen_db
        below_db = self._playing_db - level_db if level_db > _AUDIBLE_DB else math.inf
        range_db = _UNDER_DRUMS_RANGE_DB if has_drums else _NOTE_RANGE_DB
        if is_note := not is_masked and below_db < range_db and self._is_note(onset, level_db, below_db):
            self.last = time - ONSET_DELAY_S
            if self.last - self.recent[-1] > _SAME_NOTE_S:
                self.recent.append(self.last)
        if not is_masked:
            self._learn_onsets(onset)
        self.ends_pause, self.is_loud = False, below_db < _FIRM_RANGE_DB
        if self.is_loud and time - self.last < _FIRM_LEVEL_WITHIN_S:
            has_risen = level_db > self._levels_db[-_ATTACK_TICKS] + _WEAK_NOTE_RISE_DB  # Damping a chord clicks too.
            self.ends_pause = has_risen and self.last - self._last_firm > _PAUSE_S
            if has_risen or self.last - self._last_firm <= _PAUSE_S:
                self._last_firm = self.last
        self.is_first = below_db < _NOTE_RANGE_DB and self._rises_out_of_quiet(time, level_db)
        if (self.is_first or self.ends_pause) and time - self.first_at > _SAME_NOTE_S:
            self.first_at = time - TICK_S / 2 if self.is_first else self.last
        self._levels_db.append(level_db)
        return is_note

    def _learn_onsets(self, onset: float) -> None:
        ceiling = 2 * _NOTE_OVER_FLOOR * self._floor + _MIN_NOTE_ONSET
        self._floor += _FLOOR_STEP * ((onset if onset < ceiling else ceiling) - self._floor)
        self._masking = max(self._masking * _MASKING_DECAY, _MASKING_SHARE * onset)
        self._onsets.append(onset)
        if len(self._onsets) == _PEAK_TICKS:
            self._peaks.append(max(*self._onsets, _LEAST_PEAK_SHARE * self._usual_peak))
            self._usual_peak, self._onsets = median(self._peaks), []

    def _is_note(self, onset: float, level_db: float, below_db: float) -> bool:
        peak = max(self._usual_peak, self._masking)
        if onset < _WEAK_SHARE * peak or onset < _MIN_NOTE_ONSET:
            return False
        stands_out = onset > _NOTE_OVER_FLOOR * self._floor
        if onset > _STRONG_SHARE * peak:
            return stands_out or below_db < _FULL_RANGE_DB
        return stands_out and level_db > min(self._levels_db[-1], self._levels_db[-2]) + _WEAK_NOTE_RISE_DB

    def _rises_out_of_quiet(self, time: float, level_db: float) -> bool:
        levels_db = self._levels_db
        if level_db < levels_db[-_ATTACK_TICKS] + _FIRST_NOTE_RISE_DB or time - self.rose_at < _SAME_NOTE_S:
            return False
        if level_db < max(list(levels_db)[: 1 - _ATTACK_TICKS]) + _FIRST_NOTE_RISE_DB:
            return False
        self.rose_at = time
        return True
