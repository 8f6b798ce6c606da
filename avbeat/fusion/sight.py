"""The picture as evidence for the belief."""

import math
from collections.abc import Sequence

import numpy as np

from avbeat.events import Reading, Sight
from avbeat.fusion.motion import MotionModel
from avbeat.fusion.state_space import CELLS_PER_BEAT, STEP_S, TEMPI_BPM, BarPointer, Floats
from avbeat.settings import Settings

_PHASES = np.arange(CELLS_PER_BEAT) / CELLS_PER_BEAT
_TEMPO_SPREAD, _PHASE_SPREAD_BEATS = 0.02, 0.1
_PEAK_NATS_PER_S = 5.0
_CLEAR_TEMPO = 0.3
_LONGEST_GAP_S = 0.5


class SightEvidence:
    """`weight`, from 0 to 1, is how much the picture counts. `is_moving` is None when it cannot tell."""

    def __init__(self, settings: Settings) -> None:
        self._motion = MotionModel(settings)
        self._frames: list[tuple[float, float, Floats]] = []
        self._watched_at = -math.inf
        self._has_heard = False
        self.weight = 0.0
        self.is_moving: bool | None = None

    def watch(self, sights: Sequence[Sight], time: float, pointer: BarPointer | None, audio_certainty: float) -> None:
        """Take a tick's frames. `pointer` is the reading at `time`, and the ear is that sure of it."""
        self._watched_at = time
        self._has_heard |= audio_certainty > 0.5
        for sight in sights:
            then = pointer and pointer.after(sight.time - time)
            of_phase = self._motion.observe(sight, then and then.beats, then and then.bpm, audio_certainty)
            if then and of_phase is not None:
                self._frames.append((sight.time, then.bpm, of_phase))

    def take(self, time: float, seen: Reading | None, audio_weight: float) -> tuple[Floats | None, Floats | None]:
        """The log-likelihoods, in nats, of each of `TEMPI_BPM` and of each cell of a beat, at `time`.

        They are those of the frames since the last call, and of `seen`, the picture's tempo if it passed the gate.
        """
        frames, self._frames = self._frames, []
        if time - self._watched_at > _LONGEST_GAP_S:
            self.weight, self.is_moving = 0.0, None
            return None, None
        if not self._has_heard and seen and seen.next_beat is not None:
            self.weight, self.is_moving = seen.confidence * (1 - audio_weight), seen.confidence > _CLEAR_TEMPO
            nats = self.weight * _PEAK_NATS_PER_S * STEP_S
            distance = (_PHASES - (time - seen.next_beat) * seen.bpm / 60 + 0.5) % 1 - 0.5
            of_tempo = nats * np.exp(-0.5 * (np.log(TEMPI_BPM / seen.bpm) / _TEMPO_SPREAD) ** 2)
            of_phase = nats * np.exp(-0.5 * (distance / _PHASE_SPREAD_BEATS) ** 2)
            return of_tempo.astype(np.float32), of_phase.astype(np.float32)
        self.weight, self.is_moving = self._motion.weight, self._motion.is_moving
        if not frames:
            return None, None
        shifted = [np.interp(_PHASES - (time - at) * bpm / 60, _PHASES, one, period=1) for at, bpm, one in frames]
        return None, np.sum(shifted, axis=0, dtype=np.float32)
