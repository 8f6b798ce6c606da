"""A chord chart or a score as a `Song`, and the place in it of each of the drummer's beats."""

import math
import re
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise
from statistics import median_low, mode

import numpy as np

from avbeat.events import Beat, ScorePosition
from avbeat.meter import Meter
from avbeat.score import Score
from avbeat.song.song import Break, ChordChange, Place, Song, SongSection

_PHRASE_BARS = 8
_LAST_SECTION = re.compile(r"outro|ending|coda", re.IGNORECASE)
_EPSILON = 1e-6
_REACH_BEATS = 1.5


class WrittenSong:
    """A chord among lyrics has one bar in the score. In `song` it has as many as it lasted when it was last heard."""

    def __init__(self, score: Score) -> None:
        self._score = score
        self._bars = [bar for bar in score.bars if bar.start < score.end - _EPSILON]
        self._starts = [bar.start for bar in self._bars]
        self._beats = [(at, self._bar_at(at), count) for at, _, count in score.beats if at < score.end - _EPSILON]
        self._quarters = np.array([*(at for at, _, _ in self._beats), score.end])
        changes = zip(score.harmonies, [*score.harmonies[1:], None], strict=False)
        self._free = {self._bar_at(a.start): (a.symbol, b and b.symbol) for a, b in changes if not a.has_length}
        self._lengths: dict[object, int] = {}
        self._heard = self._predicted = (-1, 0)
        self._arrange()

    def place(self, beat: Beat, position: ScorePosition | None) -> Place | None:
        """`position` is the follower's newest."""
        if beat.count_in or (beat.quarters is None and (position is None or position.lost)):
            return None
        here = beat.quarters if beat.quarters is not None or not position else position.quarters
        now = float(np.interp(here or 0, self._quarters, range(len(self._quarters))))
        due = now + (beat.time - position.time) * beat.bpm / 60 if position and beat.quarters is None else now
        near = sorted(
            range(math.ceil(due - _REACH_BEATS), math.floor(due + _REACH_BEATS) + 1), key=lambda n: abs(n - due)
        )
        fitting = (self._beats[number % len(self._beats)] for number in near if number >= 0)
        bar, held = next((bar for _, bar, count in fitting if count == beat.position), None), 0
        if bar is None or not beat.position:
            return None
        if self._free:
            bar, held = self._by_ear(bar, beat.position)
        number = self._firsts[bar] + min(held, max(self._length_of(bar) - 1, 0))
        section = bisect_right(self._section_firsts, number) - 1
        return Place(self.song, section, number - self._section_firsts[section], beat.position - 1)

    def _by_ear(self, bar: int, position: int) -> tuple[int, int]:
        """A bar's chord is foretold on its 1, and by its last beat it has been heard."""
        heard, count = self._heard
        if position == 1 and heard in self._free:
            later = (each % len(self._bars) for each in range(heard + 1, heard + 1 + len(self._bars)))
            following = next((each for each in later if self._length_of(each)), heard)
            self._predicted = (heard, count) if count < self._length_of(heard) else (following, 0)
        elif position == 1 or self._predicted[0] < 0:
            self._predicted = (bar, 0)
        if position == self._bars[bar].beats:
            self._heard = (bar, count + 1 if bar == heard else 1)
            if heard in self._free and 0 < bar - heard <= 2:
                shared = {self._free[each]: 0 for each in range(heard + 1, bar) if each in self._free}
                if (lengths := self._lengths | shared | {self._free[heard]: count}) != self._lengths:
                    self._lengths = lengths
                    self._arrange()
        return self._predicted

    def _length_of(self, bar: int) -> int:
        if bar not in self._free:
            return 1
        usual = median_low([length for length in self._lengths.values() if length] or [1])
        return max(self._lengths.get(self._free[bar], usual), bar in self._marks or bar == len(self._bars) - 1)

    def _bar_at(self, quarters: float) -> int:
        return max(bisect_right(self._starts, quarters + _EPSILON) - 1, 0)

    def _beat_in(self, bar: int, quarters: float) -> float:
        written = self._bars[bar]
        return max(quarters - written.start, 0) * written.beats / written.quarters

    def _arrange(self) -> None:
        score, bars = self._score, self._bars
        self._marks = {self._bar_at(mark.start): mark.name for mark in score.marks}
        self._firsts = [0, *accumulate(map(self._length_of, range(len(bars))))]
        has_ending = score.has_ending or bool(score.marks and _LAST_SECTION.search(score.marks[-1].name))
        starts = sorted({0, *(self._marks or range(0, len(bars) if has_ending else 0, _PHRASE_BARS))})
        self._section_firsts = [self._firsts[start] for start in starts]
        meter = mode(Meter(bar.beats, bar.quarters / bar.beats) for bar in bars)
        is_loop = not (has_ending or self._marks)
        sections = [self._section(range(*span), meter, is_loop=is_loop) for span in pairwise([*starts, len(bars)])]
        last_chord = max([chord.start for chord in score.harmonies] + [note.start for note in score.notes])
        ending = self._beat_in(len(bars) - 1, last_chord) if has_ending else None
        bpm = score.reading(0.0, 0.0, 1.0, 0.0).bpm if score.has_tempo else None
        self.song = Song(score.title, meter, bpm, sections=tuple(sections), ending=ending)

    def _section(self, bars: Sequence[int], meter: Meter, *, is_loop: bool) -> SongSection:
        """A chart with neither sections nor an ending goes round, so its phrases are left to the drummer."""
        first, start = self._firsts[bars[0]], self._starts[bars[0]]
        end = self._starts[bars[-1]] + self._bars[bars[-1]].quarters
        chords, breaks = [], []
        for harmony in self._score.harmonies:
            if harmony.end > start + _EPSILON and harmony.start < end - _EPSILON:
                bar = self._bar_at(at := max(harmony.start, start))
                place = self._firsts[bar] - first, self._beat_in(bar, at)
                chords.append(ChordChange(*place, harmony.symbol, harmony.pitch_classes))
                if not harmony.pitch_classes:
                    beats = np.interp([at, min(harmony.end, end)], self._quarters, range(len(self._quarters)))
                    breaks.append(Break(*place, float(beats[1] - beats[0])))
        return SongSection(
            self._marks.get(bars[0], ""),
            None if is_loop else self._firsts[bars[-1] + 1] - first,
            breaks=tuple(breaks),
            chords=tuple(chords),
            odd_bars=tuple(
                (self._firsts[bar] - first, self._bars[bar].beats)
                for bar in bars
                if self._bars[bar].beats != meter.beats
            ),
        )
