"""What is likely before any listener has spoken: the tempo range, a hint, and that a song begins on beat 1."""

import math

import numpy as np
from numpy.typing import NDArray

from avbeat.events import Expectation
from avbeat.tracking.belief import Belief
from avbeat.tracking.state_space import STEP_S, TEMPI_BPM, BarPointer, nearest_octave, row_of, state_space

_RANGE_MARGIN_ROWS = 2
_AROUND_HINT = 1.15
"""A hint allows tempi within this factor of itself equally, and widens the range to them if need be."""
_HINT_COST_PER_S = 20.0
"""In nats, an octave beyond those. It grows with the square of the distance."""
_LONG_BAR_S, _LONG_BAR_COST_PER_S = 5.0, 2.0
"""Someone who counts seven or twelve to the bar most likely counts the quicker pulse."""
_FIRST_NOTE_SPREAD_S = 0.025
_OFF_BEAT_ODDS, _ANYWHERE_ODDS = 0.5, 0.3
"""Of a first note there, against one on a beat other than 1."""
_THREE_BEAT_ODDS = 0.25
_EARLIER_SPREADS = (0.015, 0.06)
"""Of the count after a pause: a share of the tempo, and beats."""


def belief_for(expectation: Expectation) -> Belief:
    """An even belief over the tempi and meters that may be played."""
    low, high, hint = expectation.min_bpm, expectation.max_bpm, expectation.hint_bpm
    if hint and not low < hint < high:
        low, high = min(low, hint / _AROUND_HINT), max(high, hint * _AROUND_HINT)
    first_row = max(math.floor(row_of(low)) - _RANGE_MARGIN_ROWS, 0)
    end_row = min(math.ceil(row_of(high)) + _RANGE_MARGIN_ROWS + 1, len(TEMPI_BPM))
    return Belief(state_space(expectation.beats_per_bar), first_row, end_row)


def hint_prior(hint_bpm: float | None, beats_per_bar: int | None = None) -> NDArray[np.float64]:
    """The log-likelihood that a hint, or else a given meter, gives each of `TEMPI_BPM` at every step."""
    if hint_bpm is None:
        return np.where((beats_per_bar or 0) * 60 / TEMPI_BPM > _LONG_BAR_S, -_LONG_BAR_COST_PER_S * STEP_S, 0.0)
    octaves_beyond = np.maximum(np.abs(np.log2(TEMPI_BPM / hint_bpm)) - math.log2(_AROUND_HINT), 0)
    return -_HINT_COST_PER_S * STEP_S * octaves_beyond**2


def tempo_for_hint(bpm: float, hint_bpm: float) -> float:
    """What to play when a hint comes during a song: the present tempo, its half or double, or else the hint."""
    related_bpm = nearest_octave(bpm, hint_bpm)
    return related_bpm if 1 / _AROUND_HINT < related_bpm / hint_bpm < _AROUND_HINT else hint_bpm


def first_note_likelihood(belief: Belief, since_s: float, downbeat_odds: float) -> NDArray[np.float64]:
    """How well each state explains that the song's first note sounded `since_s` ago."""
    space, beats_per_s = belief.space, belief.tempi_bpm[:, None] / 60
    at_note = space.beats_from(0) - since_s * beats_per_s

    def near(spacing_beats: float) -> NDArray[np.float64]:
        distance_beats = (at_note + spacing_beats / 2) % spacing_beats - spacing_beats / 2
        return np.exp(-0.5 * (distance_beats / beats_per_s / _FIRST_NOTE_SPREAD_S) ** 2)

    on_a_beat = near(1) * np.where(np.abs(at_note) < 0.5, downbeat_odds, 1)
    odds = on_a_beat + _OFF_BEAT_ODDS * near(0.5) + _ANYWHERE_ODDS
    return odds / odds.mean(axis=1, keepdims=True)  # A single note says nothing about the tempo.


def after_first_note(
    belief: Belief, since_s: float, downbeat_odds: float, earlier: BarPointer | None, *, keeps_belief: bool
) -> NDArray[np.float64]:
    """The odds of each state once a first note has sounded `since_s` ago.

    After a short pause, in which the count reached `earlier`, three things are equally likely: that the player has
    kept counting, starts a new bar at the old tempo, or begins another song.
    """
    likelihood = first_note_likelihood(belief, since_s, downbeat_odds)
    if keeps_belief:
        return likelihood * belief.probabilities
    odds = likelihood * np.where(belief.space.cell_meters == 3, _THREE_BEAT_ODDS, 1)
    odds /= odds.sum()
    if earlier and earlier.meter in belief.space.meters:
        for pointer in (earlier, earlier._replace(beats=0.0)):
            odds += belief.around(pointer.after(since_s), *_EARLIER_SPREADS)
    return odds
