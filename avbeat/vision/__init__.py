"""The vision branch: pictures in, `Sight`s out. OpenCV is imported when the first frame arrives."""

from avbeat.vision.branch import Vision
from avbeat.vision.view import View

__all__ = ["View", "Vision"]
