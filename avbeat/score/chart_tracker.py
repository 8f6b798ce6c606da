"""Following a chord chart, which says which chord holds when, but neither its voicing nor how it is strummed.

A forward filter runs over tempo and place, like a bar-pointer model (Whiteley et al. 2006) whose bar is the whole
chart. Chroma tells it the place, and the listeners' reading tells it where the beats fall. Chords are too blunt to
time a beat by, so in return it only guesses at the place in the bar, and the reading stays evidence for the belief.
Only a chart with meters that the listeners don't know, or with a drum part, leads the drummer as notes do.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from avbeat.events import Guess, Reading, Samples, ScorePosition
from avbeat.score.chroma import STEP_S, ChromaFrame, chord_chromas
from avbeat.score.match import Match
from avbeat.score.model import Bar, Score
from avbeat.settings.score import ScoreSettings

MAX_CHART_BEATS = 4096

_CELLS = 4
"""Places in a beat."""
_BPMS = np.geomspace(45, 245, 36)
_LOG_BPMS = np.log(_BPMS)
_CELLS_PER_STEP = _BPMS / 60 * _CELLS * STEP_S
_WRITTEN_TEMPO_SPREAD, _USUAL_TEMPO_SPREAD, _USUAL_BPM = 0.2, 0.4, 105.0
_TEMPO_DRIFT = 0.003
"""The chance, in a step, of a move to each neighbouring tempo."""
_START_HAZARD = 1e-3
_STRAY_HAZARD = 1e-9
_JUMP_COST_SHARE = 0.7
"""Chords are weaker evidence than notes, so a jump costs this share of `score.jump_cost`."""
_JUMP_BEATS = 4

_CHORD_WEIGHT = 1.5
_BACKGROUND_REGRET = 0.15
"""Sound that is not this chart is explained by free triads, at this cost in fit."""
_TRIADS = chord_chromas([(root, (root + third) % 12, (root + 7) % 12) for root in range(12) for third in (3, 4)])
_TRIAD_CHANGE = 0.03
_PERFECT_MATCH, _REGRET_SCALE = 0.55, 2.5
"""These put the chart's shortfall against freely chosen triads on the scale of `score.min_match`."""

_HEARD_WEIGHT = 0.4
_HEARD_RATIOS = {1.0: 1.0, 2.0: 0.6, 0.5: 0.6}
"""The chart's tempo over the listeners', and how much each such relation counts."""
_HEARD_TEMPO_SPREAD = 0.05
_HEARD_STALE_S = 1.0
_SAME_TEMPO, _SAME_BEAT = 0.12, 0.3
_LAG_STEP = 0.15
_SURE_SHARE = 0.6
_AS_WRITTEN, _A_BEAT_EARLY = 0.42, 0.38
"""The chances that the chords change where they are written, and a beat before, as strummers often change them."""
_ANOTHER_BAR, _HALF_A_BAR = 0.35, 0.12
"""The chances that a chord among lyrics holds through a bar line, and that it changes in the middle of a bar."""


