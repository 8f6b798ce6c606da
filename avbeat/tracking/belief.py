"""The belief: a forward filter over tempo, meter and place in the bar. No other stage estimates any of them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avbeat.kernels import kernel
from avbeat.settings.fusion import BeliefSettings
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
PEAK_ROWS, PEAK_CELLS = 4.5, 6.5
"""How far a peak reaches to each side: 9 % in tempo, and 0.14 of a beat."""
HALF_BAR_SLIPS_PER_S = 0.05
"""A bar of two beats among bars of four is far more common than any other odd bar."""


class Transition(NamedTuple):
    """The chances, in one step, of moving to each neighbouring tempo, by half a bar, to any beat, and to any state."""

    drift: float
    half_bar: float
    slip: float
    jump: float

    @classmethod
    def of(cls, settings: BeliefSettings) -> "Transition":
        drift_rows = settings.tempo_drift * ROWS_PER_OCTAVE / math.log(2)
        rates = (drift_rows**2 / 2, HALF_BAR_SLIPS_PER_S, settings.slip_chance, settings.jump_chance)
        return cls(*(rate * STEP_S for rate in rates))


class Likelihood(NamedTuple):
    """How well each state explains a step: the largest product of a row of `of_tempo` and the same row of `of_cell`.

    The shapes are (explanations, tempi) and (explanations, cells). A value of 1 is as well as no beat at all does.
    """

    of_tempo: Floats
    of_cell: Floats


class Peak(NamedTuple):
    """The belief near one tempo and phase: where its centre is, and its mass at each place of the state space."""

    bpm: float
    phase: float
    masses: list[float]


@kernel
def forward(
    belief: Floats,
    by_phase: Floats,
    first_row: int,
    bar_edges: NDArray[np.int64],
    transition: Transition,
    likelihood: Likelihood,
) -> float:
    """One step of `belief`, (rows, cells), and of its sum over the places, `by_phase`. Returns the mean likelihood."""
    rows, cells = belief.shape
    of_tempo, of_cell = likelihood
    leave, half_bar = np.float32(transition.drift), np.float32(transition.half_bar)
    stay = np.float32(1 - 2 * transition.drift - transition.slip - transition.half_bar)
    slip, floor = np.float32(transition.slip * CELLS_PER_BEAT / cells), np.float32(transition.jump / belief.size)
    slower, here = belief[0].copy(), np.empty(cells, np.float32)
    mixed, weights = np.empty(cells, np.float32), np.empty(cells, np.float32)
    padded, phases = np.empty(cells + CELLS_PER_BEAT + 1, np.float32), np.empty(CELLS_PER_BEAT, np.float32)
    total = 0.0
    for row in range(rows):
        result, faster, summed = belief[row], belief[min(row + 1, rows - 1)], by_phase[row]
        for cell in range(cells):
            here[cell] = result[cell]
            mixed[cell] = stay * result[cell] + leave * (slower[cell] + faster[cell]) + floor
            weights[cell] = 0
        for phase in range(CELLS_PER_BEAT):
            phases[phase], summed[phase] = slip * summed[phase], 0
        for start in range(0, cells, CELLS_PER_BEAT):
            _add_scaled(mixed[start : start + CELLS_PER_BEAT], np.float32(1), phases)
        for explanation in range(len(of_cell)):
            factor, factors = of_tempo[explanation, first_row + row], of_cell[explanation]
            for cell in range(cells):
                product = factor * factors[cell]
                weights[cell] = product if product > weights[cell] else weights[cell]
        whole = round(ADVANCE_CELLS[first_row + row])
        rest = ADVANCE_CELLS[first_row + row] - whole
        further = np.float32((PHASE_VARIANCE_CELLS + rest * rest + rest) / 2)
        less = np.float32((PHASE_VARIANCE_CELLS + rest * rest - rest) / 2)
        middle = np.float32(1) - further - less
        for bar in range(len(bar_edges) - 1):
            start, end = bar_edges[bar], bar_edges[bar + 1]
            length, source, target, weight = end - start, mixed[start:end], result[start:end], weights[start:end]
            half = length // 2 if length % (2 * CELLS_PER_BEAT) == 0 else 0
            _add_scaled(source[: length - half], half_bar, here[start + half : end])
            _add_scaled(source[length - half :], half_bar, here[start : start + half])
            tail, body = source[length - CELLS_PER_BEAT :], padded[CELLS_PER_BEAT:]
            for cell in range(CELLS_PER_BEAT):
                padded[cell] = tail[cell]
            for cell in range(length):
                body[cell] = source[cell]
            body[length] = source[0]
            early, timely, late = (
                padded[CELLS_PER_BEAT - whole - 1 :],
                padded[CELLS_PER_BEAT - whole :],
                padded[CELLS_PER_BEAT - whole + 1 :],
            )
            for cell in range(length):
                target[cell] = (further * early[cell] + middle * timely[cell] + less * late[cell]) * weight[cell]
        for start in range(0, cells, CELLS_PER_BEAT):
            _add_scaled(summed, np.float32(1), result[start : start + CELLS_PER_BEAT])
        row_total = np.float32(0)
        for phase in range(CELLS_PER_BEAT):
            row_total += summed[phase]
        total += float(row_total)
        slower, here = here, slower
    for array in (belief.reshape(-1), by_phase.reshape(-1)):
        scale = np.float32(1 / total)
        for index in range(len(array)):
            array[index] *= scale
    return total


@kernel
def _add_scaled(target: Floats, factor: np.float32, source: Floats) -> None:
    for index in range(len(target)):
        target[index] += factor * source[index]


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
        self.set(np.ones((end_row - first_row, space.cells)))

    @property
    def tempi_bpm(self) -> NDArray[np.float64]:
        return TEMPI_BPM[self.first_row : self.end_row]

    def set(self, odds: NDArray[np.floating]) -> None:
        """Make the belief proportional to `odds`, (rows, cells)."""
        self.probabilities: Floats = (odds / odds.sum() + 1e-30).astype(np.float32)
        self._by_phase: Floats = self.probabilities.reshape(len(odds), -1, CELLS_PER_BEAT).sum(axis=1)

    def step(self, transition: Transition, likelihood: Likelihood) -> float:
        """Let one step pass. Returns how much better the belief explained it than no beat does, in nats."""
        edges = self.space.bar_edges
        return math.log(forward(self.probabilities, self._by_phase, self.first_row, edges, transition, likelihood))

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

    def scale_peak(self, bpm: float, phase: float, factor: float) -> None:
        """Make the peak around a tempo and phase `factor` times as likely, at every place."""
        row, cell = round(row_of(bpm)) - self.first_row, round(phase * CELLS_PER_BEAT)
        rows = slice(max(row - int(PEAK_ROWS), 0), max(row + int(PEAK_ROWS) + 1, 0))
        cells = np.arange(cell - int(PEAK_CELLS), cell + int(PEAK_CELLS) + 1) % CELLS_PER_BEAT
        self._by_phase[rows, cells] *= factor
        self.probabilities.reshape(len(self._by_phase), -1, CELLS_PER_BEAT)[rows, :, cells] *= factor

    def around(
        self, pointer: BarPointer, tempo_spread: float, spread_beats: float, *, any_place: bool = False
    ) -> NDArray[np.float64]:
        """A normal distribution over the states, centred on `pointer`. `tempo_spread` is a share of the tempo."""
        space, tempi = self.space, self.tempi_bpm
        of_tempo = np.exp(-0.5 * (np.log(tempi / np.clip(pointer.bpm, tempi[0], tempi[-1])) / tempo_spread) ** 2)
        distance = space.beats_from(pointer.beats)
        of_cell = np.exp(-0.5 * (((distance + 0.5) % 1 - 0.5 if any_place else distance) / spread_beats) ** 2)
        if not any_place and pointer.meter in space.meters:
            of_cell *= space.cell_meters == pointer.meter
        return np.outer(of_tempo / of_tempo.sum(), of_cell / of_cell.sum())
