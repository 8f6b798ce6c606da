"""The memory of the song so far: where the sound has been heard before, it is counted as it was then.

A count is remembered only where the listener agreed with the drummer. Otherwise a wrong count would vouch for itself.
"""

import math
from collections import deque

import numpy as np

from avbeat.events import Guess, Samples
from avbeat.matching.aligner import Aligner
from avbeat.matching.profile import STEP_S
from avbeat.tracking.state_space import BarPointer, is_same_tempo

_LEAST_AGE_S, _LONGEST_S = 12.0, 160.0
"""A passage is remembered once its count has stood this long, and for as long as a verse and chorus may take."""
STEPS_PER_RECALL = 5
_BLOCK = 5 * STEPS_PER_RECALL
_NO_BEAT = (0.0, 0.0, 0.0)


class SongMemory:
    def __init__(self) -> None:
        self._aligner = Aligner(round(_LONGEST_S / STEP_S))
        self._profiles: deque[Samples] = deque()
        self._pointers: deque[tuple[float, float, float]] = deque()
        self._was_playing = False

    def recall(self, profile: Samples, played: BarPointer | None, heard: BarPointer | None) -> list[Guess]:
        """Take the newest sound, the reading that the drummer has committed to, and the listener's.

        Guesses come on one step in `STEPS_PER_RECALL`.
        """
        profiles, pointers = self._profiles, self._pointers
        if played is None and self._was_playing:  # What led to its coming out was wrong.
            self._pointers = pointers = deque([_NO_BEAT] * len(pointers))
        self._was_playing = played is not None
        profiles.append(profile)
        pointers.append(played if played and heard and _agree(played, heard) else _NO_BEAT)
        if len(profiles) >= math.ceil(_LEAST_AGE_S / STEP_S) + _BLOCK:
            self._aligner.append(*(np.array([one.popleft() for _ in range(_BLOCK)]) for one in (profiles, pointers)))
        self._aligner.step(profile)
        return self._aligner.guesses() if self._aligner.known > 0.5 and len(profiles) % STEPS_PER_RECALL == 0 else []


def _agree(played: BarPointer, heard: BarPointer) -> bool:
    """On where the snare belongs."""
    apart_beats = math.remainder(played.beats - heard.beats, 2 if played.meter == 4 else played.meter)
    return played.meter == heard.meter and is_same_tempo(played.bpm, heard.bpm) and abs(apart_beats) < 0.25
