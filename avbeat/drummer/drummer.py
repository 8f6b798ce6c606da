"""The drummer, tick by tick: it places each beat's hits in time, and makes each final a lead ahead."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import groupby

from avbeat.drummer.arranger import Arranger
from avbeat.drummer.feel import Feel
from avbeat.drummer.limbs import Limbs
from avbeat.drummer.repertoire import Repertoire, Song
from avbeat.drummer.style import Hit
from avbeat.events import TICK_S, Action, Beat, Change, Control, Hint, Percept, Pulse, State, Strike
from avbeat.score import Score
from avbeat.settings import Settings

_VELOCITY_DOUBLING_DB = 18.0
_WIDEST_STRETCH = 1.25
"""A beat's hits stretch or shrink by at most this factor to meet the next beat."""
_SCORE_GRID = 24


class Drummer:
    """Plays the score's drum part while that is followed, and otherwise a style."""

    def __init__(self, settings: Settings, repertoire: Repertoire | None = None, score: Score | None = None) -> None:
        self._settings = settings
        self._repertoire = repertoire or Repertoire()
        self._score = score if score and score.drum_part else None
        self._usual = Song(
            style=settings.drummer.style, meter=settings.tempo.beats_per_bar, bpm=settings.tempo.hint_bpm
        )
        self._songs = self._repertoire.songs or (self._usual,)
        self._song_index = 0
        self._arranger = Arranger(settings, self._repertoire.style(self._song.style or settings.drummer.style))
        self._feel = Feel()
        self._limbs = Limbs(settings.robot)
        self._beat: Beat | None = None
        self._waiting: list[tuple[float, list[Hit]]] = []

    @property
    def _song(self) -> Song:
        return self._songs[self._song_index]

    @property
    def style_name(self) -> str:
        return self._arranger.style.name

    @property
    def song_name(self) -> str | None:
        return (self._song.name or f"Song {self._song_index + 1}") if self._repertoire.songs else None

    @property
    def expectation(self) -> Hint:
        """The tempo and meter that the song, the settings or a waltz lead us to expect."""
        waltz = 3 if self._arranger.style.beats_per_bar == 3 else None
        return Hint(self._song.bpm or self._usual.bpm, None, self._song.meter or self._usual.meter or waltz)

    def step(self, percept: Percept, pulse: Pulse, beats: Sequence[Beat]) -> list[Strike]:
        """The strikes that become final in this tick."""
        for control in percept.controls:
            self._obey(control)
        self._feel.hear(percept, pulse.silent_s)
        earliest = percept.time + self._settings.lead_s
        if pulse.next_beat is None:
            self._waiting = []
        strikes: list[Strike] = []
        for beat in beats:
            strikes += self._due(earliest, beat.time)
            self._plan(beat, 0.0 if pulse.state is State.HOLDING else pulse.silent_s)
        if self._waiting and pulse.next_beat is not None:
            strikes += self._due(earliest, pulse.next_beat)
        return strikes

    def _obey(self, control: Control | Change) -> None:
        arranger = self._arranger
        match control:
            case Control(action=Action.FILL):
                arranger.wants_fill = True
            case Control(action=Action.NEXT_STYLE):
                arranger.style = self._repertoire.after(arranger.style)
            case Control(action=Action.NEXT_SONG):
                self._song_index = (self._song_index + 1) % len(self._songs)
                arranger.style = self._repertoire.style(self._song.style or self._settings.drummer.style)
                self._feel = Feel()
            case Change(key="drummer.style"):
                arranger.style = self._repertoire.style(self._settings.drummer.style)

    def _plan(self, beat: Beat, silent_s: float) -> None:
        settings, feel = self._settings.drummer, self._feel
        feel.count(beat)
        hits: Sequence[Hit] = self._arranger.hits(beat, feel, silent_s)
        if self._score and beat.quarters is not None:
            written = self._score.drums_in_beat(beat.quarters)
            hits = [
                Hit(Fraction(round(at * _SCORE_GRID), _SCORE_GRID), drum, velocity) for at, drum, velocity in written
            ]
            swing = 0.5
        else:
            finest = 1 if beat.confidence < settings.sure_confidence else 60_000 / beat.bpm / settings.shortest_step_ms
            gain = 2 ** (settings.dynamics * feel.loudness_db / _VELOCITY_DOUBLING_DB)
            hits = [
                hit._replace(velocity=min(max(round(hit.velocity * gain), 1), 127))
                for hit in hits
                if not hit.offset or _step_of(hit.offset) <= finest
            ]
            swing = self._swing()
        by_offset = groupby(sorted(hits), key=lambda hit: hit.offset)
        self._beat, self._waiting = beat, [(_swung(offset, swing), list(group)) for offset, group in by_offset]

    def _swing(self) -> float:
        """A swung style stays swung, though by the player's own amount."""
        written, heard = self._arranger.playing_style.swing, self._feel.swing
        return self._settings.drummer.swing or (heard if heard and heard > 0.5 else written)

    def _due(self, earliest: float, next_beat: float) -> list[Strike]:
        """Hits keep their share of the time to the next beat, so that a correction is spread over them."""
        strikes: list[Strike] = []
        while self._waiting and self._beat:
            (offset, hits), period_s = self._waiting[0], 60 / self._beat.bpm
            span_s = min(max(next_beat - self._beat.time, period_s / _WIDEST_STRETCH), period_s * _WIDEST_STRETCH)
            time = max(self._beat.time + offset * span_s, earliest)
            if offset and time >= earliest + TICK_S:
                break
            del self._waiting[0]
            wanted = (Strike(time, hit.drum, hit.velocity) for hit in hits)
            strikes += self._limbs.admit(wanted, next_beat if offset else math.inf)
        return strikes


def _step_of(offset: Fraction) -> int:
    """Into how many parts the beat is cut to reach `offset`. A loop's loose timing counts as the nearest plain step."""
    return offset.limit_denominator(8).denominator


def _swung(offset: Fraction, swing: float) -> float:
    """Eighths and sixteenths bend so that the off-beat falls at `swing`. Triplets stay."""
    if offset.denominator not in (2, 4, 8):
        return float(offset)
    return float(2 * offset * swing if offset <= 0.5 else 1 - 2 * (1 - offset) * (1 - swing))
