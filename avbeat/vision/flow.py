"""The default vision branch: a grid of motion on every frame, and its rhythm twice a second."""

import math
from collections import deque

import numpy as np

from avbeat.events import Frame, Reading, Sight
from avbeat.settings import Settings
from avbeat.vision.depth import PlayerMask
from avbeat.vision.grid import CELL_CENTRES, FlowGrid
from avbeat.vision.rhythm import find_rhythm
from avbeat.vision.view import Floats, View

_READ_EVERY_S = 0.5
_SHORTEST_WINDOW_S = 2.0
_FEWEST_FRAMES = 12
_VISIBLE_SPEED = 0.004
"""Cells that move less than this, in picture sides a second, are not drawn."""


class FlowWatcher:
    """Its `Sight.motion` is the x and y velocity of each cell in turn, in picture sides a second."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._player = PlayerMask(settings.vision)
        self._grid = FlowGrid()
        self._history: deque[tuple[float, Floats]] = deque()
        self._last_time: float | None = None
        self._read_at = -math.inf
        self._view = View()

    def watch(self, frame: Frame) -> Sight:
        mask = self._player.find(frame.time, frame.depth_mm)
        velocities = self._grid.measure(frame.time, frame.image, mask)
        midway = frame.time if self._last_time is None else (self._last_time + frame.time) / 2
        self._last_time = frame.time
        self._history.append((midway, velocities))
        while len(self._history) > 1 and self._history[0][0] < frame.time - self._settings.vision.window_s:
            self._history.popleft()
        self._view = View(mask, self._view.points, self._view.agreement)
        tempo = self._read(frame.time) if frame.time - self._read_at >= _READ_EVERY_S else None
        return Sight(frame.time, tempo, velocities.astype(np.float16).ravel())

    def view(self) -> View:
        return self._view

    def _read(self, time: float) -> Reading | None:
        self._read_at = time
        times = np.array([time for time, _ in self._history])
        if len(times) < _FEWEST_FRAMES or times[-1] - times[0] < _SHORTEST_WINDOW_S:
            return None
        velocities = np.stack([velocities for _, velocities in self._history])
        rhythm = find_rhythm(times, velocities, self._settings.tempo.min_bpm, self._settings.tempo.max_bpm)
        moving = np.abs(velocities).mean(axis=0).max(axis=1) > _VISIBLE_SPEED
        self._view = View(self._view.mask, CELL_CENTRES[moving], rhythm.agreement[moving])
        next_beat = time + (rhythm.beat_time - time) % (60 / rhythm.bpm)
        return Reading(time, rhythm.bpm, rhythm.confidence, next_beat)
