"""The Kinect's raw depth: 11-bit disparity, seen by an infrared camera beside the colour camera."""

import numpy as np
from numpy.typing import NDArray

Depth = NDArray[np.uint16]

_RAW_FARTHEST = 1060
_RAW = np.arange(_RAW_FARTHEST + 2)
_MILLIMETRES = np.where((_RAW > 0) & (_RAW <= _RAW_FARTHEST), 123.6 * np.tan(_RAW / 2842.5 + 1.1863), 0).astype(
    np.uint16
)
"""Magnenat's fit, from the OpenKinect project."""

# The calibration of the NYU Depth V2 data set (Silberman et al., 2012), as (rows, columns) of a 480 × 640 picture.
_SIZE_PX = (480, 640)
_COLOUR_FOCAL_PX, _COLOUR_CENTRE_PX = (519.5, 518.9), (253.7, 325.6)
_DEPTH_FOCAL_PX, _DEPTH_CENTRE_PX = (582.7, 582.6), (238.4, 313.0)
_BASELINE_MM = 25.0
_STEP_PX = 2
"""Finer steps would cost four times as much, and be lost in the differences between Kinects."""


def raw_depth_to_mm(raw: Depth) -> Depth:
    """Disparity to millimetres, with 0 for unknown, still in the infrared camera's view."""
    return _MILLIMETRES.take(raw, mode="clip")


def register_to_colour(depth_mm: Depth) -> Depth:
    """The depth as the colour camera would see it, with 0 where the infrared camera could not look.

    The colour camera has a wider view and stands to the right, so a near point moves farther left than a far one.
    One calibration serves for every Kinect, so some pixels of error remain.
    """
    height, width = depth_mm.shape
    rows, columns = _depth_pixels(0, height)[::_STEP_PX], _depth_pixels(1, width)[::_STEP_PX]
    at_infinity = np.pad(depth_mm, 1).take(rows + 1, axis=0, mode="clip").take(columns + 1, axis=1, mode="clip")
    focal_steps = _COLOUR_FOCAL_PX[1] * width / _SIZE_PX[1] / _STEP_PX
    parallax = np.float32(focal_steps * _BASELINE_MM) / np.maximum(at_infinity, 1)
    # Whatever leaves the picture, as unknown depth does, lands in an extra column on the left.
    places = np.rint(np.arange(1, len(columns) + 1, dtype=np.float32) - parallax).clip(min=0).astype(np.intp)
    registered = np.zeros((len(rows), len(columns) + 1), np.uint16)
    np.put_along_axis(registered, places, at_infinity, axis=1)  # Of two that meet, the later is the nearer.
    return registered[:, 1:].repeat(_STEP_PX, axis=1).repeat(_STEP_PX, axis=0)[:height, :width]


def _depth_pixels(axis: int, length: int) -> NDArray[np.int_]:
    """For each row or column of the colour picture, the one of the depth picture that looks the same way."""
    scale = length / _SIZE_PX[axis]
    slopes = (np.arange(length) / scale - _COLOUR_CENTRE_PX[axis]) / _COLOUR_FOCAL_PX[axis]
    return np.asarray(np.rint((slopes * _DEPTH_FOCAL_PX[axis] + _DEPTH_CENTRE_PX[axis]) * scale), int)
