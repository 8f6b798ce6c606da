"""How this player moves to the beat. It is learned from the beats that a teacher, usually the ear, is sure of."""

import math
from typing import NamedTuple

import numpy as np

from avbeat.events import Sight
from avbeat.settings import Settings
from avbeat.tracking.motion_features import SCALE_SIZES, SIGNALS, MotionFeatures, MotionHistory, Signals
from avbeat.tracking.motion_repetition import MotionRepetition
from avbeat.tracking.motion_template import MotionTemplate
from avbeat.tracking.state_space import CELLS_PER_BEAT, TEMPI_BPM, BarPointer, Floats

LONGEST_GAP_S = 0.5
_JUMP_BEATS, _JUMP_TEMPO = 0.2, 0.1
_EXAMPLE_BEATS = 2
_FEWEST_FRAMES = 4
_ACTIVITY_S = 0.15
_USUAL_ACTIVITY, _STILL_ACTIVITY = 0.4, 0.1
"""Mean magnitudes of the signals."""
_FINEST, _WHOLE_PICTURE = slice(SCALE_SIZES[0]), slice(-SCALE_SIZES[-1], None)
_HAND_SIGNALS = 8
"""About how many of the finest signals one hand moves."""
_LOCATING_NATS_PER_S, _TELLING_NATS_PER_S = 1.0, 5.0
"""The information with which a template knows where the player is, and with which it halves what others say."""
_LEAST_ATTENTION = 0.3 / SIGNALS
_EXPECTED_SHARE = 0.5
"""Of the template's information. Motion as it was learned gives three times this, and other motion next to nothing."""
_MOST_LOSS_PER_S, _STILL_LOSS_PER_S = 4.0, 8.0
"""In nats. A player may change their pattern for a bar, so even the best template must not end the song at once."""


class MotionLikelihood(NamedTuple):
    """A frame's log-likelihoods, in nats, of each of `TEMPI_BPM` and of each cell of a beat at `time`.

    `of_playing` is that of a player who keeps to the reading, against one who is still or only moves about.
    """

    time: float
    of_tempo: Floats
    of_phase: Floats
    of_playing: float


class MotionModel:
    """Says how well each tempo and phase explains each frame, and whether the player plays.

    `is_outdated` says that the reading has jumped since the template was learned.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings.motion
        self._features, self._history = MotionFeatures(), MotionHistory()
        self.repetition, self.template = MotionRepetition(), MotionTemplate(settings.motion)
        self._example: list[tuple[Signals, float, float]] = []
        self._example_began = self._time = -math.inf
        self._pointer: BarPointer | None = None
        self._activity, self._players = 0.0, np.ones(SIGNALS, np.float32)
        self.is_outdated = True

    def observe(self, sight: Sight, pointer: BarPointer | None, certainty: float) -> MotionLikelihood | None:
        """`pointer` is the reading at the frame's time, and `certainty`, from 0 to 1, how sure the teacher is of it."""
        if sight.motion is None or sight.time <= self._time or not self._settings.enabled:
            return None
        span_s, self._time = sight.time - self._time, sight.time
        self._note_jump(pointer, span_s)
        if span_s > LONGEST_GAP_S:
            self._history, self._example = MotionHistory(), []
            return None
        if (signals := self._features.push(sight.motion, span_s)) is None:
            return None
        # Flow is measured between two frames, so it belongs midway, whatever the frame rate.
        time, pointer = sight.time - span_s / 2, pointer and pointer.after(-span_s / 2)
        self._history.push(time, signals)
        of_phase = self.template.log_likelihood(signals, span_s)
        of_tempo = self.repetition.log_likelihood(self._history.times, self._history.signals, self._players, span_s)
        self._measure_activity(signals, span_s)
        if pointer:
            self._learn(time, signals, pointer, certainty)
        frame = MotionLikelihood(time, of_tempo, of_phase, -_STILL_LOSS_PER_S * span_s)
        if pointer is None or self._activity < _STILL_ACTIVITY:
            return frame
        return frame._replace(of_playing=self._keeps_time(frame, pointer, span_s))

    def _note_jump(self, pointer: BarPointer | None, span_s: float) -> None:
        before, self._pointer = self._pointer, pointer
        if before is None or pointer is None:
            self.is_outdated = True
        elif span_s <= LONGEST_GAP_S:
            slip_beats = math.remainder(pointer.beats - before.after(span_s).beats, 1)
            self.is_outdated |= abs(slip_beats) > _JUMP_BEATS or abs(pointer.bpm / before.bpm - 1) > _JUMP_TEMPO

    def _measure_activity(self, signals: Signals, span_s: float) -> None:
        """How much the parts that kept the beat move.

        Motion where there was none is the player's too, after a shift or a cut. So is any, until the beat is located.
        """
        magnitudes, template = np.abs(signals), self.template
        activity = float(template.attention @ magnitudes)
        if template.information > _LOCATING_NATS_PER_S:
            is_new = (magnitudes[_FINEST] > _USUAL_ACTIVITY) & (template.magnitudes[_FINEST] < _STILL_ACTIVITY)
            other = _USUAL_ACTIVITY * min(np.count_nonzero(is_new) / _HAND_SIGNALS, 1.0)
        else:
            other = float(magnitudes[_WHOLE_PICTURE].mean())
        self._activity += -math.expm1(-span_s / _ACTIVITY_S) * (max(activity, other) - self._activity)

    def _keeps_time(self, frame: MotionLikelihood, pointer: BarPointer, span_s: float) -> float:
        """In nats. Repetition makes up for a template that no longer fits, as after a cut or a change of pattern."""
        expected_per_s = _EXPECTED_SHARE * self.template.information
        surplus = frame.of_phase[round(pointer.beats * CELLS_PER_BEAT) % CELLS_PER_BEAT] - expected_per_s * span_s
        repeats = np.interp(pointer.bpm, TEMPI_BPM, frame.of_tempo)
        return float(surplus / (1 + expected_per_s / _MOST_LOSS_PER_S) + repeats)

    def _tell_player_from_others(self) -> None:
        """What has moved without the beat is someone else, and the more surely so the better the template is."""
        template = self.template
        is_other = (template.magnitudes > _STILL_ACTIVITY) & (template.attention < _LEAST_ATTENTION)
        kept = 1 / (1 + (template.information / _TELLING_NATS_PER_S) ** 2)
        self._players = np.where(is_other, kept, 1).astype(np.float32)

    def _learn(self, time: float, signals: Signals, pointer: BarPointer, certainty: float) -> None:
        if not self.is_outdated:
            self._add_to_example(time, signals, pointer, certainty)
        elif certainty >= self._settings.clear_confidence:
            # A reading has been true for some time before it is believed, so the recent motion is learned with it.
            self.template, self._example = MotionTemplate(self._settings), []
            self.is_outdated = False
            for then, earlier in zip(self._history.times.tolist(), self._history.signals, strict=True):
                self._add_to_example(then, earlier, pointer.after(then - time), certainty)

    def _add_to_example(self, time: float, signals: Signals, pointer: BarPointer, certainty: float) -> None:
        duration_s = _EXAMPLE_BEATS * 60 / pointer.bpm
        if self._example and time - self._example_began >= duration_s:
            frames, phases_beats, certainties = map(np.array, zip(*self._example, strict=True))
            self._example = []
            if len(frames) >= _FEWEST_FRAMES and certainties.mean() >= self._settings.clear_confidence:
                self.template.learn(frames, phases_beats, duration_s, float(certainties.mean()))
                self._tell_player_from_others()
        if not self._example:
            self._example_began = time
        self._example.append((signals.copy(), pointer.beats, certainty))
