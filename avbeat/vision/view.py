"""What the vision branch shows of its work."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Picture = NDArray[np.uint8]
Mask = NDArray[np.bool_]
Floats = NDArray[np.float32]
Times = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class View:
    """A snapshot for drawing. Its arrays are never changed afterwards, so another thread may read them.

    `mask` covers the whole picture at a size of its own and is true on the player; it is None without depth. `points`
    is (n, 2): x and y as fractions of the width and height. `agreement` is (n,): from 0 for a point that moves out of
    time to 1 for one that moves at the visual tempo.
    """

    mask: Mask | None = None
    points: Floats = field(default_factory=lambda: np.zeros((0, 2), np.float32))
    agreement: Floats = field(default_factory=lambda: np.zeros(0, np.float32))
