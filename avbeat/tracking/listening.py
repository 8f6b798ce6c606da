"""The listener's observation model: how well each tempo and place in the bar explains what it has just said.

A listener is nearly always right about the pulse, but for many bars on end it may count another metrical level than
the player, take the off-beat for the beat, or put the 1 elsewhere. So its output is read twice. As a pulse it counts
for much, and for all ways of counting alike: that is what bends the tempo. As a vote among those ways it counts for
little in any one second, so a syncopated passage is outvoted by the rest of the song.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avbeat.events import Reading
from avbeat.kernels import kernel
from avbeat.listeners.learned import layout
from avbeat.settings.fusion import BeliefSettings
from avbeat.tracking.evidence import Evidence
from avbeat.tracking.state_space import CELLS_PER_BEAT, STEP_S, TEMPI_BPM, Floats, StateSpace


class Level(NamedTuple):
    """A listener's way of counting: its beats to one of ours, how far it is ahead, and its share of `lost_cost`."""

    ratio: float
    offset_beats: float
    cost: float


LEVELS = (Level(1, 0, 0), Level(2, 0, 0), Level(1 / 2, 0, 0), Level(3, 0, 0.15), Level(1, 0.25, 0.4))
OUTLIER_SHARE = 0.03
"""The chance that an output says nothing about the music. It bounds the harm that one wrong step can do."""
MISCOUNT_ODDS = 0.12
"""However sure the listener is of its way of counting, another has these odds against it."""

_PHASE_POINTS = 2 * CELLS_PER_BEAT
_TEMPO_CLASSES, _PHASE_CLASSES = len(layout.TEMPO_CLASSES_BPM), layout.PHASE_CLASSES
_LOG_CLASS_TEMPI = np.log(layout.TEMPO_CLASSES_BPM)
_TEMPO_CLASS = np.array(
    [np.interp(np.log(one.ratio * TEMPI_BPM), _LOG_CLASS_TEMPI, np.arange(_TEMPO_CLASSES), -1, -1) for one in LEVELS]
)
"""Which of the listener's tempo classes each of our tempi means at each level, or -1."""
_COSTS = np.array([level.cost for level in LEVELS])
_READING_TEMPO_SPREAD, _READING_PHASE_SPREAD_BEATS = 0.03, 0.07
_LEAST_PLACE = 0.35
"""Against an even chance. It is to a place in the bar what `MISCOUNT_ODDS` is to a choice of two."""
_OTHER_METERS_SHARE = 0.25
"""The network hears every meter as three or four, and so is often sure of a downbeat that is none."""

_ClassSets = tuple[tuple[bool, ...], tuple[bool, ...], float]


class _Lookup(NamedTuple):
    """For each level and cell, the listener's phase point, and a row of the tables that `_bar_classes` fills."""

    phase_point: NDArray[np.int64]
    class_set: NDArray[np.int64]
    places: NDArray[np.bool_]
    meters: NDArray[np.bool_]
    shares: NDArray[np.float64]


@functools.cache
def _bar_classes(level: Level, meter: int, nearest: int) -> _ClassSets:
    """The bar classes of a listener at `level` whose count is `nearest`, those of its meter, and how much they tell."""
    own_bar, classes = meter * level.ratio, layout.BAR_CLASSES
    anything, in_three = (True,) * len(classes), tuple(beats == 3 for beats, _ in classes)
    if level.offset_beats == 0 and own_bar in (2, 4, 8):
        places = tuple(beats == 4 and (place - 1 - nearest) % min(own_bar, 4) == 0 for beats, place in classes)
        return places, tuple(not one for one in in_three), 1.0
    if level.offset_beats == 0 and 3 in (own_bar, level.ratio):
        return tuple(one == (3, nearest % 3 + 1) for one in classes), in_three, 1.0
    if level == LEVELS[0]:
        return tuple((place == 1) == (nearest % meter == 0) for _, place in classes), anything, _OTHER_METERS_SHARE
    return anything, anything, 0.0


