"""When a scene's beats and strokes fall. Sound and picture are both drawn from this."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avbeat.simulate.scene import Scene

COUNT_IN_BEATS = 4
_CURVE_STEP_S = 0.001
_OVERRUN_S = 10.0  # The grid runs past the end, so that the last beat has a length.
_EDGE_S = 1e-6  # A beat that falls on the edge of a span belongs to what follows, whatever the rounding.
_DOWNBEAT, _BEAT, _OFF_BEAT = 1.0, 0.8, 0.45  # Strengths of strokes.


@dataclass(frozen=True)
class Stroke:
    """`kind` is a letter of the pattern, `bar` counts from 0 (a pickup is in bar -1), `strength` is about 1 at most."""

    time: float
    kind: str
    bar: int
    strength: float


class Rhythm:
    """`grid` holds every beat that the player counts; `played` and `counted_in` are masks over it."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self.grid = _beat_grid(scene)
        number = np.arange(len(self.grid)) - (COUNT_IN_BEATS if scene.count_in else 0)
        self.counted_in = number < 0
        self.played = ~self.counted_in & np.array([self._is_playing(time) for time in self.grid])
        self.bars, places = np.divmod(number - scene.pickup_beats, scene.meter)
        self.positions = places + 1

    def _is_playing(self, time: float) -> bool:
        scene = self._scene
        time += _EDGE_S
        stopped = scene.stop_s is not None and time >= scene.stop_s
        return not stopped and not any(start <= time < end for start, end in scene.breaks)

    def phase(self, time: float) -> float:
        """Beats since the grid's first, negative before it."""
        if time < self.grid[0]:
            return float((time - self.grid[0]) / (self.grid[1] - self.grid[0]))
        return float(np.interp(time, self.grid, np.arange(len(self.grid))))

    def strokes(self) -> list[Stroke]:
        """Every stroke that meets the strings, in time order."""
        scene = self._scene
        random = np.random.default_rng([scene.seed, 1])
        words = ["D"] if scene.instrument == "click" else scene.strumming.beats
        strokes = []
        for beat in np.flatnonzero(self.played[:-1]):
            position = self.positions[beat]
            word = words[(position - 1) % len(words)]
            for step, kind in enumerate(word):
                time = self.grid[beat] + (self.grid[beat + 1] - self.grid[beat]) * step / len(word)
                if kind == "." or not self._is_playing(time):
                    continue
                accent = _OFF_BEAT if step else _DOWNBEAT if position == 1 else _BEAT
                time += random.normal(0, scene.jitter_s)
                strokes.append(Stroke(float(time), kind, int(self.bars[beat]), accent * random.uniform(0.92, 1.08)))
        return sorted(strokes, key=lambda stroke: stroke.time)


def _beat_grid(scene: Scene) -> NDArray[np.float64]:
    """Beats fall where the integral of the tempo curve is a whole number."""
    edges = scene.start_s + np.arange(0, scene.duration_s + _OVERRUN_S, _CURVE_STEP_S)
    point_times, point_bpms = zip(*scene.tempo_points, strict=True)
    bpm = np.interp(edges[:-1] + _CURVE_STEP_S / 2, point_times, point_bpms)
    phase = np.concatenate([[0], np.cumsum(bpm / 60 * _CURVE_STEP_S)])
    grid = np.interp(np.arange(int(phase[-1]) + 1), phase, edges)
    if scene.wander:
        lengths = np.resize(np.diff(grid), 2 * len(grid))  # Twice as many, as they may all come out short.
        lengths[len(grid) - 1 :] = grid[-1] - grid[-2]
        stretch = np.random.default_rng([scene.seed, 0]).normal(1, scene.wander, len(lengths)).clip(0.5, 1.5)
        grid = scene.start_s + np.concatenate([[0], np.cumsum(lengths * stretch)])
    return np.round(grid, 7)
