"""The belief: a forward filter over tempo, meter and place in the bar."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avbeat.kernels import kernel
from avbeat.settings.fusion import BeliefSettings
from avbeat.tracking.evidence import Evidence
from avbeat.tracking.state_space import (
    CELLS_PER_BEAT,
    ROWS_PER_OCTAVE,
    STEP_S,
    TEMPI_BPM,
    BarPointer,
    Floats,
    StateSpace,
    bpm_of,
    row_of,
)

ADVANCE_CELLS = (TEMPI_BPM / 60 * STEP_S * CELLS_PER_BEAT).astype(np.float32)
PHASE_VARIANCE_CELLS = 0.25
"""What every tempo gains in a step. Plain interpolation would favour tempi that advance by whole cells."""
LEAP_DECAY = math.exp(-1 / 2)
"""From row to row: a leap is 5 % on average. A listener lags so far behind a larger one that the count is lost."""
PEAK_ROWS, PEAK_CELLS = 4.5, 6.5
"""How far a peak reaches to each side: 9 % in tempo, and 0.14 of a beat."""
STEPS_PER_CHANGE = 5
"""All but drift is rare, and is allowed for only this often."""
_MOST_DRIFT, _NEW_SLIP_CHANCE, _NEW_JUMP_CHANCE = 0.08, 0.2, 0.02
_HALF_BEAT = CELLS_PER_BEAT // 2


class Transition(NamedTuple):
    """What the player may do in one step, besides moving on.

    These are the chances of a `drift` to each neighbouring tempo, of a `leap` to another tempo that keeps the count, of
    a slip by a `half_bar`, of a `slip` to any beat or off-beat of any meter, and of a `jump` to any state.
    """

    drift: float
    leap: float
    half_bar: float
    slip: float
    jump: float

    @classmethod
    def of(cls, settings: BeliefSettings, novelty: float = 0.0) -> "Transition":
        """While the tempo is new, it moves faster, and the count is easily lost."""
        drift = min(settings.tempo_drift + novelty * settings.new_tempo_drift, _MOST_DRIFT)
        slip = settings.slip_chance + novelty**3 * _NEW_SLIP_CHANCE
        jump = settings.jump_chance + novelty**3 * _NEW_JUMP_CHANCE
        drift_rate = (drift * ROWS_PER_OCTAVE / math.log(2)) ** 2 / 2
        rates = drift_rate, settings.leap_chance, settings.half_bar_chance, slip, jump
        return cls(*(rate * STEP_S for rate in rates))


class Peak(NamedTuple):
    """The belief near one tempo and phase: where its centre is, and its mass at each place of the state space."""

    bpm: float
    phase: float
    masses: list[float]


@kernel
def _add_scaled(target: Floats, factor: np.float32, source: Floats) -> None:
    for index in range(len(target)):
        target[index] += factor * source[index]


@kernel
def change(belief: Floats, changed: Floats, bar_edges: NDArray[np.int64], chances: Floats) -> None:
    """Write into `changed` what the `chances` of a leap, a half bar, a slip and a jump make of `belief`."""
    (rows, cells), (leap, half_bar, slip, jump) = belief.shape, chances
    stays, floor = np.float32(1 - leap - half_bar - slip), np.float32(jump / belief.size)
    decay, leaps = np.float32(LEAP_DECAY), np.float32(leap * (1 - LEAP_DECAY) / 2)
    leaping, phases = np.zeros(cells, np.float32), np.empty(CELLS_PER_BEAT, np.float32)
    for row in range(rows):
        here, target = belief[row], changed[row]
        for cell in range(cells):
            target[cell] = stays * here[cell] + leaps * leaping[cell] + floor
            leaping[cell] = decay * leaping[cell] + here[cell]
        phases[:] = 0
        for start in range(0, cells, CELLS_PER_BEAT):
            _add_scaled(phases, np.float32(slip * _HALF_BEAT / cells), here[start : start + CELLS_PER_BEAT])
        for phase in range(_HALF_BEAT):
            phases[phase] = phases[phase + _HALF_BEAT] = phases[phase] + phases[phase + _HALF_BEAT]
        for start in range(0, cells, CELLS_PER_BEAT):
            _add_scaled(target[start : start + CELLS_PER_BEAT], np.float32(1), phases)
        for bar in range(len(bar_edges) - 1):
            start, end = bar_edges[bar], bar_edges[bar + 1]
            half = (end - start) // 2 if (end - start) % (2 * CELLS_PER_BEAT) == 0 else 0
            _add_scaled(target[start : end - half], half_bar, here[start + half : end])
            _add_scaled(target[end - half : end], half_bar, here[start : start + half])
    leaping[:] = 0
    for row in range(rows - 1, -1, -1):
        here, target = belief[row], changed[row]
        for cell in range(cells):
            target[cell] += leaps * leaping[cell]
            leaping[cell] = decay * leaping[cell] + here[cell]


@kernel
def advance(belief: Floats, advanced: Floats, first_row: int, bar_edges: NDArray[np.int64], drift: float) -> None:
    """Write into `advanced` each row of `belief` and the `drift` from its neighbours, moved on round its bars."""
    padded, stays, drifts = (
        np.empty(belief.shape[1] + 2 * CELLS_PER_BEAT, np.float32),
        np.float32(1 - 2 * drift),
        np.float32(drift),
    )
    for row in range(len(belief)):
        whole = round(ADVANCE_CELLS[first_row + row])
        rest = ADVANCE_CELLS[first_row + row] - whole
        further = np.float32((PHASE_VARIANCE_CELLS + rest * rest + rest) / 2)
        less = np.float32((PHASE_VARIANCE_CELLS + rest * rest - rest) / 2)
        middle, start = np.float32(1) - further - less, CELLS_PER_BEAT - whole
        early, timely, late, body = padded[start - 1 :], padded[start:], padded[start + 1 :], padded[CELLS_PER_BEAT:]
        for bar in range(len(bar_edges) - 1):
            first, end = bar_edges[bar], bar_edges[bar + 1]
            here, target = belief[row, first:end], advanced[row, first:end]
            slower, faster = belief[max(row - 1, 0), first:end], belief[min(row + 1, len(belief) - 1), first:end]
            for cell in range(len(here)):
                body[cell] = stays * here[cell] + drifts * (slower[cell] + faster[cell])
            tail, body[len(here)] = padded[len(here) :], body[0]
            for cell in range(CELLS_PER_BEAT):
                padded[cell] = tail[cell]
            for cell in range(len(here)):
                target[cell] = further * early[cell] + middle * timely[cell] + less * late[cell]


@kernel
def weigh(belief: Floats, first_row: int, of_tempo: Floats, of_cell: Floats) -> None:
    """Multiply each state by the largest product of its likelihoods. `of_cell` may cover one beat, and is repeated."""
    explanations, width = of_cell.shape
    best, highest, lowest = np.empty(width, np.float32), np.zeros(explanations, np.float32), np.float32(np.inf)
    for cell in range(width):
        lowest = min(lowest, of_cell[0, cell])
        for explanation in range(explanations):
            highest[explanation] = max(highest[explanation], of_cell[explanation, cell])
    for row in range(len(belief)):
        first, factors = of_tempo[0, first_row + row], of_cell[0]
        for cell in range(width):
            best[cell] = first * factors[cell]
        for explanation in range(1, explanations):
            factor, factors = of_tempo[explanation, first_row + row], of_cell[explanation]
            if factor * highest[explanation] > first * lowest:  # At most tempi, the first explanation is the best.
                for cell in range(width):
                    best[cell] = max(best[cell], factor * factors[cell])
        for start in range(0, belief.shape[1], width):
            states = belief[row, start : start + width]
            for cell in range(width):
                states[cell] *= best[cell]


@kernel
def normalise(belief: Floats, by_phase: Floats) -> None:
    """Make `belief` sum to 1, and write its sum over the places into `by_phase`."""
    total = np.float32(0)
    for row in range(len(belief)):
        summed = by_phase[row]
        summed[:] = 0
        for start in range(0, belief.shape[1], CELLS_PER_BEAT):
            _add_scaled(summed, np.float32(1), belief[row, start : start + CELLS_PER_BEAT])
        for phase in range(CELLS_PER_BEAT):
            total += summed[phase]
    scale = np.float32(1) / total
    for array in (belief.reshape(-1), by_phase.reshape(-1)):
        for index in range(len(array)):
            array[index] = array[index] * scale + np.float32(1e-20)


@kernel
def peak_near(
    belief: Floats, by_phase: Floats, bar_edges: NDArray[np.int64], row: float, cell: float
) -> tuple[float, float, NDArray[np.float64]]:
    """The mean row and cell of the belief around `row` and a `cell` of the beat, and its mass at each place.

    The window's edges fall between cells, so that an even belief leaves its centre where it is.
    """
    masses = np.zeros(belief.shape[1] // CELLS_PER_BEAT)
    mass, row_sum, cell_sum = 1e-30, 0.0, 0.0
    for near_row in range(max(round(row - PEAK_ROWS), 0), min(round(row + PEAK_ROWS) + 1, len(belief))):
        row_share = min(PEAK_ROWS + 0.5 - abs(near_row - row), 1.0)
        for near_cell in range(round(cell - PEAK_CELLS), round(cell + PEAK_CELLS) + 1):
            share = row_share * min(PEAK_CELLS + 0.5 - abs(near_cell - cell), 1.0)
            part = share * by_phase[near_row, near_cell % CELLS_PER_BEAT]
            mass += part
            row_sum += part * (near_row - row)
            cell_sum += part * (near_cell - cell)
            for bar in range(len(bar_edges) - 1):
                start, length = bar_edges[bar], bar_edges[bar + 1] - bar_edges[bar]
                for offset in range(0, length, CELLS_PER_BEAT):
                    at = offset + near_cell
                    at += length if at < 0 else -length if at >= length else 0
                    masses[(start + offset) // CELLS_PER_BEAT] += share * belief[near_row, start + at]
    return row + row_sum / mass, cell + cell_sum / mass, masses


class Belief:
    """The probability of each state of `space` whose tempo lies between the rows `first_row` and `end_row`."""

    def __init__(self, space: StateSpace, first_row: int, end_row: int) -> None:
        self.space, self.first_row, self.end_row = space, first_row, end_row
        self._by_phase = np.empty((end_row - first_row, CELLS_PER_BEAT), np.float32)
        self._spare = np.ones((end_row - first_row, space.cells), np.float32)
        self._steps = -1
        self.set(self._spare)

    @property
    def tempi_bpm(self) -> NDArray[np.float64]:
        return TEMPI_BPM[self.first_row : self.end_row]

    def set(self, odds: NDArray[np.floating]) -> None:
        """Make the belief proportional to `odds`, (rows, cells)."""
        self.probabilities: Floats = (odds / odds.sum()).astype(np.float32)
        normalise(self.probabilities, self._by_phase)

    def step(self, transition: Transition, evidence: Iterable[Evidence]) -> None:
        """Let one step pass, and take in what was observed during it."""
        before, after, self._steps = self.probabilities, self._spare, self._steps + 1
        if self._steps % STEPS_PER_CHANGE == 0:
            change(before, after, self.space.bar_edges, STEPS_PER_CHANGE * np.array(transition[1:], np.float32))
            before, after = after, before
        advance(before, after, self.first_row, self.space.bar_edges, transition.drift)
        for of_tempo, of_cell, reliability in evidence:
            weigh(after, self.first_row, np.exp(reliability * of_tempo), np.exp(reliability * of_cell))
        normalise(after, self._by_phase)
        self.probabilities, self._spare = after, before

    def given(self, evidence: Evidence) -> NDArray[np.float64]:
        """The distribution that follows from `evidence` alone."""
        of_tempo, of_cell, reliability = evidence
        nats = (of_tempo[:, self.first_row : self.end_row, None] + of_cell[:, None]).max(axis=0)
        odds = np.exp(reliability * (nats - nats.max()), dtype=np.float64)
        return odds / odds.sum()

    def favour(self, pointer: BarPointer, chance: float) -> None:
        """With this small `chance`, the player has moved to `pointer`."""
        row = min(max(round(row_of(pointer.bpm)) - self.first_row, 0), len(self.probabilities) - 1)
        place = self.space.place_of(pointer)
        self.probabilities[row, place * CELLS_PER_BEAT + int(pointer.beats % 1 * CELLS_PER_BEAT)] += chance

    def peak(self, bpm: float, phase: float) -> Peak:
        """The peak around a tempo and phase. Its own phase may lie a little outside 0 to 1."""
        row = min(max(row_of(bpm) - self.first_row, 0.0), len(self._by_phase) - 1.0)
        row, cell, masses = peak_near(
            self.probabilities, self._by_phase, self.space.bar_edges, row, phase * CELLS_PER_BEAT
        )
        return Peak(bpm_of(self.first_row + row), cell / CELLS_PER_BEAT, masses.tolist())

    def highest_peak(self) -> Peak:
        row, cell = divmod(int(self._by_phase.argmax()), CELLS_PER_BEAT)
        return self.peak(bpm_of(self.first_row + row), cell / CELLS_PER_BEAT)
