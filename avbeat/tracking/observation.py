"""The observation model: how well each tempo and place in the bar explains what a listener has just said.

A listener often counts another metrical level than the player, or takes the off-beat for the beat. So a state also
explains those readings, at a cost for each second. A drummer who was told the level therefore still bends with the
player, and a related reading gains on the present one only slowly, while a new tempo gains at once.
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
from avbeat.tracking.belief import PEAK_ROWS, Likelihood
from avbeat.tracking.state_space import CELLS_PER_BEAT, STEP_S, TEMPI_BPM, Floats, StateSpace, row_of


class Observation(NamedTuple):
    """The evidence of the step that ends at `time`.

    `logits` are the listener's, given `elapsed_beats` ago, and count by the gate's `weight`. The picture gives a
    log-likelihood, in nats, for each of `TEMPI_BPM` and for each cell of a beat.
    """

    time: float
    logits: Floats | None
    elapsed_beats: float
    weight: float
    seen_tempo: Floats | None = None
    seen_phase: Floats | None = None


class Level(NamedTuple):
    """A listener's way of counting: its beats to one of ours, how far its count is ahead, and the cost in shares."""

    ratio: float
    offset_beats: float
    cost: float


LEVELS = (Level(1, 0, 0), Level(1, 0.5, 1), Level(2, 0, 1), Level(0.5, 0, 1), Level(0.5, 0.5, 1.5), Level(3, 0, 1.5))
OUTLIER_SHARE = 0.03
"""The chance that an output says nothing about the music. It bounds the harm that one wrong step can do."""

_PLAYED_COST_SHARE = 0.33
"""Another level costs less at the tempo that is being played, as the player hears the drums and has not objected."""

_PHASE_POINTS = 2 * CELLS_PER_BEAT
_TEMPO_CLASSES, _PHASE_CLASSES = len(layout.TEMPO_CLASSES_BPM), layout.PHASE_CLASSES
_LOG_CLASS_TEMPI = np.log(layout.TEMPO_CLASSES_BPM)
_TEMPO_CLASS = np.array(
    [
        np.interp(np.log(level.ratio * TEMPI_BPM), _LOG_CLASS_TEMPI, np.arange(_TEMPO_CLASSES), -1, -1)
        for level in LEVELS
    ]
)
"""Which of the listener's tempo classes each of our tempi means at each level, or -1."""
_NO_OPINION = np.zeros(layout.OUTPUTS, np.float32)
_COSTS = np.array([level.cost for level in LEVELS])
_READING_TEMPO_SPREAD, _READING_PHASE_SPREAD_BEATS = 0.03, 0.07
_OTHER_METERS_WEIGHT = 0.25
"""The network hears every meter as three or four, and so is often sure of a downbeat that is none."""


class _Lookup(NamedTuple):
    """For each level and cell: the listener's phase point, and a row of `class_sets`, which are sets of bar classes."""

    phase_point: NDArray[np.int64]
    class_set: NDArray[np.int64]
    class_sets: NDArray[np.float64]
    set_weights: NDArray[np.float64]


def _bar_classes(level: Level, meter: int, count: float) -> tuple[tuple[float, ...], float]:
    """The bar classes that a listener at `level` gives when its count is `count`, and how much that tells."""
    nearest, own_bar = math.floor(count + 0.5), meter * level.ratio
    if level.offset_beats:
        return (1.0,) * len(layout.BAR_CLASSES), 0.0
    if own_bar in (2, 4, 8):
        period = min(own_bar, 4)
        return tuple(float(m == 4 and (place - 1 - nearest) % period == 0) for m, place in layout.BAR_CLASSES), 1.0
    if own_bar == 3 or level.ratio == 3:
        return tuple(float((m, place - 1) == (3, nearest % 3)) for m, place in layout.BAR_CLASSES), 1.0
    if level.ratio != 1:
        return (1.0,) * len(layout.BAR_CLASSES), 0.0
    is_downbeat = nearest % meter == 0
    shares = (float(place == 1) if is_downbeat else (place != 1) / 3 for _, place in layout.BAR_CLASSES)
    return tuple(shares), _OTHER_METERS_WEIGHT


@functools.cache
def _lookup(space: StateSpace) -> _Lookup:
    counts = np.array([level.ratio * space.cell_beats + level.offset_beats for level in LEVELS])
    sets: dict[tuple[tuple[float, ...], float], int] = {}
    classes = functools.cache(_bar_classes)
    indices = [
        [
            sets.setdefault(classes(level, meter, nearest), len(sets))
            for meter, nearest in zip(space.cell_meters.tolist(), np.floor(row + 0.5).tolist(), strict=True)
        ]
        for level, row in zip(LEVELS, counts, strict=True)
    ]
    points = np.rint(counts * _PHASE_POINTS).astype(np.int64) % _PHASE_POINTS
    return _Lookup(points, np.array(indices), np.array([one for one, _ in sets]), np.array([one for _, one in sets]))


