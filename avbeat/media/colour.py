"""Pictures in HDR or a wide gamut as ordinary ones, in BT.709. Read as they are, they would look washed out.

The transfer functions are those of ITU-R BT.2100, and the white of an ordinary picture is BT.2408's reference white.
"""

import functools

import numpy as np
from av.video.frame import VideoFrame
from numpy.typing import NDArray

_PQ, _HLG = 16, 18
_BT_2020, _DISPLAY_P3 = 9, 12
"""These four are code points of ITU-T H.273."""
_TO_BT_709 = {
    _BT_2020: ((1.6605, -0.5876, -0.0728), (-0.1246, 1.1329, -0.0083), (-0.0182, -0.1006, 1.1187)),
    _DISPLAY_P3: ((1.2249, -0.2249, 0.0), (-0.0421, 1.0421, 0.0), (-0.0196, -0.0786, 1.0983)),
}
_WHITE_NITS, _HLG_PEAK_NITS, _HLG_GAMMA = 203, 1000, 1.2
_DISPLAY_GAMMA = 2.4
_KNEE = 0.75
"""Light above this share of white is pressed into the rest, with its hue kept."""
_CODES = 2**16


def needs_mapping(frame: VideoFrame) -> bool:
    return frame.color_trc in (_PQ, _HLG) or frame.color_primaries in _TO_BT_709


def tone_mapped(frame: VideoFrame) -> NDArray[np.uint8]:
    """(height, width, 3) in BGR order."""
    import cv2

    codes = np.asarray(frame.to_ndarray(format="rgb48le"), np.uint16)
    to_bgr = np.array(_TO_BT_709.get(frame.color_primaries, np.eye(3)))[::-1].copy()
    light = np.asarray(cv2.transform(_light_of_codes(frame.color_trc).take(codes), to_bgr), np.float32)
    if frame.color_trc in (_PQ, _HLG):
        brightest = np.maximum(functools.reduce(np.maximum, cv2.split(light)), _KNEE)
        over = (brightest - _KNEE) / (1 - _KNEE)
        light *= ((_KNEE + (1 - _KNEE) * over / (1 + over)) / brightest)[..., None]
    return _codes_of_light().take((light.clip(0, 1) * (_CODES - 1)).astype(np.uint16))


@functools.cache
def _light_of_codes(transfer: int) -> NDArray[np.float32]:
    """The display's light, with white at 1. HLG's gamma is applied to each colour, as FFmpeg's zscale does it."""
    signal = np.linspace(0, 1, _CODES)
    if transfer == _PQ:
        root = signal ** (1 / 78.84375)
        nits = 10_000 * (np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)) ** (1 / 0.1593017578125)
        light = nits / _WHITE_NITS
    elif transfer == _HLG:
        scene = np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12)
        light = scene**_HLG_GAMMA * _HLG_PEAK_NITS / _WHITE_NITS
    else:
        light = signal**_DISPLAY_GAMMA
    return light.astype(np.float32)


@functools.cache
def _codes_of_light() -> NDArray[np.uint8]:
    return np.round(255 * np.linspace(0, 1, _CODES) ** (1 / _DISPLAY_GAMMA)).astype(np.uint8)