@functools.cache
def _lookup(space: StateSpace) -> _Lookup:
    counts = np.array([level.ratio * space.cell_beats + level.offset_beats for level in LEVELS])
    sets: dict[_ClassSets, int] = {}
    indices = [
        [sets.setdefault(_bar_classes(level, *cell), len(sets)) for cell in zip(meters, nearest, strict=True)]
        for level, nearest in zip(LEVELS, np.floor(counts + 0.5).astype(int).tolist(), strict=True)
        for meters in [space.cell_meters.tolist()]
    ]
    points = np.rint(counts * _PHASE_POINTS).astype(np.int64) % _PHASE_POINTS
    return _Lookup(points, np.array(indices), *map(np.array, zip(*sets, strict=True)))


@kernel
def ratios_of(logits: Floats) -> NDArray[np.float64]:
    """How many times likelier than chance each class is, if the share `OUTLIER_SHARE` of outputs is random."""
    ratios, top, total = np.empty(len(logits)), logits[0], 0.0
    for logit in logits:
        top = max(top, logit)
    for index in range(len(logits)):
        ratios[index] = math.exp(logits[index] - top)
        total += ratios[index]
    for index in range(len(logits)):
        ratios[index] = (1 - OUTLIER_SHARE) * len(logits) / total * ratios[index] + OUTLIER_SHARE
    return ratios


@kernel
def vote_of(odds: float) -> float:
    """From -1, for a way of counting to which the listener gives no chance, to 0 for its favourite, with `odds` 1."""
    return math.log(MISCOUNT_ODDS + (1 - MISCOUNT_ODDS) * min(odds, 1.0)) / -math.log(MISCOUNT_ODDS)


@kernel
def tempo_nats(logits: Floats, weight: float, vote_nats: float, lost_nats: float) -> Floats:
    """For a listener that is lost, and then for each of `LEVELS`: the log-likelihood of each of `TEMPI_BPM`."""
    ratios, of_class, best = ratios_of(logits), np.empty(_TEMPO_CLASSES), -math.inf
    for index in range(_TEMPO_CLASSES):  # The tempo that it says lags behind a change, so its neighbours do as well.
        of_class[index] = math.log(
            max(ratios[max(index - 1, 0)], ratios[index], ratios[min(index + 1, _TEMPO_CLASSES - 1)])
        )
        best = max(best, of_class[index])
    nats = np.empty((len(_COSTS) + 1, _TEMPO_CLASS.shape[1]), np.float32)
    for row in range(nats.shape[1]):
        vote = 0.0
        for level in range(len(_COSTS)):
            place = _TEMPO_CLASS[level, row]
            below, above = of_class[int(place)], of_class[min(int(place) + 1, _TEMPO_CLASSES - 1)]
            said = (below + place % 1 * (above - below) if place >= 0 else math.log(OUTLIER_SHARE)) - best
            vote = vote_nats * vote_of(math.exp(said)) if level == 0 else vote
            nats[1 + level, row] = weight * said + vote - lost_nats * _COSTS[level]
        nats[0, row] = vote - lost_nats
    return nats


