"""The depth mask (Berman, section 3.3), with its threshold set just behind the player."""

import cv2
import numpy as np
from numpy.typing import NDArray

from avbeat.settings.vision import VisionSettings
from avbeat.vision.view import Mask

MASK_SIZE = 128
_LAYER_MM = 100
_LAYERS = 100
_BODY_LAYERS = 3
"""The front of a body lies within this many layers."""
_BEHIND_FRONT_MM = 450
"""How far a player's shoulders and elbows reach behind the middle of that front."""
_SEARCH_EVERY_S = 0.2
_SMALLEST_BODY = 0.025
"""Share of the picture. A microphone stand covers less; an adult 4 m from a Kinect covers more."""
_CHEST = np.s_[MASK_SIZE // 8 : MASK_SIZE // 2, MASK_SIZE // 4 : 3 * MASK_SIZE // 4]
"""Where a head and chest are when a camera is aimed at someone, and where a desk or a music stand is not."""
_SMALLEST_CHEST = 0.12
_STEEPEST_BODY = 0.018
"""Relative change of depth from one pixel to the next. Floors and side walls are steeper."""
_MOVED_MM = 200
_SMALLEST_MOVER = 0.1
"""Share of a layer's pixels that must have been newly covered for it to count as alive."""
_MOVEMENT_MEMORY_S = 60.0


class PlayerMask:
    """Finds the player: the nearest body that is large enough, and that has moved or stands in the middle."""

    def __init__(self, settings: VisionSettings) -> None:
        self._settings = settings
        self._searched_at = -np.inf
        self._searched: NDArray[np.int32] | None = None
        self._moved = np.zeros(_LAYERS)
        self.far_mm: int | None = None
        """The threshold that was found, or None while no one has been seen."""

    def find(self, time: float, depth_mm: NDArray[np.uint16] | None) -> Mask | None:
        """The player's pixels, (MASK_SIZE, MASK_SIZE). None means that the whole scene is to be used."""
        if depth_mm is None or not self._settings.use_depth:
            return None
        depth = cv2.resize(depth_mm, (MASK_SIZE, MASK_SIZE), interpolation=cv2.INTER_NEAREST_EXACT).astype(np.int32)
        depth[depth < self._settings.near_mm] = 0
        if self._settings.far_mm is None and time - self._searched_at >= _SEARCH_EVERY_S:
            self._search(time, depth)
        far_mm = self._settings.far_mm or self.far_mm
        if far_mm is None or not depth.any():
            return None
        near_enough = ((depth > 0) & (depth <= far_mm)).view(np.uint8)
        # Hair, black cloth and polished wood leave small holes in a Kinect's depth.
        return np.asarray(cv2.morphologyEx(near_enough, cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))) > 0

    def _search(self, time: float, depth: NDArray[np.int32]) -> None:
        down, across = np.gradient(depth)
        upright = (depth > 0) & (np.maximum(abs(down), abs(across)) < _STEEPEST_BODY * depth)
        layer = np.minimum(depth // _LAYER_MM, _LAYERS - 1)
        if self._searched is not None:
            arrived = (depth > 0) & (self._searched - depth > _MOVED_MM)
            self._moved *= np.exp(-(time - self._searched_at) / _MOVEMENT_MEMORY_S)
            self._moved += _body_sums(layer[arrived & _is_solid(arrived)])
        self._searched, self._searched_at = depth, time

        pixels = _body_sums(layer[upright])
        in_the_middle = _body_sums(layer[_CHEST][upright[_CHEST]]) >= _SMALLEST_CHEST * layer[_CHEST].size
        alive = self._moved >= _SMALLEST_MOVER * pixels
        bodies = np.flatnonzero((pixels >= _SMALLEST_BODY * depth.size) & (in_the_middle | alive))
        if len(bodies):
            front = upright & (layer >= bodies[0]) & (layer < bodies[0] + 2 * _BODY_LAYERS)
            self.far_mm = int(np.median(depth[front])) + _BEHIND_FRONT_MM


def _body_sums(layers: NDArray[np.int32]) -> NDArray[np.float64]:
    """For each layer, how many of these pixels lie in the body-deep slab that begins there."""
    counts = np.bincount(layers, minlength=_LAYERS)
    return np.convolve(counts, np.ones(_BODY_LAYERS))[_BODY_LAYERS - 1 :]


def _is_solid(pixels: Mask) -> Mask:
    """Without the single pixels that flicker along every edge in a depth image."""
    return np.asarray(cv2.erode(pixels.view(np.uint8), np.ones((2, 2), np.uint8))) > 0
