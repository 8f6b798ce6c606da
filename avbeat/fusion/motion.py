"""Motion as evidence of the beat's phase. It learns how this player moves from the beats that the ear is sure of."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avbeat.events import Sight
from avbeat.fusion.motion_features import MotionFeatures, Signals
from avbeat.fusion.motion_template import MotionTemplate
from avbeat.settings import Settings

_LONGEST_GAP_S = 0.5
_RECALL_S = 5.0
"""A reading has been true for some time before it is committed to, so this much earlier motion is learned with it."""
_JUMP_BEATS, _JUMP_TEMPO = 0.2, 0.1
_EXAMPLE_BEATS = 2
_FEWEST_FRAMES = 4
_LEAST_CERTAINTY = 0.05
_HALF_WEIGHT_NATS_PER_S = 3.0
_ACTIVITY_S = 0.15
_STILL_ACTIVITY = 0.1


class _Frame(NamedTuple):
    time: float
    signals: Signals


class MotionModel:
    """Says how well each phase of the beat explains each frame.

    `weight`, from 0 to 1, is how well it has been predicting this player. `is_moving` is whether the parts of the
    picture that kept the beat are still in motion, or None if there are none.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings.motion
        self._features = MotionFeatures()
        self._template = MotionTemplate(settings.motion.memory_s)
        self._recent: deque[_Frame] = deque()
        self._cycle: list[tuple[_Frame, float, float]] = []
        self._time = -math.inf
        self._reading: tuple[float, float] | None = None
        self._is_outdated = True
        self._activity = 0.0
        self.weight = 0.0
        self.is_moving: bool | None = None

    def observe(
        self, sight: Sight, phase_beats: float | None, bpm: float | None, audio_certainty: float
    ) -> NDArray[np.float32] | None:
        """The log-likelihood of this frame at each cell of one beat. None is no evidence.

        `phase_beats` and `bpm` are the committed reading at the frame's time, and `audio_certainty`, from 0 to 1, is
        how sure the ear is of it.
        """
        if sight.motion is None or sight.time <= self._time or not self._settings.enabled:
            return None
        span_s, self._time = sight.time - self._time, sight.time
        self._follow(None if phase_beats is None or bpm is None else (phase_beats, bpm), span_s)
        signals = self._features.push(sight.motion, span_s) if span_s <= _LONGEST_GAP_S else None
        if signals is None:
            return None
        frame = _Frame(sight.time, signals)
        self._learn(frame, audio_certainty)
        template = self._template
        self.weight = template.information / (template.information + _HALF_WEIGHT_NATS_PER_S)
        if not template.information:
            self.is_moving = None
            return None
        self._activity += min(span_s / _ACTIVITY_S, 1.0) * (
            float(template.attention @ np.abs(signals)) - self._activity
        )
        self.is_moving = self._activity > _STILL_ACTIVITY
        return template.log_likelihood(signals, span_s)

    def _follow(self, reading: tuple[float, float] | None, span_s: float) -> None:
        """Note when the reading is not the one that the template was learned with."""
        before, self._reading = self._reading, reading
        if before is None or reading is None:
            self._is_outdated = True
            return
        slip_beats = math.remainder(reading[0] - before[0] - span_s * before[1] / 60, 1)
        self._is_outdated |= abs(slip_beats) > _JUMP_BEATS or abs(reading[1] / before[1] - 1) > _JUMP_TEMPO

    def _learn(self, frame: _Frame, certainty: float) -> None:
        self._recent.append(frame)
        while self._recent[0].time < frame.time - _RECALL_S:
            self._recent.popleft()
        if self._reading is None:
            return
        phase_beats, bpm = self._reading
        if not self._is_outdated:
            self._add_to_cycle(frame, phase_beats, bpm, certainty)
        elif certainty >= self._settings.clear_confidence:
            self._template, self._cycle, self._is_outdated = MotionTemplate(self._settings.memory_s), [], False
            for earlier in self._recent:
                self._add_to_cycle(earlier, phase_beats - (frame.time - earlier.time) * bpm / 60, bpm, certainty)

    def _add_to_cycle(self, frame: _Frame, phase_beats: float, bpm: float, certainty: float) -> None:
        cycle_s = _EXAMPLE_BEATS * 60 / bpm
        if self._cycle and frame.time - self._cycle[0][0].time >= cycle_s:
            frames, phases_beats, certainties = zip(*self._cycle, strict=True)
            self._cycle = []
            if len(frames) >= _FEWEST_FRAMES and (weight := float(np.mean(certainties))) >= _LEAST_CERTAINTY:
                self._template.learn(np.array([one.signals for one in frames]), np.array(phases_beats), cycle_s, weight)
        self._cycle.append((frame, phase_beats, certainty))
