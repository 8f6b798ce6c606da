"""The one form in which listeners, sight, songs, scores, hints and cues speak to the belief."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avbeat.events import Guess
from avbeat.kernels import kernel
from avbeat.tracking.state_space import TEMPI_BPM, BarPointer, Floats, StateSpace

_LOG_TEMPI = np.log(TEMPI_BPM).astype(np.float32)
_TIMED_SPREADS, _COUNTING_SPREADS = (0.03, 0.06), (0.2, 0.3)
_TIMED_NATS = 5.0
"""How much likelier than chance a certain guess makes its own state."""
_LEAST_DOUBT = 0.02
_LEAST_NATS = -25.0


class Evidence(NamedTuple):
    """The log-likelihood of each state, in nats: the largest sum of a row of `of_tempo` and the same row of `of_cell`.

    Each row is one explanation of what was observed. `of_tempo` has a column for each of `TEMPI_BPM`, and `of_cell`
    one for each cell of the state space, or of a single beat if the evidence is the same for all. The belief adds up
    all evidence, each times its `reliability`.
    """

    of_tempo: Floats
    of_cell: Floats
    reliability: float = 1.0


@kernel
def _write_normal(
    of_tempo: Floats,
    of_cell: Floats,
    cell_meters: NDArray[np.int64],
    cell_beats: NDArray[np.float64],
    centre: tuple[float, float, float],
    spreads: tuple[float, float],
) -> None:
    """The `centre` is a tempo, a meter or 0 for any place in any bar, and beats."""
    bpm, meter, beats = centre
    for row in range(len(of_tempo)):
        of_tempo[row] = max(-0.5 * ((_LOG_TEMPI[row] - math.log(bpm)) / spreads[0]) ** 2, _LEAST_NATS)
    for cell in range(len(of_cell)):
        period = meter or 1.0
        distance = cell_beats[cell] - beats - period * math.floor((cell_beats[cell] - beats) / period + 0.5)
        is_possible = meter == 0 or meter == cell_meters[cell]
        of_cell[cell] = max(-0.5 * (distance / spreads[1]) ** 2, _LEAST_NATS) if is_possible else _LEAST_NATS


def around(
    space: StateSpace, pointer: BarPointer, spreads: tuple[float, float], *, any_place: bool = False
) -> Evidence:
    """Normal about `pointer`, where it is 0. The `spreads` are a share of the tempo, and beats."""
    of_tempo, of_cell = np.empty((1, len(TEMPI_BPM)), np.float32), np.empty((1, space.cells), np.float32)
    meter = 0 if any_place or pointer.meter not in space.meters else pointer.meter
    centre = float(pointer.bpm), float(meter), float(pointer.beats)
    _write_normal(of_tempo[0], of_cell[0], space.cell_meters, space.cell_beats, centre, spreads)
    return Evidence(of_tempo, of_cell)


def guessed(space: StateSpace, guesses: Sequence[Guess], reliability: float) -> Evidence:
    """Each guess is one explanation, and the first is that none of them is right."""
    of_tempo = np.zeros((1 + len(guesses), len(TEMPI_BPM)), np.float32)
    of_cell = np.empty((1 + len(guesses), space.cells), np.float32)
    of_cell[0] = math.log(max(1 - sum(guess.chance for guess in guesses), _LEAST_DOUBT))
    for row, (bpm, meter, beats, chance, is_timed) in enumerate(guesses, 1):
        spreads, nats = (_TIMED_SPREADS, _TIMED_NATS) if is_timed else (_COUNTING_SPREADS, math.log(meter))
        of_tempo[row], of_cell[row], _ = around(space, BarPointer(bpm, meter, beats), spreads)
        of_cell[row] += math.log(chance + 1e-6) + nats
    return Evidence(of_tempo, of_cell, reliability)