@kernel
def cell_nats(
    phase_logits: Floats, bar_logits: Floats, elapsed_beats: float, weights: tuple[float, ...], lookup: _Lookup
) -> Floats:
    """The same for each cell. The `weights` are those of the pulse, and of the votes on off-beat, bar and meter."""
    pulse_weight, vote_nats, bar_weight, meter_weight = weights
    ratios, half = ratios_of(phase_logits), _PHASE_CLASSES // 2
    by_class, best = np.empty((2, _PHASE_CLASSES)), -math.inf
    for index in range(_PHASE_CLASSES):
        pulse = ratios[index] + ratios[(index + half) % _PHASE_CLASSES]
        by_class[0, index], by_class[1, index] = math.log(pulse), ratios[index] / pulse
        best = max(best, math.log(pulse))
    for index in range(_PHASE_CLASSES):
        vote = vote_nats * vote_of(by_class[1, index] / (1 - by_class[1, index]))
        by_class[0, index] = pulse_weight * (by_class[0, index] - best) + vote
    by_point = np.empty((2, _PHASE_POINTS))
    for point in range(_PHASE_POINTS):
        place = (point / _PHASE_POINTS - elapsed_beats) % 1 * _PHASE_CLASSES
        below, above = int(place) % _PHASE_CLASSES, (int(place) + 1) % _PHASE_CLASSES
        for row in range(2):
            by_point[row, point] = by_class[row, below] + place % 1 * (by_class[row, above] - by_class[row, below])
    of_point, on_beat = by_point[0], by_point[1]
    ratios, of_set = ratios_of(bar_logits), np.empty(len(lookup.shares))
    for index in range(len(of_set)):
        place = meter = places = meters = 0.0
        for one in range(len(ratios)):
            place, places = place + lookup.places[index, one] * ratios[one], places + lookup.places[index, one]
            meter, meters = meter + lookup.meters[index, one] * ratios[one], meters + lookup.meters[index, one]
        of_place = math.log(_LEAST_PLACE + (1 - _LEAST_PLACE) * place / meter * meters / places)
        of_set[index] = lookup.shares[index] * (
            bar_weight * of_place + meter_weight * vote_of(meter / (len(ratios) - meter + 1e-9))
        )
    nats = np.zeros((len(_COSTS) + 1, lookup.class_set.shape[1]), np.float32)
    for level in range(len(_COSTS)):
        for cell in range(nats.shape[1]):
            point = lookup.phase_point[level, cell]
            nats[1 + level, cell] = of_point[point] + on_beat[point] * of_set[lookup.class_set[level, cell]]
    return nats


def heard(
    space: StateSpace,
    logits: Floats,
    elapsed_beats: float,
    reliability: float,
    settings: BeliefSettings,
    votes: float,
) -> Evidence:
    """The `logits` were given `elapsed_beats` ago. Their vote on off-beat and level counts `votes` times."""
    vote_nats = votes * settings.level_cost * STEP_S
    weights = settings.phase_weight, vote_nats, settings.bar_weight, settings.meter_weight
    of_tempo = tempo_nats(logits[layout.TEMPO], settings.tempo_weight, vote_nats, settings.lost_cost * STEP_S)
    of_cell = cell_nats(logits[layout.PHASE], logits[layout.BAR], elapsed_beats, weights, _lookup(space))
    return Evidence(of_tempo, of_cell, reliability)


def logits_of(reading: Reading) -> Floats:
    """A listener's whole opinion, in the network's layout. One that gives a single reading gives a peak."""
    if reading.logits is not None:
        return reading.logits
    logits = np.zeros(layout.BEAT_OUTPUTS, np.float32)
    bpm = reading.bpm
    while not layout.TEMPO_CLASSES_BPM[0] <= bpm <= layout.TEMPO_CLASSES_BPM[-1]:
        bpm *= 2 if bpm < layout.TEMPO_CLASSES_BPM[0] else 0.5
    logits[layout.TEMPO] = -0.5 * ((_LOG_CLASS_TEMPI - math.log(bpm)) / _READING_TEMPO_SPREAD) ** 2
    if reading.next_beat is not None:
        beats_to_go = (reading.next_beat - reading.time) * bpm / 60
        distance = (np.arange(_PHASE_CLASSES) / _PHASE_CLASSES + beats_to_go + 0.5) % 1 - 0.5
        logits[layout.PHASE] = -0.5 * (distance / _READING_PHASE_SPREAD_BEATS) ** 2
        if reading.position:
            meter = reading.beats_per_bar or 4
            nearest = (meter, (reading.position - 1 - round(beats_to_go)) % meter + 1)
            is_meant = [
                known == nearest if nearest in layout.BAR_CLASSES else (known[1] == 1) == (nearest[1] == 1)
                for known in layout.BAR_CLASSES
            ]
            logits[layout.BAR] = np.where(is_meant, 0, math.log(OUTLIER_SHARE))
    return logits
