"""What to play on each beat: the entry, the groove, fills and the ending."""

import math
from fractions import Fraction

from avbeat.drummer.feel import Feel
from avbeat.drummer.phrasing import has_crash, with_crash
from avbeat.drummer.style import NORMAL, Hit, Pattern, Style
from avbeat.events import Beat, Drum
from avbeat.settings import Settings

_ON_THE_BEAT = Fraction(0)
_SURE_ENOUGH_TO_KEEP_TIME = 0.9
_GAP_BEATS = 2.6
"""A beat that comes later than this after the last one begins a new stretch of playing."""
_ENDED_AFTER_BEATS = 1.4
_ENDED_OVER_USUAL_REST = 1.25
_BARS_BEFORE_AN_ENDING = 2


class Arranger:
    """Plays `style`; a new one is taken up at the next bar."""

    def __init__(self, settings: Settings, style: Style) -> None:
        self._settings = settings
        self.style = self.playing_style = style
        self.wants_fill = False
        self._level = NORMAL
        self._last_beat = self._played_at = -math.inf
        self._position = self._bar = self._fills = self._waited_beats = 0
        self._is_in = self._keeps_time = self._lands_on_crash = False
        self._fill: Pattern = ()
        self._ending: Pattern | None = None

    def hits(self, beat: Beat, feel: Feel, silent_s: float) -> tuple[Hit, ...]:
        """`silent_s` is how long the player has been silent."""
        meter = beat.beats_per_bar or self.playing_style.beats_per_bar
        if (beat.time - self._last_beat) * beat.bpm / 60 > _GAP_BEATS or beat.count_in:
            self._is_in = self._keeps_time = False
            self._position, self._waited_beats, self._ending = 0, 0, None
        self._last_beat, self._position = beat.time, beat.position or self._position % meter + 1
        if beat.count_in:
            return (Hit(_ON_THE_BEAT, Drum.CLICK, 112 if self._position == 1 else 88),)
        self._is_in = self._is_in and not beat.provisional
        if beat.provisional or not (self._is_in or self._comes_in(beat, meter)):
            return self._time_alone(beat)
        self._played_at = beat.time
        if self._has_ended(beat, feel, silent_s):
            ending = self.playing_style.ending if self._ending is None else self._ending
            self._ending = ending[1:]
            return ending[0] if ending else ()
        self._ending = None
        if self._position == 1:
            self._begin_bar(beat, feel)
        return self._in_bar(meter)

    def _time_alone(self, beat: Beat) -> tuple[Hit, ...]:
        """Until the whole kit comes in, the hi-hat marks the beats, once those are sure."""
        may_begin = self._keeps_time or self._position == 1 or not self._settings.drummer.wait_for_bar
        self._keeps_time = may_begin and beat.confidence >= (0.5 if self._keeps_time else _SURE_ENOUGH_TO_KEEP_TIME)
        if not self._keeps_time:
            return ()
        return (Hit(_ON_THE_BEAT, Drum.HAT if has_crash(self.style, NORMAL) else Drum.CLICK, 72),)

    def _comes_in(self, beat: Beat, meter: int) -> bool:
        """On 1, but at once after a short break. It also gives up waiting for a 1 that keeps slipping away."""
        is_back = beat.time - self._played_at < self._settings.clock.resume_s
        self._waited_beats += 1
        may_wait = self._settings.drummer.wait_for_bar and self._waited_beats <= 2 * meter
        self._is_in = self._position == 1 or is_back or not may_wait
        self._bar, self._fill, self._lands_on_crash, self.playing_style = -1, (), False, self.style
        return self._is_in

    def _has_ended(self, beat: Beat, feel: Feel, silent_s: float) -> bool:
        longest_rest_s = max(_ENDED_AFTER_BEATS * 60 / beat.bpm, _ENDED_OVER_USUAL_REST * feel.usual_rest_s)
        return self._settings.drummer.endings and self._bar >= _BARS_BEFORE_AN_ENDING and silent_s > longest_rest_s

    def _begin_bar(self, beat: Beat, feel: Feel) -> None:
        settings = self._settings.drummer
        self._bar += 1
        self._level, self.playing_style, self._fill = feel.level(settings.dynamics), self.style, ()
        ends_phrase = settings.phrase_bars and (self._bar + 1) % settings.phrase_bars == 0
        if ends_phrase and beat.confidence >= settings.sure_confidence:
            self.wants_fill = True

    def _in_bar(self, meter: int) -> tuple[Hit, ...]:
        style, beats_left = self.playing_style, max(meter - self._position + 1, 1)
        if self.wants_fill:
            self._fill = style.fills[self._fills % len(style.fills)]
            self.wants_fill, self._fills = False, self._fills + 1
        hits = style.groove_at(self._level, max(self._bar, 0), self._position, meter)
        if self._lands_on_crash and self._position == 1:
            hits = with_crash(hits)
        in_fill = beats_left <= len(self._fill)
        self._lands_on_crash = in_fill and has_crash(style, self._level)
        return self._fill[-beats_left] if in_fill else hits
