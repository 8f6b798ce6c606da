"""When the whole kit comes in, and what keeps time until then."""

import math
from fractions import Fraction

from avbeat.drummer.style import Hit
from avbeat.events import Beat, Drum
from avbeat.settings import Settings

_SURE_ENOUGH_TO_KEEP_TIME = 0.9
_GAP_BEATS = 2.6
"""A beat that comes later than this after the last one begins a new stretch of playing."""


class Entry:
    """`position` is the last beat's place in its bar, counted here when bars are not tracked."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.position = self._waited_beats = 0
        self.is_in = self._keeps_time = False
        self._last_beat = self._played_at = -math.inf

    def count(self, beat: Beat, beats: int, *, knows_song: bool) -> bool:
        """Take a beat, and return whether it begins a new stretch of playing.

        The kit comes in on 1, but at once in a known song, after a short break, or when the 1 keeps slipping away.
        """
        is_new = (beat.time - self._last_beat) * beat.bpm / 60 > _GAP_BEATS or beat.count_in
        if is_new:
            self.is_in = self._keeps_time = False
            self.position = self._waited_beats = 0
        self._last_beat, self.position = beat.time, beat.position or self.position % beats + 1
        if beat.provisional or beat.count_in:
            self.is_in = False
        elif not self.is_in:
            self._waited_beats += 1
            may_wait = self._settings.drummer.wait_for_bar and self._waited_beats <= 2 * beats and not knows_song
            is_back = beat.time - self._played_at < self._settings.clock.resume_s
            self.is_in = self.position == 1 or is_back or not may_wait
        if self.is_in:
            self._played_at = beat.time
        return is_new

    def time_alone(self, beat: Beat, drum: Drum) -> tuple[Hit, ...]:
        """The click of a count-in; or `drum` on the beats, once those are sure."""
        if beat.count_in:
            return (Hit(Fraction(0), Drum.CLICK, 112 if self.position == 1 else 88),)
        may_begin = self._keeps_time or self.position == 1 or not self._settings.drummer.wait_for_bar
        self._keeps_time = may_begin and beat.confidence >= (0.5 if self._keeps_time else _SURE_ENOUGH_TO_KEEP_TIME)
        return (Hit(Fraction(0), drum, 72),) if self._keeps_time else ()
