"""A score as the followers need it. Places in it are quarter notes from its time zero."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from avbeat.errors import AvbeatError
from avbeat.events import Drum, Reading, ScorePosition

MAX_NOTES, MAX_BARS = 100_000, 10_000
STRAIGHT = 0.5

_USUAL_QUARTERS_PER_MINUTE = 120.0
_EPSILON = 1e-6
_PUSHED_BEATS = 0.06
"""A drum note this little ahead of a beat belongs to that beat."""


class Note(NamedTuple):
    start: float
    end: float
    pitch: int


class Harmony(NamedTuple):
    """A chord. `pitch_classes` count from C, with the bass first, and are empty for "no chord".

    `symbol` is what the player reads, which a capo doesn't change. A chord among lyrics has only its place in the
    order: it is given one bar, and `has_length` is false.
    """

    start: float
    end: float
    pitch_classes: tuple[int, ...]
    symbol: str = ""
    has_length: bool = True


class RehearsalMark(NamedTuple):
    """The start of a section, which lasts until the next one."""

    start: float
    name: str


class Swing(NamedTuple):
    """The `share` that the first of two notes takes, in pairs that are printed as equal and last `pair_quarters`."""

    share: float = STRAIGHT
    pair_quarters: float = 1.0


class Bar(NamedTuple):
    """A pickup is a whole bar that starts before time zero. A bar lasts until the next one starts.

    `is_uneven` marks a meter such as 2+2+2+3, which is not counted in threes, whatever its sum.
    """

    number: int
    start: float
    numerator: int
    denominator: int
    is_uneven: bool = False

    @property
    def quarters(self) -> float:
        return 4 * self.numerator / self.denominator

    @property
    def beats(self) -> int:
        """6/8, 9/8 and 12/8 are counted in dotted quarters."""
        is_compound = self.denominator >= 8 and self.numerator > 3 and self.numerator % 3 == 0
        return self.numerator // 3 if is_compound and not self.is_uneven else self.numerator


def check_size(*, notes: int = 0, bars: int = 0) -> None:
    if notes > MAX_NOTES or bars > MAX_BARS:
        raise AvbeatError(f"the score is over the limit of {MAX_NOTES:,} notes and {MAX_BARS:,} bars")


class Score:
    """`tempi` are (quarters, quarters per minute), `drum_part` is (quarters, drum, velocity), and `fermatas` are the
    (start, end) of the notes and rests that carry one. A chord chart has `harmonies` in place of `notes`, and a lead
    sheet has both. `beats` lists every beat as (quarters, its bar, its place in the bar). `has_ending` if the score
    says that the song stops at its `end`, where otherwise the player may go round again.
    """

    def __init__(
        self,
        notes: Sequence[Note],
        bars: Sequence[Bar],
        tempi: Sequence[tuple[float, float]] = (),
        drum_part: Sequence[tuple[float, Drum, int]] = (),
        fermatas: Sequence[tuple[float, float]] = (),
        *,
        harmonies: Sequence[Harmony] = (),
        marks: Sequence[RehearsalMark] = (),
        title: str = "",
        has_ending: bool = False,
        swing: Swing | None = None,
    ) -> None:
        self.marks, self.title, self.has_ending = sorted(marks), title, has_ending
        self.swing = swing or Swing()
        self.harmonies = sorted(harmonies) if any(harmony.pitch_classes for harmony in harmonies) else []
        if not notes and not self.harmonies:
            raise AvbeatError(
                "the score has only drums, so nothing to follow" if drum_part else "the score has no notes or chords"
            )
        check_size(notes=len(notes) + len(drum_part), bars=len(bars))
        self.notes, self.bars, self.drum_part = sorted(notes), list(bars), sorted(drum_part)
        self.fermatas = sorted(set(fermatas))
        sounds: list[Note | Harmony] = [*notes, *self.harmonies]
        self.end = max(max(sound.end for sound in sounds), self.drum_part[-1][0] if drum_part else 0.0)
        self.has_tempo = bool(tempi)
        self._bar_starts = [bar.start for bar in bars]
        ends = [*self._bar_starts[1:], bars[-1].start + bars[-1].quarters]
        self.beats = [
            (place, bar, index + 1)
            for bar, end in zip(bars, ends, strict=True)
            for index in range(bar.beats)
            if (place := bar.start + index * bar.quarters / bar.beats) < end - _EPSILON
        ]
        self._beat_places = [place for place, _, _ in self.beats]
        rates = dict(sorted(tempi, key=lambda change: change[0])) or {0.0: _USUAL_QUARTERS_PER_MINUTE}
        first_rate = next(iter(rates.values()))
        places = np.array([min(bars[0].start, 0.0) - 1, *rates, max(self.end, *rates) + 1000])
        self._tempo_places = places
        self._tempo_seconds = np.concatenate(([0], np.cumsum(np.diff(places) * 60 / [first_rate, *rates.values()])))

    def written_seconds(self, quarters: ArrayLike) -> NDArray[np.float64]:
        """A clock that runs at the written tempo. Only its differences mean anything."""
        return np.interp(np.asarray(quarters, float), self._tempo_places, self._tempo_seconds)

    def quarters_at(self, written_s: float) -> float:
        return float(np.interp(written_s, self._tempo_seconds, self._tempo_places))

    def bar_at(self, quarters: float) -> Bar:
        return self.bars[max(bisect_right(self._bar_starts, quarters + _EPSILON) - 1, 0)]

    def start_of(self, bar_number: int | None, *, of_chords: bool = False) -> float:
        """Where the first note at or after the start of a bar is; or the first place at which a chord symbol holds."""
        bar = self.bars[0] if bar_number is None else next((b for b in self.bars if b.number == bar_number), None)
        if of_chords or not self.notes:
            sounding = [harmony for harmony in self.harmonies if harmony.pitch_classes]
            starts = [max(h.start, bar.start) for h in sounding if bar and h.end > bar.start + _EPSILON]
        else:
            starts = [note.start for note in self.notes if bar and note.start >= bar.start - _EPSILON]
        if not starts:
            first, last = self.bars[0].number, max(b.number for b in self.bars if b.start < self.end - _EPSILON)
            raise AvbeatError(f"cannot start at bar {bar_number}: the score's notes are in bars {first} to {last}")
        return starts[0]

    def drums_in_beat(self, quarters: float) -> list[tuple[float, Drum, int]]:
        """The drum part of the beat that begins at `quarters`: (share of the beat, drum, velocity)."""
        bar = self.bar_at(quarters)
        length = bar.quarters / bar.beats
        first, last = (bisect_left(self.drum_part, (quarters + (at - _PUSHED_BEATS) * length,)) for at in (0, 1))
        return [(max(at - quarters, 0) / length, drum, velocity) for at, drum, velocity in self.drum_part[first:last]]

    def position(self, time: float, quarters: float, *, lost: bool = False) -> ScorePosition:
        bar = self.bar_at(quarters)
        return ScorePosition(
            time, quarters, bar.number, 1 + max(quarters - bar.start, 0) * bar.beats / bar.quarters, lost
        )

    def reading(self, time: float, quarters: float, slowness: float, confidence: float) -> Reading:
        """The coming beat, for a player now at `quarters` who takes `slowness` times as long as written."""
        index = bisect_left(self._beat_places, quarters - _EPSILON)
        place, bar, position = self.beats[min(index, len(self.beats) - 1)]
        here_s, beat_s, after_s = self.written_seconds((quarters, place, place + bar.quarters / bar.beats)).tolist()
        if index == len(self.beats) or place > self.end + _EPSILON:
            confidence = 0.0
        bpm, next_beat = 60 / ((after_s - beat_s) * slowness), time + (beat_s - here_s) * slowness
        return Reading(time, bpm, confidence, next_beat, position, bar.beats, quarters=place)
