"""Dense optical flow, averaged over a coarse grid of cells, less the camera's own movement."""

import cv2
import numpy as np

from avbeat.vision.depth import MASK_SIZE
from avbeat.vision.picture import shrink
from avbeat.vision.view import Floats, Mask, Picture

CELLS_A_SIDE = 16
CELLS = CELLS_A_SIDE**2
CELL_CENTRES = ((np.indices((CELLS_A_SIDE,) * 2)[::-1].reshape(2, -1).T + 0.5) / CELLS_A_SIDE).astype(np.float32)
"""(CELLS, 2): x and y as fractions of the picture, row by row."""

# Every picture is stretched to one square, so its shape and size change neither the cost nor the grid.
_SIZE = MASK_SIZE
_GREY, _CONTRAST = 128, 48
_FLATTEST = 2.0
"""A picture whose grey levels spread less than this is dark or covered."""
_CUT_LIKENESS = 0.5
"""Two pictures that correlate less than this show different scenes."""
_LONGEST_STEP_S = 0.35
_TEXTURE = 6.0
"""The grey-level spread at which a cell's flow is half trusted."""
_STILL_SHARE = 0.25
_SHAKE_ROUNDS = 4
_SHAKE_TOLERANCE_PX = 0.05
_AFFINE_BASIS = np.column_stack([np.ones(CELLS), CELL_CENTRES - 0.5]).astype(np.float32)


class FlowGrid:
    """Measures each cell's velocity, in picture widths (x) and heights (y, downwards) a second."""

    def __init__(self) -> None:
        self._flow = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
        self._flow.setFinestScale(1)
        self._last: tuple[float, Picture, Mask | None] | None = None

    def measure(self, time: float, image: Picture, mask: Mask | None) -> Floats:
        """(CELLS, 2) velocities since the last frame. All zero across a cut, a gap or a covered lens."""
        after = shrink(image, _SIZE, _SIZE)
        last, self._last = self._last, (time, after, mask)
        still = np.zeros((CELLS, 2), np.float32)
        if last is None or time - last[0] > _LONGEST_STEP_S:
            return still
        then, before, mask_before = last
        if mask is not None and mask_before is not None:
            mask = mask | mask_before  # One outline for both pictures, or the outline's flicker would be flow.
        first, second = _even_light(before, mask), _even_light(after, mask)
        if first is None or second is None or _likeness(first, second) < _CUT_LIKENESS:
            return still
        shifts_px = _cell_means(np.asarray(self._flow.calc(first, second, None)))  # type: ignore[call-overload]
        trust = _trust(second)
        if mask is None:
            shifts_px -= camera_shift(shifts_px, trust)
        else:  # A depth camera stands still, and the player is all that is left to see.
            trust *= _cell_means(mask.astype(np.float32))
        return shifts_px * trust / np.float32(_SIZE * (time - then))


def camera_shift(shifts_px: Floats, trust: Floats) -> Floats:
    """The pan, roll and zoom that most cells share: an affine fit of least absolute error, by reweighting."""
    lengths = np.linalg.norm(shifts_px, axis=1)
    if trust[:, 0] @ (lengths < _SHAKE_TOLERANCE_PX) >= _STILL_SHARE * trust.sum():
        return np.zeros_like(shifts_px)  # The camera stands still, and a fit could only smear one mover over all cells.
    fit = np.broadcast_to(np.median(shifts_px, axis=0), shifts_px.shape)
    for _ in range(_SHAKE_ROUNDS):
        misfit = np.linalg.norm(shifts_px - fit, axis=1, keepdims=True)
        weighted = (_AFFINE_BASIS * (trust + 1e-3) / (misfit + _SHAKE_TOLERANCE_PX)).T
        fit = _AFFINE_BASIS @ np.linalg.solve(weighted @ _AFFINE_BASIS, weighted @ shifts_px)
    return fit.astype(np.float32)


def _even_light(picture: Picture, mask: Mask | None) -> Picture | None:
    """`picture` at a fixed brightness and contrast, plain grey outside `mask`. None if there is nothing to see."""
    mean, spread = (float(value[0, 0]) for value in cv2.meanStdDev(picture, mask=_bytes(mask)))
    if spread < _FLATTEST:
        return None
    gain = _CONTRAST / spread
    even = np.asarray(cv2.addWeighted(picture, gain, picture, 0, _GREY - gain * mean))
    if mask is not None:
        even[~mask] = _GREY
    return even


def _bytes(mask: Mask | None) -> Picture | None:
    return None if mask is None else mask.view(np.uint8)


def _likeness(first: Picture, second: Picture) -> float:
    """The correlation of two pictures' coarse layouts."""
    one, other = (_cell_means(picture).ravel() - np.float32(_GREY) for picture in (first, second))
    return float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other) + 1))


def _trust(picture: Picture) -> Floats:
    """(CELLS, 1), from 0 for a blank cell, whose flow is only noise, to 1 for a textured one."""
    levels = picture.astype(np.float32)
    variance = np.maximum(_cell_means(levels * levels) - _cell_means(levels) ** 2, 0)
    return variance / (variance + np.float32(_TEXTURE**2))


def _cell_means(values: Floats | Picture) -> Floats:
    means = cv2.resize(values, (CELLS_A_SIDE, CELLS_A_SIDE), interpolation=cv2.INTER_AREA)
    return np.asarray(means, np.float32).reshape(CELLS, -1)
