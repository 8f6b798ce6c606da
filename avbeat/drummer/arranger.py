"""What to play on each beat, live and with hindsight: by the song where its place is known, and otherwise by ear."""

import math
from fractions import Fraction

from avbeat.drummer.feel import Feel
from avbeat.drummer.phrasing import with_crash
from avbeat.drummer.programme import Programme
from avbeat.drummer.style import LOUD, NORMAL, QUIET, Hit, Pattern
from avbeat.events import Beat, Drum
from avbeat.meter import Meter
from avbeat.settings import Settings
from avbeat.song.song import INTENSITY_SPAN_DB, USUAL_INTENSITY, Place

_ON_THE_BEAT = Fraction(0)
_SURE_ENOUGH_TO_KEEP_TIME = 0.9
_GAP_BEATS = 2.6
"""A beat that comes later than this after the last one begins a new stretch of playing."""
_BARS_BEFORE_AN_ENDING = 2
_QUIET_DB, _LOUD_DB, _HYSTERESIS_DB = -4.5, 3.5, 1.0
_EPSILON = 1e-6


class Arranger:
    """A new style or level is taken up at the next bar."""

    def __init__(self, settings: Settings, programme: Programme) -> None:
        self._settings, self._programme = settings, programme
        self.meter = Meter(programme.expectation.beats_per_bar or 4, programme.expectation.beat_quarters or 1)
        self.style = programme.style(self.meter)
        self.wants_fill = False
        self._level = NORMAL
        self._last_beat = self._played_at = -math.inf
        self._position = self._bar = self._fills = self._waited_beats = 0
        self._is_in = self._keeps_time = self._lands_on_crash = False
        self._fill: Pattern = ()
        self._ending: Pattern | None = None

    def hits(self, beat: Beat, place: Place | None, feel: Feel, *, has_ended: bool) -> tuple[Hit, ...]:
        """`has_ended` says that the player has stopped."""
        if beat.beats_per_bar:
            self.meter = (place and place.song.meter) or Meter(beat.beats_per_bar, beat.beat_quarters)
        beats = beat.beats_per_bar or self.style.beats_per_bar
        if (beat.time - self._last_beat) * beat.bpm / 60 > _GAP_BEATS or beat.count_in:
            self._is_in = self._keeps_time = False
            self._position, self._waited_beats, self._ending = 0, 0, None
        self._last_beat, self._position = beat.time, beat.position or self._position % beats + 1
        if beat.count_in:
            return (Hit(_ON_THE_BEAT, Drum.CLICK, 112 if self._position == 1 else 88),)
        self._is_in = self._is_in and not beat.provisional
        if beat.provisional or not (self._is_in or self._comes_in(beat, beats, place, feel)):
            return self._time_alone(beat)
        self._played_at = beat.time
        if has_ended and (self._ending is not None or self._bar >= _BARS_BEFORE_AN_ENDING):
            ending = self.style.ending if self._ending is None else self._ending
            self._ending = ending[1:]
            return ending[0] if ending else ()
        self._ending = None
        if self._position == 1:
            self._begin_bar(beat, place, feel)
        hits = self._in_bar(beats, place.bar if place else max(self._bar, 0))
        return self._with_breaks(hits, place) if place else hits

    def _time_alone(self, beat: Beat) -> tuple[Hit, ...]:
        """Until the whole kit comes in, the hi-hat marks the beats, once those are sure."""
        may_begin = self._keeps_time or self._position == 1 or not self._settings.drummer.wait_for_bar
        self._keeps_time = may_begin and beat.confidence >= (0.5 if self._keeps_time else _SURE_ENOUGH_TO_KEEP_TIME)
        drum = Drum.CLICK if self._programme.style(self.meter).is_metronome else Drum.HAT
        return (Hit(_ON_THE_BEAT, drum, 72),) if self._keeps_time else ()

    def _comes_in(self, beat: Beat, beats: int, place: Place | None, feel: Feel) -> bool:
        """On 1, but at once in a song or after a short break. It gives up waiting for a 1 that keeps slipping away."""
        is_back = beat.time - self._played_at < self._settings.clock.resume_s
        self._waited_beats += 1
        may_wait = self._settings.drummer.wait_for_bar and self._waited_beats <= 2 * beats and not place
        self._is_in = self._position == 1 or is_back or not may_wait
        self._bar, self._fill, self._lands_on_crash = -1, (), False
        self._choose_groove(place, feel)
        return self._is_in

    def _choose_groove(self, place: Place | None, feel: Feel) -> None:
        self.style = self._programme.style(self.meter)
        loudness_db = feel.loudness_db
        quiet_db = _QUIET_DB + _HYSTERESIS_DB * (self._level == QUIET)
        loud_db = _LOUD_DB - _HYSTERESIS_DB * (self._level == LOUD)
        if place and place.section.intensity is not None:
            loudness_db = (place.section.intensity - USUAL_INTENSITY) * INTENSITY_SPAN_DB
            quiet_db, loud_db = -INTENSITY_SPAN_DB / 6, INTENSITY_SPAN_DB / 6
        loudness_db *= self._settings.drummer.dynamics
        self._level = QUIET if loudness_db < quiet_db else LOUD if loudness_db > loud_db else NORMAL

    def _begin_bar(self, beat: Beat, place: Place | None, feel: Feel) -> None:
        settings = self._settings.drummer
        self._bar, self._fill = self._bar + 1, ()
        self._choose_groove(place, feel)
        if settings.phrase_bars and place and place.section.bars:
            self.wants_fill |= _ends_in_a_fill(place, to_the_ending=settings.endings)
        elif settings.phrase_bars and beat.confidence >= settings.sure_confidence:
            self.wants_fill |= (self._bar + 1) % settings.phrase_bars == 0

    def _in_bar(self, beats: int, bar: int) -> tuple[Hit, ...]:
        style, beats_left = self.style, max(beats - self._position + 1, 1)
        if self.wants_fill:
            self._fill = style.fills[self._fills % len(style.fills)]
            self.wants_fill, self._fills = False, self._fills + 1
        hits = style.groove_at(self._level, bar, self._position, beats)
        if self._lands_on_crash and self._position == 1 and self._level != QUIET and not style.is_metronome:
            hits = with_crash(hits)
        self._lands_on_crash = beats_left <= len(self._fill)
        return self._fill[-beats_left] if self._lands_on_crash else hits

    def _with_breaks(self, hits: tuple[Hit, ...], place: Place) -> tuple[Hit, ...]:
        """Cut out the song's breaks and what follows its last chord. A stop and that chord get the style's ending."""
        breaks = [(-place.beats_since(bar, beat), beats, hit) for bar, beat, beats, hit in place.section.breaks]
        if place.song.ending is not None and place.bars_left == 1 and not place.next_section:
            breaks.append((place.song.ending - place.beat, math.inf, True))
        for start, beats, is_stop in breaks:
            has_stroke = is_stop and self._settings.drummer.endings
            first = start + (_EPSILON if is_stop and not has_stroke else -_EPSILON)
            hits = tuple(hit for hit in hits if not first < hit.offset < start + beats - _EPSILON)
            self._lands_on_crash |= start < 1 <= start + beats + _EPSILON and self._bar > 0
            if has_stroke and 0 <= (into := -math.floor(start)) < (len(self.style.ending) if beats == math.inf else 1):
                offset = Fraction(start % 1).limit_denominator(12)
                hits += tuple(hit._replace(offset=hit.offset + offset) for hit in self.style.ending[into])
            if beats == math.inf and start < 1:
                self._ending = self.style.ending[1 - math.floor(start) :] if has_stroke else ()
        return hits


def _ends_in_a_fill(place: Place, *, to_the_ending: bool) -> bool:
    """A fill leads into the next section, and into a last chord that falls on a 1 or just before one."""
    section, ending = place.section, place.song.ending
    if place.bar in section.fills or any(each.bar == place.bar for each in section.breaks):
        return place.bar in section.fills
    if place.next_section or ending is None:
        return bool(place.next_section and place.bars_left == 1)
    is_pushed = ending > place.song.beats_in(place.section_index, place.bar) - 1
    return to_the_ending and place.bars_left == (2 if ending == 0 else is_pushed)
