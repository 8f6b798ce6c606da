"""The little that the vision branch knows of the sound: its level, and its tempo while that is clear."""

import math
from collections import deque
from statistics import fmean

from avbeat.events import Reading

_NOTE_EVERY_S = 0.099
_MOST_NOTES = 600
_CLEAR_CONFIDENCE = 0.5
_READING_LIFE_S = 1.0
_DELAY_S = 0.25
"""Newer sound is not used, as whether it has come in yet depends on the size of its blocks."""
_SILENT_RISE_DB = 10.0


class Soundtrack:
    """One thread may call `hear` while another asks."""

    def __init__(self) -> None:
        self._notes: deque[tuple[float, float, float | None]] = deque(maxlen=_MOST_NOTES)
        self._reading: Reading | None = None
        self._noted_at = self._loudest_db = -math.inf

    def hear(self, time: float, level_db: float, heard: Reading | None) -> None:
        self._reading = reading = heard or self._reading
        self._loudest_db = max(self._loudest_db, level_db)
        if time - self._noted_at < _NOTE_EVERY_S:
            return
        is_clear = reading and reading.confidence >= _CLEAR_CONFIDENCE and time - reading.time < _READING_LIFE_S
        self._notes.append((time, self._loudest_db, reading.bpm if reading and is_clear else None))
        self._noted_at, self._loudest_db = time, -math.inf

    def clear_bpm(self, since: float, now: float) -> float | None:
        """The newest tempo that was clearly heard in this span."""
        heard = [bpm for time, _, bpm in tuple(self._notes) if bpm and since <= time <= now - _DELAY_S]
        return heard[-1] if heard else None

    def was_silent(self, since: float, now: float) -> bool:
        """Whether this span had no beat in its sound, and was hardly louder than the second before it."""
        notes = tuple(self._notes)
        before = [level_db for time, level_db, _ in notes if since - 1 <= time < since]
        during = [level_db for time, level_db, _ in notes if since <= time <= now - _DELAY_S]
        grew_louder = bool(before and during) and fmean(during) > fmean(before) + _SILENT_RISE_DB
        return not grew_louder and self.clear_bpm(since, now) is None
