"""Motion toward the camera, which depth shows and optical flow does not."""

import cv2
import numpy as np
from numpy.typing import NDArray

from avbeat.vision.depth import MASK_SIZE
from avbeat.vision.grid import CELLS, cell_means
from avbeat.vision.view import Floats, Mask

_FASTEST_MM_PER_S = 2000.0
"""A pixel that changes faster has passed from one surface to another."""
_NOISE_PER_MM = 1.5e-6
"""A Kinect's noise is this times the square of the depth: 3 mm at 1.5 m."""
_HEIGHT_OVER_DEPTH = 0.92
"""How high a Kinect's picture is, as a share of the distance."""


class Approach:
    """Measures how fast the player in each cell comes nearer, in picture heights a second."""

    def __init__(self) -> None:
        self._last: tuple[float, Floats] | None = None

    def measure(self, time: float, depth_mm: NDArray[np.uint16] | None, mask: Mask | None) -> Floats:
        """(CELLS,) speeds since the last frame, which are 0 without depth."""
        last, self._last = self._last, None
        if depth_mm is None or mask is None:
            return np.zeros(CELLS, np.float32)
        after = cv2.resize(depth_mm, (MASK_SIZE, MASK_SIZE), interpolation=cv2.INTER_NEAREST_EXACT)
        self._last = time, np.asarray(after * mask, np.float32)
        if last is None:
            return np.zeros(CELLS, np.float32)
        span_s, before, after = time - last[0], last[1], self._last[1]
        same_surface = (before > 0) & (after > 0) & (np.abs(before - after) < _FASTEST_MM_PER_S * span_s)
        nearer_mm = cell_means((before - after) * same_surface).ravel()
        distance_mm = np.float32(after[same_surface].mean() if same_surface.any() else 1)
        beyond_noise_mm = np.sign(nearer_mm) * np.maximum(np.abs(nearer_mm) - _NOISE_PER_MM * distance_mm**2, 0)
        return np.asarray(beyond_noise_mm / (_HEIGHT_OVER_DEPTH * distance_mm * span_s), np.float32)
