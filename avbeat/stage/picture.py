"""The camera's picture, as the page gets it."""

import cv2
import numpy as np

from avbeat.events import Frame
from avbeat.vision import View
from avbeat.vision.overlay import draw_overlay

_LONGEST_SIDE = 720
_JPEG_QUALITY = 75


def encode_picture(frame: Frame, view: View) -> bytes:
    """A JPEG of the frame with the mask and the tracked points."""
    image = frame.image
    shrink = _LONGEST_SIDE / max(image.shape[:2])
    if shrink < 1:
        image = np.asarray(cv2.resize(image, [max(1, round(side * shrink)) for side in image.shape[1::-1]]), np.uint8)
    drawn = draw_overlay(image, view, None, None, time=frame.time)
    return cv2.imencode(".jpg", drawn, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1].tobytes()
