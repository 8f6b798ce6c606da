"""Shrinking a frame to the grey picture that is analysed."""

import cv2
import numpy as np

from avbeat.vision.view import Mask, Picture

# Each pixel of the result averages at most this many samples a side, however large the frame.
_MOST_SAMPLES = 4


def shrink(image: Picture, width: int, height: int) -> Picture:
    """`image`, grey or BGR, as a new grey picture of exactly this size, stretched if need be."""
    if image.shape[:2] != (height, width):
        # OpenCV averages areas quickly only by whole factors, so go by way of one.
        factor = int(np.clip(round(max(image.shape[1] / width, image.shape[0] / height)), 1, _MOST_SAMPLES))
        image = np.asarray(cv2.resize(image, (width * factor, height * factor), interpolation=cv2.INTER_LINEAR))
    if image.ndim == 3:
        image = np.asarray(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY))
    return np.asarray(cv2.resize(image, (width, height), interpolation=cv2.INTER_AREA))


def resize_mask(mask: Mask, width: int, height: int) -> Mask:
    """`mask` at another size."""
    return np.asarray(cv2.resize(mask.view(np.uint8), (width, height), interpolation=cv2.INTER_NEAREST_EXACT)) > 0
