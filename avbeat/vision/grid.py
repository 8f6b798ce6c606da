"""Dense optical flow, averaged over a coarse grid of cells, less the camera's movement and the changes of light."""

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
_PIXELS = np.ascontiguousarray(np.indices((_SIZE, _SIZE), np.float32)[::-1].transpose(1, 2, 0))
_GREY, _CONTRAST = 128, 160
_LIGHT_PX = (11, 11)
"""Light is taken to be even over a patch this large."""
_SHADOW_SHARE = 0.25
"""Patches much darker than this share of the picture's mean are not brightened further, as they hold only noise."""
_CUT_LIKENESS = 0.5
"""Two pictures whose layouts correlate less than this show different scenes."""
_LONGEST_STEP_S = 0.35
_NOISE_VARIANCE = 2.0
_DEAD_SPEED = 0.004
"""Picture sides a second. Slower motion is faded out: if it is regular, it comes from a lamp or the codec."""
_DEAD_SHARE_OF_SHAKE, _SHAKE_MEMORY_S = 0.2, 1.0
_STILL_PX, _STILL_SHARE = 0.05, 0.25
_SHAKE_ROUNDS = 4
_AFFINE_BASIS = np.column_stack([np.ones(CELLS), CELL_CENTRES]).astype(np.float32)


class FlowGrid:
    """Measures each cell's velocity, in picture widths (x) and heights (y, downwards) a second."""

    def __init__(self) -> None:
        self._flow = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
        self._flow.setFinestScale(1)
        self._shake_speed = 0.0
        self._last: tuple[float, Picture, Floats, Mask | None] | None = None

    def measure(self, time: float, image: Picture, mask: Mask | None) -> Floats | None:
        """(CELLS, 2) velocities since the last frame. None across a cut, a gap or a covered lens."""
        picture = shrink(image, _SIZE, _SIZE)
        after, layout = _even_light(picture), _layout(picture)
        last, self._last = self._last, (time, after, layout, mask)
        if last is None or time - last[0] > _LONGEST_STEP_S or last[2] @ layout < _CUT_LIKENESS:
            return None
        then, before, _, mask_before = last
        if mask is not None:
            # One outline for both pictures, or the outline's flicker would be flow.
            shown = mask if mask_before is None else mask | mask_before
            before, after = (np.where(shown, picture, np.uint8(_GREY)) for picture in (before, after))
        flow_px = np.asarray(self._flow.calc(before, after, None))  # type: ignore[call-overload]
        shifts_px = cell_means(flow_px)
        # With depth the player is all that is left to see, and a depth camera stands still.
        camera = camera_movement(shifts_px) if mask is None else None
        steadied = after
        if camera is not None:
            shifts_px -= _AFFINE_BASIS @ camera
            warp = np.column_stack([np.eye(2) + camera[1:].T / _SIZE, camera[0]])
            flags = cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR
            steadied = np.asarray(cv2.warpAffine(after, warp, (_SIZE, _SIZE), None, flags, cv2.BORDER_REPLICATE))
        followed = cv2.remap(after, _PIXELS + flow_px, None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)  # type: ignore[call-overload]
        # Flow counts as far as it explains the change. That of noise, flicker and leftover shake explains little.
        change, unexplained = _mismatch(before, steadied), _mismatch(before, np.asarray(followed))
        explained = np.maximum((change - unexplained) / (change + _NOISE_VARIANCE), 0)
        span_s = time - then
        velocities = shifts_px * explained / np.float32(_SIZE * span_s)
        shake = 0.0 if camera is None else float(np.abs(_AFFINE_BASIS @ camera).mean()) * 2 / (_SIZE * span_s)
        self._shake_speed += span_s / _SHAKE_MEMORY_S * (shake - self._shake_speed)
        power = np.square(velocities).sum(axis=1, keepdims=True)
        return velocities * power / (power + np.float32(_DEAD_SPEED + _DEAD_SHARE_OF_SHAKE * self._shake_speed) ** 2)


def camera_movement(shifts_px: Floats) -> Floats | None:
    """The pan, roll and zoom that most cells share, or None if the camera stands still.

    The result is the (3, 2) affine map from (1, x, y) to a shift, fitted for least absolute error by reweighting.
    """
    if np.count_nonzero(np.hypot(*shifts_px.T) < _STILL_PX) >= _STILL_SHARE * CELLS:
        return None  # A fit could only smear one mover over all the cells.
    camera = np.zeros((3, 2), np.float32)
    camera[0] = np.median(shifts_px, axis=0)
    for _ in range(_SHAKE_ROUNDS):
        weighted = _AFFINE_BASIS.T / (np.hypot(*(shifts_px - _AFFINE_BASIS @ camera).T) + _STILL_PX)
        camera[:] = np.linalg.solve(weighted @ _AFFINE_BASIS, weighted @ shifts_px)
    return camera


def _even_light(picture: Picture) -> Picture:
    """Each pixel's contrast with its surroundings, which lamps and exposure leave alone."""
    levels = picture.astype(np.float32)
    light = np.asarray(cv2.blur(levels, _LIGHT_PX))
    contrast = (levels - light) / (light + np.float32(_SHADOW_SHARE * cv2.mean(picture)[0] + 1))
    return np.asarray(cv2.addWeighted(contrast, _CONTRAST, contrast, 0, _GREY, dtype=cv2.CV_8U))


def _layout(picture: Picture) -> Floats:
    """The cells' brightness, scaled so that the product of two layouts is their correlation."""
    layout = cell_means(picture).ravel()
    layout -= layout.mean()
    return layout / (np.linalg.norm(layout) + np.float32(1))


def _mismatch(one: Picture, other: Picture) -> Floats:
    """(CELLS, 1) mean squared differences, of slightly blurred pictures, as warping blurs."""
    difference = np.asarray(cv2.pyrDown(cv2.subtract(one, other, dtype=cv2.CV_32F)))
    return cell_means(difference * difference)


def cell_means(values: Floats | Picture) -> Floats:
    """(CELLS, channels), row by row."""
    means = cv2.resize(values, (CELLS_A_SIDE, CELLS_A_SIDE), interpolation=cv2.INTER_AREA)
    return np.asarray(means, np.float32).reshape(CELLS, -1)
