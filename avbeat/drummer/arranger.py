"""What to play on each beat, live and with hindsight: by the song where its place is known, and otherwise by ear."""

import math
import re
from fractions import Fraction

from avbeat.drummer.entry import Entry
from avbeat.drummer.feel import Feel
from avbeat.drummer.form import Silence, ends_in_a_fill, requested_bar, silences_at
from avbeat.drummer.groove import Groove
from avbeat.drummer.phrasing import with_crash
from avbeat.drummer.programme import Programme
from avbeat.drummer.repertoire import Repertoire
from avbeat.drummer.style import LOUD, NORMAL, QUIET, Hit, Pattern, Style
from avbeat.drummer.touch import Touch
from avbeat.events import Action, Beat, Drum, SectionStart
from avbeat.meter import Meter
from avbeat.settings import Settings
from avbeat.song.song import USUAL_INTENSITY, Place, Song

_LEVELS = (QUIET, NORMAL, LOUD)
_BARS_BEFORE_AN_ENDING = 2
"""So long after coming in or after a break, silence is no ending. So long after a song's ending, playing is no song."""
_SETTLING_BARS = 4
"""So long after coming in, the ear may change the style at any bar. Later it waits for a section or a phrase."""
_QUIET_DB, _LOUD_DB, _HYSTERESIS_DB = -4.5, 3.5, 1.0
_CHORUS = re.compile("chorus|refrain", re.IGNORECASE)
_EPSILON = 1e-6