@dataclass(frozen=True)
class Chart:
    """A score's chords on the filter's grid. `chromas` is (chords, 12), and chord 0 is "no chord".

    `free_bars` has a row for each chord of unknown length: its bar's first and middle cell, and the cell after it.
    """

    beat_quarters: NDArray[np.float64]
    chord_of_cell: NDArray[np.int64]
    chromas: Samples
    free_bars: NDArray[np.int64]

    @classmethod
    def of(cls, score: Score) -> "Chart":
        places = [place for place, _, _ in score.beats if place < score.end]
        beat_quarters = np.array([*places, score.end])
        # The chroma is 0.1 s late, which needs no correction: players change chords about that much early.
        middles = np.interp((np.arange(len(places) * _CELLS) + 0.5) / _CELLS, range(len(places) + 1), beat_quarters)
        sounding = [(), *(harmony.pitch_classes for harmony in score.harmonies)]
        numbers = {chord: number for number, chord in enumerate(dict.fromkeys(sounding))}
        harmony_of_cell = np.searchsorted([harmony.start for harmony in score.harmonies], middles, "right")
        chord_of_cell = np.array([numbers[chord] for chord in sounding])[harmony_of_cell]
        free = [(harmony.start, harmony.end) for harmony in score.harmonies if not harmony.has_length]
        firsts, ends = np.searchsorted(beat_quarters, np.reshape(free, (-1, 2)).T - 1e-6)
        free_bars = _CELLS * np.c_[firsts, (firsts + ends + 1) // 2, ends]
        return cls(beat_quarters, chord_of_cell, chord_chromas(list(numbers)), free_bars)


class ChartTracker:
    """`_belief` is (tempi, cells). Each tempo's row moves on by a whole cell whenever its `_fractions` passes 1.

    Players voice and colour chords freely, so how well the chart fits says little by itself. It is held against a
    filter that may choose any triad at any time, whose belief is `_triads`.
    """

    def __init__(self, score: Score, chart: Chart, settings: ScoreSettings, semitones: int) -> None:
        self._score, self._chart, self._settings = score, chart, settings
        self._chromas = np.roll(chart.chromas, semitones, axis=1)
        start = score.start_of(settings.start_bar, of_chords=True)
        self._place = float(np.interp(start, chart.beat_quarters, range(len(chart.beat_quarters))))
        self._first_cell = round(self._place * _CELLS) % len(chart.chord_of_cell)
        centre, spread = _USUAL_BPM, _USUAL_TEMPO_SPREAD
        if score.has_tempo:
            centre, spread = score.reading(0.0, start, 1.0, 0.0).bpm, _WRITTEN_TEMPO_SPREAD
        prior = np.exp(-0.5 * (np.log(_BPMS / centre) / spread) ** 2) + 1e-3
        self._tempo_prior = (prior / prior.sum()).astype(np.float32)
        self._belief = np.zeros((len(_BPMS), len(chart.chord_of_cell)), np.float32)
        self._fractions = np.zeros(len(_BPMS))
        self._background = 1.0
        self._triads = np.full(len(_TRIADS), 1 / len(_TRIADS))
        meters = {(bar.numerator, bar.denominator) for bar in score.bars}
        is_odd = len(meters) > 1 or score.bars[0].beats not in (3, 4)
        self._leads = bool(score.drum_part) or (is_odd and not len(chart.free_bars))
        self._heard: Reading | None = None
        self._stepped_at = 0.0
        self._bpm: float | None = None
        self._certainty = self._lag_beats = 0.0
        self.match = Match(settings)
        self.guesses: tuple[Guess, ...] = ()

    def advance(self, time: float, frame: ChromaFrame | None, heard: Reading | None) -> float:
        if heard or (self._heard and time - self._heard.time > _HEARD_STALE_S):
            self._heard = heard if heard and heard.next_beat is not None and heard.confidence > 0 else None
        if frame is None:
            return 0.0
        weight = _CHORD_WEIGHT * frame.weight
        logs = weight * (self._chromas @ frame.chroma)
        freely = self._weigh_triads(np.exp(weight * (_TRIADS @ frame.chroma)))
        logs[0] = freely - weight * _BACKGROUND_REGRET
        self._predict()
        self._weigh_beats(time)
        evidence = self._weigh_chords(np.exp(logs))
        self._locate(time)
        self._measure_lag(time)
        regret = (freely - evidence) / _CHORD_WEIGHT
        self.match.update(time, STEP_S, _PERFECT_MATCH * frame.weight - _REGRET_SCALE * regret, frame.weight)
        return evidence

    def _weigh_triads(self, likelihoods: Samples) -> float:
        prior = (1 - _TRIAD_CHANGE) * self._triads + _TRIAD_CHANGE / len(_TRIADS)
        joint = prior * likelihoods
        self._triads = joint / (total := joint.sum())
        return math.log(total)

    def _predict(self) -> None:
        """Move each row on, wrapping from the chart's end to its start; let the tempo drift; and offer jumps."""
        belief = self._belief
        moves, self._fractions = np.divmod(self._fractions + _CELLS_PER_STEP, 1)
        belief[moves > 0] = self._held_or_hurried(np.roll(belief[moves > 0], 1, axis=1))
        flow = _TEMPO_DRIFT * np.diff(belief, axis=0)
        belief[:-1] += flow
        belief[1:] -= flow
        jump_chance = math.exp(-_JUMP_COST_SHARE * self._settings.jump_cost) / belief.shape[1]
        belief += max(jump_chance, 1e-25) * (belief.sum(axis=1) + 0.01 * self._tempo_prior)[:, None]
        belief[:, self._first_cell] += self._background * _START_HAZARD * self._tempo_prior
        self._background += _STRAY_HAZARD - self._background * _START_HAZARD

    def _held_or_hurried(self, moved: Samples) -> Samples:
        """A chord among lyrics may take its bar again, or leave the second half to the next chord."""
        if len(self._chart.free_bars):
            firsts, middles, ends = self._chart.free_bars.T % moved.shape[1]
            has_next = ends[:-1] == firsts[1:]
            halves, next_halves = middles[:-1][has_next], middles[1:][has_next]
            held, hurried = _ANOTHER_BAR * moved[:, ends], _HALF_A_BAR * moved[:, halves]
            moved[:, ends] -= held
            moved[:, firsts] += held
            moved[:, halves] -= hurried
            moved[:, next_halves] += hurried
        return moved

    def _weigh_beats(self, time: float) -> None:
        """Favour the states whose beats fall with the listeners'. This moves mass, and is no evidence for the chart."""
        if self._heard:
            before = self._belief.sum()
            by_beat = self._belief.reshape(len(_BPMS), -1, _CELLS)
            by_beat *= _beat_likelihoods(self._heard, time, self._fractions.tobytes())[:, None, :]
            self._belief *= before / self._belief.sum()

    def _weigh_chords(self, likelihoods: Samples) -> float:
        self._belief *= likelihoods[self._chart.chord_of_cell]
        self._background *= float(likelihoods[0])
        total = float(self._belief.sum()) + self._background
        self._belief /= total
        self._background /= total
        return math.log(total)

    def _locate(self, time: float) -> None:
        """Take the likeliest place. While the sound is background, the last place stands."""
        expected = self._place + (self._bpm or 0) / 60 * STEP_S
        self._stepped_at = time
        if self._background > 0.5:
            self._bpm, self._certainty = None, 0.0
            return
        by_cell = self._belief.sum(axis=0)
        around = np.arange(-_CELLS // 2, _CELLS // 2 + 1)
        cells = (int(by_cell.argmax()) + around) % len(by_cell)
        near = self._belief[:, cells]
        near, beats = near / near.sum(), len(by_cell) / _CELLS
        offset = near.sum(axis=0) @ around + near.sum(axis=1) @ self._fractions
        self._place = float(cells[len(around) // 2] + offset) / _CELLS % beats
        reach = _JUMP_BEATS * (3 if len(self._chart.free_bars) else 1)
        if self._bpm and reach <= abs(self._place - expected) <= beats - reach:
            self.match.note_jump(time)
        self._bpm, self._certainty = math.exp(near.sum(axis=1) @ _LOG_BPMS), float(by_cell[cells].sum())

    def _measure_lag(self, time: float) -> None:
        """The cells are coarse, so the place is made exact by how far it has lately been behind the listeners' beat."""
        if self._heard and self._has_tempo_of(self._heard):
            lag_beats = math.remainder(_phase(self._heard, time) - self._place, 1)
            if abs(lag_beats) < _SAME_BEAT:
                self._lag_beats += _LAG_STEP * self._heard.confidence * (lag_beats - self._lag_beats)

    def _has_tempo_of(self, reading: Reading) -> bool:
        return self._bpm is not None and abs(math.log(self._bpm / reading.bpm)) < _SAME_TEMPO

    def report(self, time: float, heard: Reading | None) -> tuple[Reading | None, ScorePosition]:
        score, edges, bpm, lost = self._score, self._chart.beat_quarters, self._bpm, self.match.is_lost
        place, self.guesses = self._place, ()
        if bpm:
            place = max(place + self._lag_beats + (time - self._stepped_at) * bpm / 60, 0) % (len(edges) - 1)
        position = score.position(time, float(np.interp(place, range(len(edges)), edges)), lost=lost)
        if lost or not (heard and heard.confidence and bpm) or self._certainty < _SURE_SHARE:
            return heard, position
        if self._leads:
            quarters, bar, in_bar = self._beat(coming := math.ceil(place))
            next_beat = time + (coming - place) * 60 / bpm
            heard = Reading(time, bpm, heard.confidence, next_beat, in_bar, bar.beats, quarters=quarters)
        elif heard.next_beat is not None and self._has_tempo_of(heard) and not len(self._chart.free_bars):
            _, bar, in_bar = self._beat(round(place - _phase(heard, time)))
            beats = in_bar - 1 + _phase(heard, time)
            chances = enumerate((_AS_WRITTEN, _A_BEAT_EARLY))
            self.guesses = tuple(Guess(heard.bpm, bar.beats, (beats - n) % bar.beats, p, False) for n, p in chances)
            if heard.logits is None:  # Only the learned listener has an opinion of its own on the bar.
                heard = replace(heard, position=in_bar, beats_per_bar=bar.beats)
        return heard, position

    def _beat(self, index: int) -> tuple[float, Bar, int]:
        return self._score.beats[index % (len(self._chart.beat_quarters) - 1)]


def _phase(reading: Reading, time: float) -> float:
    """Beats from the reading's `next_beat` to `time`."""
    assert reading.next_beat is not None
    return (time - reading.next_beat) * reading.bpm / 60


@lru_cache(maxsize=1)  # The trackers of all keys ask for the same.
def _beat_likelihoods(heard: Reading, time: float, fractions: bytes) -> Samples:
    """(tempi, cells in a beat): how well each state agrees with the listeners, at their tempo or an octave from it."""
    phases = (np.arange(_CELLS) + np.frombuffer(fractions)[:, None]) / _CELLS
    agreement = np.zeros_like(phases)
    for ratio, share in _HEARD_RATIOS.items():
        nearness = np.exp(-0.5 * (np.log(_BPMS / ratio / heard.bpm) / _HEARD_TEMPO_SPREAD) ** 2)
        turns = (phases - ratio * _phase(heard, time)) / min(ratio, 1.0)
        agreement += share * nearness[:, None] * (1 + np.cos(2 * np.pi * turns)) / 2
    return np.exp(_HEARD_WEIGHT * heard.confidence * agreement).astype(np.float32)
