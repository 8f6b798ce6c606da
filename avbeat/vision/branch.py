"""The vision branch's front: checks and paces the frames, and hands them to the chosen method."""

import math
from typing import Protocol

import numpy as np

from avbeat.errors import AvbeatError
from avbeat.events import Frame, Reading, Sight
from avbeat.settings import Settings
from avbeat.vision.soundtrack import Soundtrack
from avbeat.vision.view import View

# Frames that come sooner than this are skipped, so 60 frames a second cost what 30 do.
_SHORTEST_STEP_S = 0.023


class FrameAnalyser(Protocol):
    """A method of the vision branch. Its frames are well formed and their times increase."""

    def watch(self, frame: Frame) -> Sight: ...

    def view(self) -> View: ...


class Vision:
    """Turns frames of any size, at any rate from 10 to 60 a second, into `Sight`s."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._analyser: FrameAnalyser | None = None
        self._soundtrack = Soundtrack()
        self._last_time = -math.inf

    def hear(self, time: float, level_db: float, heard: Reading | None) -> None:
        """Take one tick of the sound, if there is any. It tells the player from others, and a count-in from a song."""
        self._soundtrack.hear(time, level_db, heard)

    def watch(self, frame: Frame) -> Sight:
        """Look at one frame. A frame that is not later than the last gives an empty `Sight`."""
        _check(frame)
        if frame.time - self._last_time < _SHORTEST_STEP_S:
            return Sight(frame.time)
        self._last_time = frame.time
        if self._analyser is None:
            self._analyser = _build_analyser(self._settings, self._soundtrack)
        return self._analyser.watch(frame)

    def view(self) -> View:
        """The mask, the points and their agreement as of the last frame."""
        return self._analyser.view() if self._analyser else View()


def _build_analyser(settings: Settings, soundtrack: Soundtrack) -> FrameAnalyser:
    import cv2

    cv2.setNumThreads(1)  # Pictures this small are done before a second thread wakes.
    if settings.vision.method == "points":
        from avbeat.vision.points import PointAnalyser

        return PointAnalyser(settings)
    from avbeat.vision.flow import FlowAnalyser

    return FlowAnalyser(settings, soundtrack)


def _check(frame: Frame) -> None:
    image, depth = frame.image, frame.depth_mm
    if not math.isfinite(frame.time):
        raise AvbeatError(f"A frame's time must be a number of seconds, not {frame.time}")
    if image.dtype != np.uint8 or image.size == 0 or image.ndim < 2 or image.shape[2:] not in ((), (3,)):
        raise AvbeatError(
            f"A frame's image must be uint8, (height, width) or (height, width, 3), not {image.dtype} {image.shape}"
        )
    if depth is not None and (depth.dtype != np.uint16 or depth.ndim != 2 or depth.size == 0):
        raise AvbeatError(
            f"A frame's depth must be uint16 millimetres, (height, width), not {depth.dtype} {depth.shape}"
        )
