"""Berman's vision branch (chapter 3): corners followed by Lucas-Kanade, which vote on the tempo."""

import math
from collections import deque

import cv2
import numpy as np

from avbeat.events import Frame, Reading, Sight
from avbeat.settings import Settings
from avbeat.vision.depth import PlayerMask
from avbeat.vision.majority import count_votes
from avbeat.vision.picture import resize_mask, shrink
from avbeat.vision.view import Floats, Mask, Picture, View

_READ_EVERY_S = 0.5
_MOST_PIXELS = 640 * 480
_SMALLEST_SIDE_PX = 32
_WINDOW_PX = (11, 11)
_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.03)
_WORST_MATCH = 25
"""Mean difference in grey levels between a point's window in two frames, above which the point is lost."""
_CORNER_QUALITY = 0.005
_CORNER_SPACING_PX = 4


class PointTracks:
    """Up to `most` points, each in a slot of its own. `positions` is (most, 2) in pixels, NaN for a free slot."""

    def __init__(self, most: int) -> None:
        self.positions = np.full((most, 2), np.nan, np.float32)
        self.born_at = np.full(most, np.inf)

    @property
    def alive(self) -> Mask:
        return np.isfinite(self.born_at)

    def follow(self, before: Picture, after: Picture, mask: Mask | None) -> None:
        """Move each point to its match in `after` (eq. 2.3), with no pyramid. Free those lost or off the player."""
        slots = np.flatnonzero(self.alive)
        if not len(slots):
            return
        start = self.positions[slots]
        moved, found, error = cv2.calcOpticalFlowPyrLK(
            before, after, start, start.copy(), winSize=_WINDOW_PX, maxLevel=0, criteria=_STOP
        )
        kept = (found[:, 0] > 0) & (error[:, 0] < _WORST_MATCH) & np.all((moved >= 0) & (moved < after.shape[::-1]), 1)
        if mask is not None:
            x, y = moved[kept].astype(int).T
            kept[kept] = mask[y, x]
        self.positions[slots] = moved
        self.positions[slots[~kept]] = np.nan
        self.born_at[slots[~kept]] = np.inf

    def replenish(self, time: float, picture: Picture, mask: Mask | None) -> None:
        """Fill the free slots with the best corners that are not followed yet."""
        free = np.flatnonzero(~self.alive)
        if not len(free):
            return
        taken = np.zeros(picture.shape, np.uint8)
        x, y = self.positions[self.alive].astype(int).T
        taken[y, x] = 1
        vacant = cv2.dilate(taken, np.ones((2 * _CORNER_SPACING_PX - 1,) * 2, np.uint8)) == 0
        allowed = vacant if mask is None else vacant & mask
        corners = cv2.goodFeaturesToTrack(
            picture, len(free), _CORNER_QUALITY, _CORNER_SPACING_PX, mask=allowed.view(np.uint8)
        )
        if corners is not None:
            self.positions[free[: len(corners)]] = corners.reshape(-1, 2)
            self.born_at[free[: len(corners)]] = time


class PointAnalyser:
    """Gives a tempo every half second, and no phase."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings.vision
        self._player = PlayerMask(settings.vision)
        self._picture: Picture = np.zeros((0, 0), np.uint8)
        self._mask: Mask | None = None
        self._history: deque[tuple[float, Floats]] = deque()
        self._read_at = -math.inf
        self._start_afresh()

    def watch(self, frame: Frame) -> Sight:
        width, height = _working_size(frame.image)
        picture = shrink(frame.image, width, height)
        self._mask = self._player.find(frame.time, frame.depth_mm)
        mask = None if self._mask is None else resize_mask(self._mask, width, height)
        if picture.shape != self._picture.shape:
            self._start_afresh()
        self._tracks.follow(self._picture, picture, mask)
        self._picture = picture

        self._history.append((frame.time, self._tracks.positions.copy()))
        while self._history[0][0] < frame.time - self._settings.window_s:
            self._history.popleft()
        if frame.time - self._read_at < _READ_EVERY_S:
            return Sight(frame.time)
        self._read_at = frame.time
        reading = self._read(frame.time)
        self._tracks.replenish(frame.time, picture, mask)
        return Sight(frame.time, tempo=reading)

    def view(self) -> View:
        alive = self._tracks.alive
        points = self._tracks.positions[alive] / np.array(self._picture.shape[::-1], np.float32)
        return View(self._mask, points.astype(np.float32), self._agreement[alive])

    def _start_afresh(self) -> None:
        self._tracks = PointTracks(self._settings.max_points)
        self._agreement = np.zeros(self._settings.max_points, np.float32)
        self._history.clear()

    def _read(self, time: float) -> Reading | None:
        times = np.array([time for time, _ in self._history])
        paths = np.stack([positions for _, positions in self._history])
        paths[times[:, None] <= self._tracks.born_at] = np.nan  # These belonged to the slot's last point.
        vote = count_votes(times, paths, math.sqrt(self._picture.size), self._settings)
        self._agreement[:] = 0 if vote is None else vote.agreeing
        return None if vote is None else Reading(time, vote.bpm, vote.confidence, snr=vote.snr)


def _working_size(image: Picture) -> tuple[int, int]:
    height, width = image.shape[:2]
    scale = min(1.0, math.sqrt(_MOST_PIXELS / (width * height)))
    return max(round(width * scale), _SMALLEST_SIDE_PX), max(round(height * scale), _SMALLEST_SIDE_PX)