@kernel
def log_ratios(logits: Floats) -> NDArray[np.float64]:
    """How much likelier than chance each class is, in nats, if the share `OUTLIER_SHARE` of outputs is random."""
    chances = np.exp(logits.astype(np.float64) - logits.max())
    return np.log((1 - OUTLIER_SHARE) * len(logits) / chances.sum() * chances + OUTLIER_SHARE)


@kernel
def explain(
    phase_logits: Floats,
    tempo_logits: Floats,
    bar_logits: Floats,
    elapsed_beats: float,
    weights: tuple[float, float, float, float],
    tempo_prior: NDArray[np.float64],
    played_row: float,
    lookup: _Lookup,
) -> Likelihood:
    """`weights` are the powers of the three outputs, and the cost of another level. `tempo_prior` is in nats."""
    phase_weight, tempo_weight, bar_weight, level_cost = weights
    by_class, of_point = log_ratios(phase_logits), np.empty(_PHASE_POINTS, np.float32)
    for point in range(_PHASE_POINTS):
        place = (point / _PHASE_POINTS - elapsed_beats) % 1 * _PHASE_CLASSES
        below, above = by_class[int(place) % _PHASE_CLASSES], by_class[(int(place) + 1) % _PHASE_CLASSES]
        of_point[point] = math.exp(phase_weight * (below + place % 1 * (above - below)))
    chances = np.exp(bar_logits.astype(np.float64) - bar_logits.max())
    of_set = np.empty(len(lookup.class_sets), np.float32)
    for index in range(len(of_set)):
        chance = min((lookup.class_sets[index] * chances).sum() + OUTLIER_SHARE, 1.0)
        of_set[index] = chance ** (bar_weight * lookup.set_weights[index])
    of_class = np.exp(tempo_weight * log_ratios(tempo_logits))
    outlier, priors = OUTLIER_SHARE**tempo_weight, np.exp(tempo_prior)
    of_tempo, of_cell = np.empty(_TEMPO_CLASS.shape, np.float32), np.empty(lookup.class_set.shape, np.float32)
    for level in range(len(of_cell)):
        usual = math.exp(-level_cost * _COSTS[level])
        played = usual**_PLAYED_COST_SHARE
        for row in range(len(tempo_prior)):
            discount = played if abs(row - played_row) <= PEAK_ROWS else usual
            place = _TEMPO_CLASS[level, row]
            below, above = of_class[int(place)], of_class[min(int(place) + 1, _TEMPO_CLASSES - 1)]
            of_tempo[level, row] = (
                discount * priors[row] * (below + place % 1 * (above - below) if place >= 0 else outlier)
            )
        for cell in range(len(of_cell[level])):
            of_cell[level, cell] = of_point[lookup.phase_point[level, cell]] * of_set[lookup.class_set[level, cell]]
    return Likelihood(of_tempo, of_cell)


def likelihood_of(
    observation: Observation,
    space: StateSpace,
    tempo_prior: NDArray[np.float64],
    settings: BeliefSettings,
    played_bpm: float | None = None,
) -> Likelihood:
    """`tempo_prior` is a hint's log-likelihood for each of `TEMPI_BPM`. `played_bpm` is the tempo committed to."""
    weight, logits = observation.weight, _NO_OPINION if observation.logits is None else observation.logits
    weights = (
        weight * settings.phase_weight,
        weight * settings.tempo_weight,
        weight * settings.bar_weight,
        weight * settings.level_cost * STEP_S,
    )
    if observation.seen_tempo is not None:
        tempo_prior = tempo_prior + observation.seen_tempo
    outputs = logits[layout.PHASE], logits[layout.TEMPO], logits[layout.BAR]
    played_row = row_of(played_bpm) if played_bpm else math.inf
    likelihood = explain(*outputs, observation.elapsed_beats, weights, tempo_prior, played_row, _lookup(space))
    if observation.seen_phase is not None:
        likelihood.of_cell[:] *= np.tile(np.exp(observation.seen_phase), len(space.places))
    return likelihood


def logits_of(reading: Reading) -> Floats:
    """A listener's whole opinion, in the network's layout. One that gives a single reading gives a peak."""
    if reading.logits is not None:
        return reading.logits
    logits = np.zeros(layout.OUTPUTS, np.float32)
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
