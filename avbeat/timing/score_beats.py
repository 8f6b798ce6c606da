"""The beats of a finished performance of a score: each is dated by what the follower knew just after it."""

from avbeat.events import Beat, Reading

_HINDSIGHT_BEATS = 0.35
"""How far into a beat its time is read off. By then its notes have been heard, and the next beat's have not."""
_SHORTEST_GAP_BEATS = 0.5


class ScoreBeats:
    def __init__(self) -> None:
        self.beats: list[Beat] = []
        self._coming: Reading | None = None
        self._passed: Reading | None = None

    def take(self, time: float, reading: Reading | None, beat_quarters: float) -> None:
        """Take a tick's reading of the score, or None while it is not followed."""
        if reading is None or reading.next_beat is None:
            self._coming = self._passed = None
            return
        if self._coming and self._coming.quarters != reading.quarters:
            self._passed = self._coming
        self._coming, passed, period_s = reading, self._passed, 60 / reading.bpm
        beat_time = reading.next_beat - period_s
        if passed is None or passed.next_beat is None or time < beat_time + _HINDSIGHT_BEATS * period_s:
            return
        self._passed = None
        if abs(beat_time - passed.next_beat) > period_s / 2:  # The follower has jumped.
            return
        if self.beats and beat_time - self.beats[-1].time < _SHORTEST_GAP_BEATS * period_s:
            return
        place = passed.position, passed.beats_per_bar, passed.confidence, passed.quarters
        self.beats.append(Beat(beat_time, time, reading.bpm, *place, beat_quarters=beat_quarters))
