"""The drummer, tick by tick: it places each beat's hits in time, and makes each final a lead ahead."""

import math
from collections.abc import Sequence
from itertools import groupby, zip_longest

from avbeat.drummer import phrasing
from avbeat.drummer.arranger import Arranger
from avbeat.drummer.feel import Ear, Feel
from avbeat.drummer.polyphony import PolyphonyLimit
from avbeat.drummer.programme import Programme
from avbeat.drummer.repertoire import Repertoire
from avbeat.drummer.style import Hit
from avbeat.drummer.touch import Touch
from avbeat.events import TICK_S, Action, Beat, Change, Control, Echo, Percept, Pulse, SectionStart, Strike
from avbeat.meter import Meter
from avbeat.score import Score
from avbeat.settings import Settings
from avbeat.song.song import Place

_WIDEST_STRETCH = 1.25
"""A beat's hits stretch or shrink by at most this factor to meet the next beat."""
_VELOCITY_OF_AMPLITUDE = 2 / 3
"""A drum's amplitude goes with its velocity to the power 1.5."""
_LATEST_S = 0.05
_GAP_BEATS = 1.5
"""Where the next beat of a finished take is further off, nothing is played in between."""


class Drummer:
    """Plays the score's drum part while that is followed, and otherwise a style."""

    def __init__(self, settings: Settings, repertoire: Repertoire | None = None, score: Score | None = None) -> None:
        self._settings = settings
        self.repertoire = repertoire or Repertoire()
        self.programme = Programme(settings, self.repertoire)
        self._score = score if score and score.drum_part else None
        self._touch = Touch(settings.drummer.seed)
        self._arranger = Arranger(settings, self.programme, self.repertoire, self._touch)
        self._ear = Ear()
        self._polyphony = PolyphonyLimit(settings.robot)
        self._beat: Beat | None = None
        self._waiting: list[tuple[float, float, list[Hit]]] = []
        """The rest of the beat: each moment's share of the beat, how late it is played, and its hits."""

    @property
    def style_name(self) -> str:
        return self._arranger.next_style.name

    @property
    def song_name(self) -> str | None:
        return (self.place and self.place.song.name) or self.programme.song_name

    @property
    def place(self) -> Place | None:
        """That of the last beat, if it was in a known song."""
        return self._arranger.place

    @property
    def meter(self) -> Meter:
        return self._arranger.meter

    @property
    def swing(self) -> float:
        """Where the off-beat falls: as the settings say, or the player, or the style."""
        heard = self._arranger.feel.swing
        return self._settings.drummer.swing or (heard if heard > phrasing.STRAIGHT else self._arranger.style.swing)

    @property
    def is_unsure(self) -> bool:
        """Whether it holds back, as it doubts the last beat."""
        beat = self._beat
        return beat is not None and (beat.provisional or beat.confidence < self._settings.drummer.sure_confidence)

    @property
    def expects_rest(self) -> bool:
        """Whether the last beat lay in a break or a silent section, so that the player may be silent too."""
        return self._arranger.is_resting

    def obey(self, control: Control | Change) -> None:
        """Take a control, or a change that the settings already hold."""
        arranger = self._arranger
        if self.programme.obey(control, arranger.next_style):
            self._ear = Ear()
            arranger.obey(Action.NEXT_SONG)
        elif isinstance(control, Control):
            arranger.obey(control.action)
        expected, meter = self.programme.expectation, arranger.meter
        arranger.meter = Meter(expected.beats_per_bar or meter.beats, expected.beat_quarters or meter.beat_quarters)

    def step(
        self, percept: Percept, pulse: Pulse, beats: Sequence[Beat], places: Sequence[Place | None] = ()
    ) -> list[Strike | SectionStart]:
        """What becomes final in this tick. `places` says where in a song each of the `beats` lies."""
        self._ear.hear(percept, pulse)
        has_ended = pulse.has_ended and self._settings.drummer.endings
        earliest = percept.time + self._settings.lead_s + percept.echo.delay_s
        if pulse.next_beat is None:
            self._waiting = []
        strikes: list[Strike | SectionStart] = []
        for beat, place in zip_longest(beats, places):
            strikes += self._due(earliest, earliest + TICK_S, beat.time, percept.echo)
            strikes += self._plan(beat, place, self._ear.feel(beat), has_ended=has_ended)
        if self._waiting and pulse.next_beat is not None:
            strikes += self._due(earliest, earliest + TICK_S, pulse.next_beat, percept.echo)
        return strikes

    def play(self, beat: Beat, place: Place | None, feel: Feel, next_beat: float) -> list[Strike | SectionStart]:
        """All strikes of one beat of a finished take. A beat without a place lies after the song's end."""
        began = self._plan(beat, place, feel, has_ended=place is None)
        is_gap = _GAP_BEATS < (next_beat - beat.time) * beat.bpm / 60 < math.inf
        next_beat = next_beat if next_beat < math.inf else beat.time + 60 / beat.bpm
        return [*began, *self._due(min(beat.time, 0), -math.inf if is_gap else math.inf, next_beat, Echo())]

    def _plan(self, beat: Beat, place: Place | None, feel: Feel, *, has_ended: bool) -> list[SectionStart]:
        settings = self._settings.drummer
        hits: Sequence[Hit] = self._arranger.hits(beat, place, feel, has_ended=has_ended)
        swing = self.swing
        if self._score and beat.quarters is not None:
            hits = phrasing.written_hits(self._score, beat.quarters)
            swing = phrasing.written_swing(self._score, beat, settings.swing or feel.swing)
        else:
            is_unsure = beat.confidence < settings.sure_confidence
            hits = phrasing.fitted(hits, feel.bpm, feel.loudness_db, settings, on_beats_only=is_unsure)
        amount = 0.0 if beat.count_in or self._arranger.next_style.is_metronome else settings.humanize
        looseness = 0.0 if self._settings.robot.drums else amount
        # No stroke lies before its bar line, and a named style has its beats where the outputs' clocks have them.
        is_exact = beat.position == 1 or self.programme.named_style is not None
        self._beat, self._waiting = beat, []
        for offset, group in groupby(sorted(hits), key=lambda hit: hit.offset):
            uneven = [self._touch.uneven(hit, amount) for hit in group]
            late_s = 0.0 if is_exact and not offset else self._touch.late_s(offset, looseness)
            self._waiting.append((phrasing.swung(offset, swing), late_s, uneven))
        return [self._arranger.began] if self._arranger.began else []

    def _due(self, earliest: float, until: float, next_beat: float, echo: Echo) -> list[Strike]:
        """Hits keep their share of the time to the next beat, so that a correction is spread over them."""
        strikes: list[Strike] = []
        while self._waiting and self._beat:
            (offset, late_s, hits), period_s = self._waiting[0], 60 / self._beat.bpm
            span_s = min(max(next_beat - self._beat.time, period_s / _WIDEST_STRETCH), period_s * _WIDEST_STRETCH)
            time = self._beat.time + offset * span_s + late_s
            if offset and time >= until:
                break
            del self._waiting[0]
            if time > earliest - _LATEST_S:
                sent, scale = max(time, earliest) - echo.delay_s, echo.gain**_VELOCITY_OF_AMPLITUDE
                wanted = (Strike(sent, hit.drum, max(round(scale * hit.velocity), 1)) for hit in hits)
                strikes += self._polyphony.admit(wanted, next_beat - echo.delay_s if offset else math.inf)
        return strikes
