"""The drummer, tick by tick: it places each beat's hits in time, and makes each final a lead ahead."""

import math
from collections.abc import Sequence
from itertools import groupby

from avbeat.drummer import phrasing
from avbeat.drummer.arranger import Arranger
from avbeat.drummer.feel import Feel
from avbeat.drummer.limbs import Limbs
from avbeat.drummer.programme import Programme
from avbeat.drummer.repertoire import Repertoire
from avbeat.drummer.style import Hit
from avbeat.events import TICK_S, Action, Beat, Change, Control, Echo, Percept, Pulse, State, Strike
from avbeat.meter import Meter
from avbeat.score import Score
from avbeat.settings import Settings

_WIDEST_STRETCH = 1.25
"""A beat's hits stretch or shrink by at most this factor to meet the next beat."""
_VELOCITY_OF_AMPLITUDE = 2 / 3
"""A drum's amplitude goes with its velocity to the power 1.5."""
_LATEST_S = 0.05


class Drummer:
    """Plays the score's drum part while that is followed, and otherwise a style."""

    def __init__(self, settings: Settings, repertoire: Repertoire | None = None, score: Score | None = None) -> None:
        self._settings = settings
        self.repertoire = repertoire or Repertoire()
        self.programme = Programme(settings, self.repertoire)
        self._score = score if score and score.drum_part else None
        self._meter = Meter(
            self.programme.expectation.beats_per_bar or 4, self.programme.expectation.beat_quarters or 1
        )
        self._arranger = Arranger(settings, self.programme.style(self._meter))
        self._feel = Feel()
        self._limbs = Limbs(settings.robot)
        self._beat: Beat | None = None
        self._waiting: list[tuple[float, list[Hit]]] = []

    @property
    def style_name(self) -> str:
        return self._arranger.style.name

    @property
    def song_name(self) -> str | None:
        return self.programme.song_name

    def obey(self, control: Control | Change) -> None:
        """Take a control, or a change that the settings already hold."""
        if isinstance(control, Control) and control.action is Action.FILL:
            self._arranger.wants_fill = True
        elif self.programme.obey(control, self._arranger.style):
            self._feel = Feel()
        expected = self.programme.expectation
        self._meter = Meter(expected.beats_per_bar or self._meter[0], expected.beat_quarters or self._meter[1])
        self._arranger.style = self.programme.style(self._meter)

    def step(self, percept: Percept, pulse: Pulse, beats: Sequence[Beat]) -> list[Strike]:
        """The strikes that become final in this tick."""
        self._feel.hear(percept, pulse.silent_s)
        earliest = percept.time + self._settings.lead_s + percept.echo.delay_s
        if pulse.next_beat is None:
            self._waiting = []
        strikes: list[Strike] = []
        for beat in beats:
            strikes += self._due(earliest, beat.time, percept.echo)
            self._plan(beat, 0.0 if pulse.state is State.HOLDING else pulse.silent_s)
        if self._waiting and pulse.next_beat is not None:
            strikes += self._due(earliest, pulse.next_beat, percept.echo)
        return strikes

    def _plan(self, beat: Beat, silent_s: float) -> None:
        settings, feel, arranger = self._settings.drummer, self._feel, self._arranger
        feel.count(beat)
        if beat.beats_per_bar and (meter := Meter(beat.beats_per_bar, beat.beat_quarters)) != self._meter:
            self._meter, arranger.style = meter, self.programme.style(meter)
        hits: Sequence[Hit] = arranger.hits(beat, feel, silent_s)
        if self._score and beat.quarters is not None:
            hits, swing = phrasing.written_hits(self._score, beat.quarters), phrasing.STRAIGHT
        else:
            is_unsure = beat.confidence < settings.sure_confidence
            hits = phrasing.fitted(hits, beat.bpm, feel.loudness_db, settings, on_beats_only=is_unsure)
            swing = phrasing.chosen_swing(settings, arranger.playing_style, feel.swing)
        by_offset = groupby(sorted(hits), key=lambda hit: hit.offset)
        self._beat, self._waiting = beat, [(phrasing.swung(offset, swing), list(group)) for offset, group in by_offset]

    def _due(self, earliest: float, next_beat: float, echo: Echo) -> list[Strike]:
        """Hits keep their share of the time to the next beat, so that a correction is spread over them."""
        strikes: list[Strike] = []
        while self._waiting and self._beat:
            (offset, hits), period_s = self._waiting[0], 60 / self._beat.bpm
            span_s = min(max(next_beat - self._beat.time, period_s / _WIDEST_STRETCH), period_s * _WIDEST_STRETCH)
            time = self._beat.time + offset * span_s
            if offset and time >= earliest + TICK_S:
                break
            del self._waiting[0]
            if time > earliest - _LATEST_S:
                sent, scale = max(time, earliest) - echo.delay_s, echo.gain**_VELOCITY_OF_AMPLITUDE
                wanted = (Strike(sent, hit.drum, max(round(scale * hit.velocity), 1)) for hit in hits)
                strikes += self._limbs.admit(wanted, next_beat - echo.delay_s if offset else math.inf)
        return strikes
