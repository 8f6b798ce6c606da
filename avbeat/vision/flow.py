"""The default vision branch: a grid of motion on every frame, and its rhythm twice a second."""

import math
from collections import deque

import numpy as np

from avbeat.events import Frame, Reading, Sight
from avbeat.settings import Settings
from avbeat.vision.approach import Approach
from avbeat.vision.count_in import CountIn
from avbeat.vision.depth import PlayerMask
from avbeat.vision.grid import CELL_CENTRES, CELLS, FlowGrid
from avbeat.vision.rhythm import Spectra
from avbeat.vision.soundtrack import Soundtrack
from avbeat.vision.view import Floats, View

_READ_EVERY_S = 0.5
_SHORTEST_WINDOW_S = 2.0
_FEWEST_FRAMES = 12
_ATTENTION_RATE = 0.15
_LEAST_ATTENTION = 0.03
"""Every cell keeps a say, so that a player who has moved to another part of the picture is found again."""
_VISIBLE_SPEED = 0.004
"""Cells that move less than this, in picture sides a second, are not drawn."""


class FlowAnalyser:
    """Its `Sight.motion` is the x and y velocity of each cell in turn, in picture sides a second, and then a flag.

    The flag is 1 if no motion could be measured: across a cut or a gap, or while the lens is covered. With depth,
    motion toward the camera is added to the downward motion, since a nod or a tapping foot has both at once.
    """

    def __init__(self, settings: Settings, soundtrack: Soundtrack) -> None:
        self._settings = settings
        self._soundtrack = soundtrack
        self._attention = np.full(CELLS, _LEAST_ATTENTION, np.float32)
        self._player = PlayerMask(settings.vision)
        self._grid = FlowGrid()
        self._approach = Approach()
        self._count_in = CountIn(soundtrack)
        self._history: deque[tuple[float, Floats]] = deque()
        self._last_time: float | None = None
        self._read_at = -math.inf
        self._view = View()

    def watch(self, frame: Frame) -> Sight:
        mask = self._player.find(frame.time, frame.depth_mm)
        measured = self._grid.measure(frame.time, frame.image, mask)
        approach = self._approach.measure(frame.time, frame.depth_mm, mask)
        velocities = np.zeros((CELLS, 2), np.float32) if measured is None else measured
        if measured is not None:
            velocities[:, 1] += approach
        midway = frame.time if self._last_time is None else (self._last_time + frame.time) / 2
        self._last_time = frame.time
        self._history.append((midway, velocities))
        while len(self._history) > 1 and self._history[0][0] < frame.time - self._settings.vision.window_s:
            self._history.popleft()
        self._view = View(mask, self._view.points, self._view.agreement)
        tempo = self._read(frame.time) if frame.time - self._read_at >= _READ_EVERY_S else None
        count_in = self._count_in.watch(frame.time, self._history) if self._settings.vision.count_in else None
        return Sight(frame.time, tempo, np.append(velocities, measured is None).astype(np.float16), count_in)

    def view(self) -> View:
        return self._view

    def _read(self, time: float) -> Reading | None:
        self._read_at = time
        times = np.array([time for time, _ in self._history])
        if len(times) < _FEWEST_FRAMES or times[-1] - times[0] < _SHORTEST_WINDOW_S:
            return None
        velocities = np.stack([velocities for _, velocities in self._history])
        spectra = Spectra(times, velocities)
        if heard_bpm := self._soundtrack.clear_bpm(time - 2 * _READ_EVERY_S, time):
            # The player is wherever the motion agrees with the beat that is heard.
            self._attention += _ATTENTION_RATE * (spectra.agreement(heard_bpm) + _LEAST_ATTENTION - self._attention)
        tempo = self._settings.tempo
        bpm, confidence, snr = spectra.best_tempo(self._attention**2, tempo.min_bpm, tempo.max_bpm)
        agreement = spectra.agreement(bpm)
        moving = np.abs(velocities).mean(axis=0).max(axis=1) > _VISIBLE_SPEED
        self._view = View(self._view.mask, CELL_CENTRES[moving], agreement[moving])
        beat_time = spectra.landing(bpm, agreement)
        return Reading(time, bpm, confidence, time + (beat_time - time) % (60 / bpm), snr=snr)
