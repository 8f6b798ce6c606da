"""Motion that teaches itself: learns from the sound while that is clear, and keeps the beat when it is not."""

import math
from collections import deque

import numpy as np

from avbeat.events import Reading, Sight
from avbeat.fusion.motion_model import MotionModel, Reals, Scaler, Signals
from avbeat.fusion.motion_phase import Flywheel
from avbeat.settings import Settings

_STEP_S = 0.15
_LONGEST_GAP_S = 0.5
_STEPS_PER_LESSON = 6
_LESSONS_RECALLED = 4
_TEACHER_BEATS = 0.03
"""A sure teacher's error, averaged over a second."""
_SAME_PHASE_BEATS, _SAME_TEMPO = 0.2, 0.07
_FULL_CREDIT = 6.0
_LEAK_PER_S = 0.25
_FASTEST_LOSS_PER_S = 2.0
_FASTEST_GAIN_PER_S = 4.0
_STILL_ACTIVITY = 0.12
_STILL_S = 0.6
_LOST_BEATS = 0.3
_GRACE_S = 3.0
"""After a cut, how long any stirring in the new view keeps the credit from falling fast."""
_KEPT_AFTER_CUT = 0.1
_LOSS_AFTER_CUT_PER_S = 0.5
_STIRRING = 0.01
_SUPPORT = 2.0
"""Credit a second for a sure visual tempo that agrees with the flywheel."""
_SEEN_TEMPO_ERROR = 0.02
_SEEN_RANGE = 0.06


class MotionFollower:
    """A flywheel, and a model of the motion at each of its phases.

    The picture earns credit while the motion fits the model better than chance, and loses it otherwise. That credit,
    from 0 to 1, is its reliability.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings.motion
        self._frames: list[Sight] = []
        self._stepped_at = self._cut_at = -math.inf
        self._support = 0.0
        self._scaler: Scaler | None = None
        self._steps: deque[tuple[Reals, Signals]] = deque(maxlen=_STEPS_PER_LESSON * _LESSONS_RECALLED)
        self._lesson: list[tuple[Reals, Signals]] = []
        self._model = MotionModel(0)
        self._wheel: Flywheel | None = None
        self._credit = self._still_s = 0.0

    def reliability(self, time: float) -> float:
        return self._credit / _FULL_CREDIT if self._wheel and time - self._wheel.time <= _LONGEST_GAP_S else 0.0

    def reading(self, time: float) -> Reading | None:
        wheel = self._wheel
        if wheel is None or time - wheel.time > _LONGEST_GAP_S:
            return None
        return Reading(time, 60 * wheel.hz, self._credit / _FULL_CREDIT, time + -wheel.at(time) % 1 / wheel.hz)

    def agrees(self, reading: Reading) -> bool:
        wheel = self._wheel
        if wheel is None or reading.next_beat is None:
            return False
        in_phase = abs(math.remainder(wheel.at(reading.next_beat), 1)) < _SAME_PHASE_BEATS
        return in_phase and abs(reading.bpm / 60 / wheel.hz - 1) < _SAME_TEMPO

    def start(self, reading: Reading) -> None:
        """Forget all lessons, and learn the last few seconds again at the tempo and phase of `reading`."""
        assert reading.next_beat is not None
        self._lesson.clear()
        self._credit = 0.0
        self._wheel = None
        if not self._steps:
            return
        self._wheel = wheel = Flywheel(
            self._stepped_at, (self._stepped_at - reading.next_beat) * reading.bpm / 60, reading.bpm
        )
        self._model = MotionModel(self._steps[0][1].shape[1])
        steps = [(wheel.at(times), signals) for times, signals in self._steps]
        for first in range(len(steps) % _STEPS_PER_LESSON, len(steps), _STEPS_PER_LESSON):
            self._learn(steps[first : first + _STEPS_PER_LESSON], fresh=False)

    def nudge(self, seen: Reading) -> bool:
        """Draw the flywheel towards the visual tempo, in any octave. False if that is too far off."""
        wheel = self._wheel
        if wheel is None:
            return False
        error = math.remainder(math.log2(seen.bpm / 60 / wheel.hz), 1) * math.log(2)
        self._support = _SUPPORT * seen.confidence * max(1 - abs(error) / _SEEN_RANGE, 0)
        if abs(error) > _SEEN_RANGE:
            return False
        wheel.measure_tempo(error * wheel.hz, (_SEEN_TEMPO_ERROR * wheel.hz / (seen.confidence + 1e-3)) ** 2)
        return True

    def watch(self, sight: Sight, teacher: Reading | None) -> None:
        """Frames are taken a few at a time. `teacher` is the sound's reading, while it has one."""
        if sight.motion is None:
            return
        self._frames.append(sight)
        if sight.time - self._stepped_at < _STEP_S:
            return
        frames, self._frames = self._frames, []
        since = max(self._stepped_at, sight.time - _LONGEST_GAP_S)
        span_s, self._stepped_at = sight.time - since, sight.time
        ends = np.array([since, *(frame.time for frame in frames)])
        motions = np.nan_to_num(np.array([frame.motion for frame in frames], np.float32), posinf=0, neginf=0)
        motions, was_blind = motions[:, :-1], bool(motions[:, -1].any())
        if was_blind and sight.time - self._cut_at > _GRACE_S / 2:
            self._cut_at = sight.time
            self._model.doubt(_KEPT_AFTER_CUT)
            self._scaler = None
        self._scaler = self._scaler or Scaler(motions.shape[1])
        times, signals = (ends[1:] + ends[:-1]) / 2, self._scaler.scale(motions, span_s)
        self._steps.append((times, signals))
        if self._wheel:
            self._follow(self._wheel, times, signals, span_s, teacher)

    def _follow(self, wheel: Flywheel, times: Reals, signals: Signals, span_s: float, teacher: Reading | None) -> None:
        model = self._model
        wheel.advance(self._stepped_at)
        beats = wheel.at(times)
        activity = float((np.abs(signals) @ model.attention).sum()) / len(signals)
        self._still_s = self._still_s + span_s if activity < _STILL_ACTIVITY and model.information else 0.0
        gain = (
            wheel.weigh(model.evidence(signals, beats, span_s)) / span_s
            - model.information
            - _LEAK_PER_S
            + self._support
        )
        if wheel.time - self._cut_at < _GRACE_S and float(np.abs(signals).mean()) > _STIRRING:
            gain, self._still_s = max(gain, -_LOSS_AFTER_CUT_PER_S), 0.0
        self._credit += span_s * min(max(gain, -_FASTEST_LOSS_PER_S), _FASTEST_GAIN_PER_S)
        self._credit = min(max(self._credit, 0.0), _FULL_CREDIT) if self._still_s < _STILL_S else 0.0
        if teacher and teacher.next_beat is not None:
            taught = (wheel.time - teacher.next_beat) * teacher.bpm / 60
            error = math.remainder(taught - wheel.beats, 1)
            beats = wheel.at(times) + error
            wheel.measure(error, (_TEACHER_BEATS / teacher.confidence) ** 2 / span_s)
        if self._still_s < _STILL_S:
            self._lesson.append((beats, signals))
        if len(self._lesson) == _STEPS_PER_LESSON:
            self._learn(self._lesson, fresh=True)
            self._lesson.clear()
        if wheel.doubt_beats > _LOST_BEATS:
            self._wheel = None

    def _learn(self, steps: list[tuple[Reals, Signals]], *, fresh: bool) -> None:
        beats, signals = (np.concatenate(parts) for parts in zip(*steps, strict=True))
        self._model.learn(signals, beats, math.exp(-1 / self._settings.memory_s), fresh=fresh)