class Arranger:
    """A new style or level is taken up at the next bar. `began` is set on a beat that begins a section."""

    def __init__(self, settings: Settings, programme: Programme, repertoire: Repertoire, touch: Touch) -> None:
        self._settings, self._programme, self._repertoire = settings, programme, repertoire
        self._groove = Groove(settings, touch)
        self._heard_style: str | None = None
        self.meter = Meter(programme.expectation.beats_per_bar or 4, programme.expectation.beat_quarters or 1)
        self.place: Place | None = None
        self.feel = Feel(0.0)
        self.style = self.next_style
        self.began: SectionStart | None = None
        self.is_resting = False
        """Whether the present beat lies in a break or a silent section."""
        self._entry = Entry(settings)
        self._heard_level = self._level = NORMAL
        self._bar = self._bars_played = 0
        self._wants_fill = self._lands_on_crash = self._is_lifted = False
        self._request: Action | None = None
        self._requested_bar: Song | None = None
        self._section: tuple[object, ...] = ()
        self._fill: Pattern = ()
        self._ending: Pattern | None = None
        self._beats_out = 0.0

    @property
    def next_style(self) -> Style:
        """The user's word comes before the song's, and that before the ear's."""
        of_song = self.place and (self.place.section.style or self.place.song.style)
        heard = self._heard_style if self.meter == Meter(4) else None
        return self._programme.named_style or self._repertoire.style_for(of_song or heard, self.meter)

    def obey(self, action: Action) -> None:
        if action in (Action.NEXT_SECTION, Action.BREAK, Action.ENDING) and self._entry.is_in:
            self._request = action
            self._wants_fill |= action is not Action.BREAK
        elif action is Action.FILL:
            self._wants_fill = True
        elif action in (Action.START, Action.STOP, Action.NEXT_SONG):
            self._request, self._requested_bar, self._beats_out = None, None, 0
            if action is Action.NEXT_SONG:
                self.place, self._heard_style, self._section, self._is_lifted = None, None, (), False

    def hits(self, beat: Beat, place: Place | None, feel: Feel, *, has_ended: bool) -> tuple[Hit, ...]:
        """`has_ended` says that the player has stopped."""
        entry = self._entry
        self.place, self.feel, self.began, self.is_resting = place, feel, None, False
        if beat.beats_per_bar:
            self.meter = (place and place.song.meter) or Meter(beat.beats_per_bar, beat.beat_quarters)
        beats, was_in = beat.beats_per_bar or self.style.beats_per_bar, entry.is_in
        if entry.count(beat, beats, knows_song=place is not None):
            was_in, self._ending, self._beats_out, self._request, self._is_lifted = False, None, 0, None, False
        if not entry.is_in:
            hits = entry.time_alone(beat, Drum.CLICK if self.next_style.is_metronome else Drum.HAT)
            return hits if beat.count_in or not (silences_at(place) or self._beats_out > 0) else ()
        if not was_in:
            self._bar, self._bars_played, self._fill, self._lands_on_crash, self._requested_bar = -1, 0, (), False, None
        if place and place.bar == place.beat == 0 and self._beats_out < math.inf:
            self._beats_out = 0  # The player goes round again.
        self._beats_out -= 1
        has_ended &= self._ending is not None or self._bars_played > _BARS_BEFORE_AN_ENDING
        if self._beats_out > 0 or (has_ended and not self._request and not silences_at(place)):
            ending = self.style.ending if self._ending is None else self._ending
            self._ending = ending[1:]
            return _crash_only_on(entry.position - 1, beats, ending[0]) if ending else ()
        self._ending = None
        if entry.position == 1:
            self._begin_bar(beat, beats)
        elif not was_in:
            self._choose_groove(beat)
        hits = self._in_bar(beats, place.bar if place else max(self._bar, 0))
        if self._requested_bar:
            place = Place(self._requested_bar, 0, 0, entry.position - 1)
        for silence in silences_at(place):
            hits = self._silenced(hits, silence, beats)
        return hits

    def _begin_bar(self, beat: Beat, beats: int) -> None:
        settings, place, request = self._settings.drummer, self.place, self._request
        self._bar, self._bars_played, self._fill = self._bar + 1, self._bars_played + 1, ()
        self._request, self._requested_bar = None, requested_bar(request, beats)
        if request:
            self._bar, self._wants_fill = -1, False
        if request is Action.NEXT_SECTION:
            self._bar, self._section, self._lands_on_crash, self._is_lifted = 0, (), True, not self._is_lifted
        self._choose_groove(beat)
        if settings.phrase_bars and place and place.section.bars:
            self._wants_fill |= ends_in_a_fill(place, to_the_ending=settings.endings)
        elif settings.phrase_bars and beat.confidence >= settings.sure_confidence:
            self._wants_fill |= (self._bar + 1) % settings.phrase_bars == 0

    def _choose_groove(self, beat: Beat) -> None:
        place, dynamics = self.place, self._settings.drummer.dynamics
        quiet_db = _QUIET_DB + _HYSTERESIS_DB * (self._heard_level == QUIET)
        loud_db = _LOUD_DB - _HYSTERESIS_DB * (self._heard_level == LOUD)
        self._heard_level = _level_of(dynamics * self.feel.loudness_db, quiet_db, loud_db)
        is_lifted = self._is_lifted or bool(dynamics and place and _CHORUS.match(place.section.name))
        self._level = _LEVELS[min(_LEVELS.index(self._heard_level) + is_lifted, 2)]
        if place and place.section.intensity is not None:
            self._level = _level_of(dynamics * (place.section.intensity - USUAL_INTENSITY), -1 / 6, 1 / 6)
        bar = place.bar if place else self._bar % (self._settings.drummer.phrase_bars or 8)
        if bar == 0 or self._bars_played <= _SETTLING_BARS + 1:
            self._heard_style = self.feel.style
        self.style, name = self.next_style, place.section.name if place else ""
        section = (self.style.name, self.meter, place and (place.section_index if name else self._level), name)
        if section != self._section or (place and name and place.bar == place.beat == 0):
            self._section, self.began = section, SectionStart(beat.time, name, self.style.name, str(self.meter))
            self._lands_on_crash |= bool(place and name and place.bar == 0)
            self._groove.begin_section()
        self._groove.choose(self.style, self._level, is_named=self._programme.named_style is not None)

    def _in_bar(self, beats: int, bar: int) -> tuple[Hit, ...]:
        position, feel, of_song = self._entry.position, self.feel, self.place and self.place.accents
        if isinstance(of_song, tuple):
            feel = feel._replace(accents=of_song)
        if self._wants_fill:
            self._wants_fill, self._fill = False, self._groove.fill(feel)
        beats_left = max(beats - position + 1, 1)
        fill = self._fill[-beats_left] if beats_left <= len(self._fill) else None
        hits = self._groove.hits(bar, position, beats, feel, fill)
        may_crash = (self._level != QUIET or self.began) and not self.style.is_metronome
        if self._lands_on_crash and position == 1 and may_crash and fill is None:
            hits = with_crash(hits)
        self._lands_on_crash = fill is not None
        return hits

    def _silenced(self, hits: tuple[Hit, ...], silence: Silence, beats: int) -> tuple[Hit, ...]:
        """A stop and the last chord get the style's ending. Without endings they keep the groove's own stroke."""
        (start, end, is_stop), beat = silence, self._entry.position - 1
        has_stroke = is_stop and start >= 0 and bool(self._settings.drummer.endings or self._requested_bar)
        first = start + (_EPSILON if is_stop and not has_stroke else -_EPSILON)
        hits = tuple(hit for hit in hits if not first < hit.offset < end - _EPSILON)
        if has_stroke:
            offset = Fraction(start).limit_denominator(12)
            stroke = _crash_only_on(beat + start, beats, self.style.ending[0])
            hits += tuple(hit._replace(offset=hit.offset + offset) for hit in stroke)
        if end == math.inf:
            self._ending = self.style.ending[1:] if has_stroke else ()
            self._beats_out = math.inf if self._requested_bar else (_BARS_BEFORE_AN_ENDING + 1) * beats - beat
        elif end > _EPSILON:
            self.is_resting, self._bars_played = True, 0
            self._lands_on_crash |= end > 1 - _EPSILON
        return tuple(hit for hit in hits if hit.offset < 1)


def _level_of(loudness: float, quiet: float, loud: float) -> str:
    return QUIET if loudness < quiet else LOUD if loudness > loud else NORMAL


def _crash_only_on(beat: float, beats: int, hits: tuple[Hit, ...]) -> tuple[Hit, ...]:
    """A stroke that is neither on 1 nor the push just before it takes the open hi-hat in place of the crash."""
    if beat == 0 or beat > beats - 1:
        return hits
    return tuple(hit._replace(drum=Drum.OPEN_HAT) if hit.drum is Drum.CRASH else hit for hit in hits)
