"""Following a chord chart, which says which chord holds when, but neither its voicing nor how it is strummed.

A forward filter runs over tempo and place, like a bar-pointer model (Whiteley et al. 2006) whose bar is the whole
chart. Chroma tells it the place, and the listeners' reading tells it where the beats fall. In return it numbers the
listeners' beat and leaves its time alone, as chords are too blunt to time a beat by.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from avbeat.events import TICK_S, Reading, Samples, ScorePosition
from avbeat.score.match import BACKGROUND_FIT, Match
from avbeat.score.model import Score
from avbeat.score.pitch import PitchFrame, chord_chromas, chroma_of
from avbeat.settings.score import ScoreSettings

MAX_CHART_BEATS = 4096

_CELLS = 6
"""Places in a beat."""
_STEP_TICKS = 2
_STEP_S = _STEP_TICKS * TICK_S
_BPMS = np.geomspace(45, 245, 36)
_CELLS_PER_STEP = _BPMS / 60 * _CELLS * _STEP_S
_WRITTEN_TEMPO_SPREAD, _USUAL_TEMPO_SPREAD, _USUAL_BPM = 0.2, 0.4, 105.0
_TEMPO_DRIFT = 0.01
"""The chance, in a step, of a move to each neighbouring tempo."""
_START_HAZARD = 1e-3
_STRAY_HAZARD = 1e-9
_JUMP_COST_SHARE = 0.5
"""Chords are weaker evidence than notes, so a jump costs this share of `score.jump_cost`."""
_JUMP_BEATS = 4

_CHORD_WEIGHT = 1.5
_BACKGROUND_CHORD_FIT = 0.3
_HEARD_WEIGHT = 0.3
_HEARD_RATIOS = {1.0: 1.0, 2.0: 0.6, 0.5: 0.6}
"""The chart's tempo over the listeners', and how much each such relation counts."""
_HEARD_TEMPO_SPREAD = 0.05
_HEARD_STALE_S = 1.0
_SAME_TEMPO = 0.12
_SURE_SHARE = 0.7
_REGRET_AT_MIN_MATCH = 0.2


@dataclass(frozen=True)
class Chart:
    """A score's chords on the filter's grid. `chromas` is (chords, 12): the chart's own, then the 24 triads."""

    beat_quarters: NDArray[np.float64]
    chord_of_cell: NDArray[np.int64]
    chromas: Samples

    @classmethod
    def of(cls, score: Score) -> "Chart":
        places = [place for place, _, _ in score.beats if place < score.end]
        beat_quarters = np.array([*places, score.end])
        middles = np.interp((np.arange(len(places) * _CELLS) + 0.5) / _CELLS, range(len(places) + 1), beat_quarters)
        sounding = [(), *(harmony.pitch_classes for harmony in score.harmonies)]
        triads = [(root, (root + third) % 12, (root + 7) % 12) for root in range(12) for third in (3, 4)]
        chords = list(dict.fromkeys([*sounding, *triads]))
        harmony_of_cell = np.searchsorted([harmony.start for harmony in score.harmonies], middles, "right")
        chord_of_cell = np.array([chords.index(chord) for chord in sounding])[harmony_of_cell]
        return cls(beat_quarters, chord_of_cell, chord_chromas(chords))


