"""What is likely before any listener has spoken: the tempo range, a hint, the player's word, and the first note."""

import functools
import math
from enum import Flag, auto

import numpy as np
from numpy.typing import NDArray

from avbeat.events import Expectation
from avbeat.tracking.belief import Belief
from avbeat.tracking.evidence import Evidence, around
from avbeat.tracking.state_space import (
    CELLS_PER_BEAT,
    STEP_S,
    TEMPI_BPM,
    BarPointer,
    StateSpace,
    nearest_octave,
    row_of,
    state_space,
)

FIRST_NOTE_AGE_S = 0.03
"""How long ago a note began that first shows in this step."""

_RANGE_MARGIN_ROWS = 2
_AROUND_HINT = 1.15
"""A hint allows tempi within this factor of itself equally, and widens the range to them if need be."""
_HINT_COST_PER_S = 20.0
"""In nats, an octave beyond those. It grows with the square of the distance."""
_LONG_BAR_S, _LONG_BAR_COST_PER_S = 5.0, 3.5
"""Someone who counts seven or twelve to the bar most likely counts the quicker pulse."""
_FIRST_NOTE_SPREAD_S = 0.025
_OFF_BEAT_ODDS, _ANYWHERE_ODDS = 0.5, 0.1
"""Of a first note there, against one on a beat other than 1."""
_THREE_BEAT_ODDS = 0.25
_EARLIER_SPREADS = (0.015, 0.06)
"""Of the count after a pause: a share of the tempo, and beats."""


class Constraint(Flag):
    """What the player has settled for this song."""

    NONE = 0
    LEVEL = auto()
    """The tempo, as against its half or double."""
    SIDE = auto()
    """The beat, as against the off-beat."""
    BAR = auto()


def belief_for(expectation: Expectation) -> Belief:
    """An even belief over the tempi and meters that may be played."""
    low, high, hint = expectation.min_bpm, expectation.max_bpm, expectation.hint_bpm
    if hint and not low < hint < high:
        low, high = min(low, hint / _AROUND_HINT), max(high, hint * _AROUND_HINT)
    first_row = max(math.floor(row_of(low)) - _RANGE_MARGIN_ROWS, 0)
    end_row = min(math.ceil(row_of(high)) + _RANGE_MARGIN_ROWS + 1, len(TEMPI_BPM))
    return Belief(state_space(expectation.beats_per_bar), first_row, end_row)


@functools.lru_cache(maxsize=16)
def hinted(expectation: Expectation) -> tuple[Evidence, ...]:
    """What a hint, or else a given meter, says of the tempo at every step."""
    if expectation.hint_bpm:
        octaves_beyond = np.maximum(np.abs(np.log2(TEMPI_BPM / expectation.hint_bpm)) - math.log2(_AROUND_HINT), 0)
        cost_per_s = _HINT_COST_PER_S * octaves_beyond**2
    elif expectation.beats_per_bar:
        cost_per_s = _LONG_BAR_COST_PER_S * (expectation.beats_per_bar * 60 / TEMPI_BPM > _LONG_BAR_S)
    else:
        return ()
    return (Evidence(-cost_per_s[None].astype(np.float32), np.zeros((1, CELLS_PER_BEAT), np.float32), STEP_S),)


def constrained(space: StateSpace, pointer: BarPointer, constraints: Constraint, cost_per_s: float) -> Evidence:
    """The player's word as a lasting vote against the states that differ from `pointer` in a way that is settled."""
    distance = space.beats_from(pointer.beats)
    is_other_level = (np.abs(np.log2(TEMPI_BPM / pointer.bpm)) > 0.7) & (Constraint.LEVEL in constraints)
    is_other_side = (np.abs(distance % 1 - 0.5) < 0.25) & (Constraint.SIDE in constraints)
    is_other_bar = ((np.abs(distance) > 0.5) | (space.cell_meters != pointer.meter)) & (Constraint.BAR in constraints)
    of_tempo, of_cell = (-np.array([one], np.float32) for one in (is_other_level, is_other_side | is_other_bar))
    return Evidence(of_tempo, of_cell, cost_per_s * STEP_S)


def tempo_for_hint(bpm: float, hint_bpm: float) -> float:
    """What to play when a hint comes during a song: the present tempo, its half or double, or else the hint."""
    related_bpm = nearest_octave(bpm, hint_bpm)
    return related_bpm if 1 / _AROUND_HINT < related_bpm / hint_bpm < _AROUND_HINT else hint_bpm


@functools.lru_cache(maxsize=16)
def _first_note(space: StateSpace, downbeat_odds: float) -> NDArray[np.float32]:
    beats_per_s = TEMPI_BPM[:, None] / 60
    at_note = space.beats_from(0) - FIRST_NOTE_AGE_S * beats_per_s

    def near(spacing_beats: float) -> NDArray[np.float64]:
        distance_beats = (at_note + spacing_beats / 2) % spacing_beats - spacing_beats / 2
        return np.exp(-0.5 * (distance_beats / beats_per_s / _FIRST_NOTE_SPREAD_S) ** 2)

    odds = near(1) * np.where(np.abs(at_note) < 0.5, downbeat_odds, 1) + _OFF_BEAT_ODDS * near(0.5) + _ANYWHERE_ODDS
    return (odds / odds.mean(axis=1, keepdims=True)).astype(np.float32)  # A single note says nothing about the tempo.


def first_note(belief: Belief, downbeat_odds: float) -> NDArray[np.float32]:
    """How well each state explains that the player began with a note in this step."""
    return _first_note(belief.space, downbeat_odds)[belief.first_row : belief.end_row]


def beginning(belief: Belief, earlier: BarPointer | None = None) -> NDArray[np.float64]:
    """Where a player who begins to play may be, before the note itself is considered.

    After a pause, in which the count reached `earlier`, three things are equally likely: that the player has kept
    counting, starts afresh at the old tempo, or begins another song.
    """
    of_meter = np.where(belief.space.cell_meters == 3, _THREE_BEAT_ODDS, 1)
    chances = np.broadcast_to(of_meter / of_meter.sum() / len(belief.tempi_bpm), belief.probabilities.shape)
    if earlier is None:
        return chances
    spreads = _EARLIER_SPREADS, (_EARLIER_SPREADS[0], math.inf)
    return (chances + sum(belief.given(around(belief.space, earlier, spread)) for spread in spreads)) / 3
