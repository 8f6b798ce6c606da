"""The Kinect's raw depth."""

import numpy as np
from numpy.typing import NDArray

_RAW_FARTHEST = 1060


def raw_depth_to_mm(raw: NDArray[np.uint16]) -> NDArray[np.uint16]:
    """11-bit disparity to millimetres, with 0 for unknown. The fit is Magnenat's, from the OpenKinect project."""
    millimetres = 123.6 * np.tan(np.minimum(raw, _RAW_FARTHEST) / 2842.5 + 1.1863)
    return np.where((raw > _RAW_FARTHEST) | (raw == 0), 0, millimetres).astype(np.uint16)