class ChartTracker:
    """`_belief` is (tempi, cells). Each tempo's row moves on by a whole cell whenever its `_fractions` passes 1."""

    def __init__(self, score: Score, chart: Chart, settings: ScoreSettings) -> None:
        self._score, self._chart, self._settings = score, chart, settings
        start = score.start_of(settings.start_bar, of_chords=True)
        self._place = float(np.interp(start, chart.beat_quarters, range(len(chart.beat_quarters))))
        self._first_cell = round(self._place * _CELLS)
        centre, spread = _USUAL_BPM, _USUAL_TEMPO_SPREAD
        if score.has_tempo:
            centre, spread = score.reading(0.0, start, 1.0, 0.0).bpm, _WRITTEN_TEMPO_SPREAD
        prior = np.exp(-0.5 * (np.log(_BPMS / centre) / spread) ** 2) + 1e-3
        self._tempo_prior = (prior / prior.sum()).astype(np.float32)
        self._belief = np.zeros((len(_BPMS), len(chart.chord_of_cell)), np.float32)
        self._fractions = np.zeros(len(_BPMS))
        self._background = 1.0
        self._heard: Reading | None = None
        self._ticks, self._stepped_at = 0, 0.0
        self._bpm: float | None = None
        self._certainty = 0.0
        self.match = Match(settings)

    def advance(self, time: float, frame: PitchFrame, heard: Reading | None) -> float:
        if heard or (self._heard and time - self._heard.time > _HEARD_STALE_S):
            self._heard = heard if heard and heard.next_beat is not None and heard.confidence > 0 else None
        self._ticks += 1
        if self._ticks % _STEP_TICKS:
            return 0.0
        fits = self._chart.chromas @ chroma_of(frame.sounding)
        fits[0] = _BACKGROUND_CHORD_FIT  # Chord 0 is "no chord".
        weight = _CHORD_WEIGHT * frame.loudness * frame.clarity
        self._predict(frame.clarity)
        self._weigh_beats(time)
        evidence = self._weigh_chords(np.exp(weight * fits))
        self._locate(time)
        # Voicings vary, so the chart is held against the best that any triad does, and that is put on `Match`'s scale.
        regret = frame.loudness * fits.max() - evidence / (_CHORD_WEIGHT * frame.clarity)
        fit = BACKGROUND_FIT * frame.loudness + frame.clarity * (
            (_REGRET_AT_MIN_MATCH + 0.1) * 1.5 * frame.loudness - 1.5 * regret
        )
        self.match.update(time, _STEP_S, fit, frame.loudness, frame)
        return evidence

    def _predict(self, clarity: float) -> None:
        """Move each row on, wrapping from the chart's end to its start; let the tempo drift; and offer jumps."""
        belief = self._belief
        moves, self._fractions = np.divmod(self._fractions + _CELLS_PER_STEP, 1)
        belief[moves > 0] = np.roll(belief[moves > 0], 1, axis=1)
        flow = _TEMPO_DRIFT * np.diff(belief, axis=0)
        belief[:-1] += flow
        belief[1:] -= flow
        jump_chance = math.exp(-_JUMP_COST_SHARE * self._settings.jump_cost / clarity) / belief.shape[1]
        belief += max(jump_chance, 1e-25) * (belief.sum(axis=1) + 0.01 * self._tempo_prior)[:, None]
        belief[:, self._first_cell] += self._background * _START_HAZARD * self._tempo_prior
        self._background += _STRAY_HAZARD - self._background * _START_HAZARD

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
        expected = self._place + (self._bpm or 0) / 60 * _STEP_S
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
        if self._bpm and _JUMP_BEATS <= abs(self._place - expected) <= beats - _JUMP_BEATS:
            self.match.note_jump(time)
        self._bpm, self._certainty = math.exp(near.sum(axis=1) @ np.log(_BPMS)), float(by_cell[cells].sum())

    def report(self, time: float, heard: Reading | None) -> tuple[Reading | None, ScorePosition]:
        score, edges, lost = self._score, self._chart.beat_quarters, self.match.is_lost
        place, bpm, own = self._place, self._bpm, self._heard
        if bpm:
            place += (time - self._stepped_at) * bpm / 60
        ratio = next((r for r in _HEARD_RATIOS if own and bpm and abs(math.log(bpm / r / own.bpm)) < _SAME_TEMPO), None)
        if own and ratio:
            unit, phase = min(ratio, 1.0), ratio * _phase(own, time)
            place, bpm = phase + unit * round((place - phase) / unit), ratio * own.bpm
        place %= len(edges) - 1
        position = score.position(time, float(np.interp(place, range(len(edges)), edges)), lost=lost)
        if lost or not (heard and bpm and ratio) or self._certainty < _SURE_SHARE:
            return heard, position
        quarters, bar, in_bar = score.beats[math.ceil(place) % (len(edges) - 1)]
        next_beat = time + (math.ceil(place) - place) * 60 / bpm
        numbered = replace(heard, bpm=bpm, next_beat=next_beat, position=in_bar, beats_per_bar=bar.beats)
        return replace(numbered, quarters=quarters), position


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
