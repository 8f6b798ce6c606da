"""Whether the live player has ended, by how long their rests usually are."""

from collections import deque

from avbeat.events import Pulse, State

_ENDED_AFTER_BEATS, _ENDED_OVER_USUAL_REST, _RESTS_KEPT_BEATS = 1.4, 1.25, 16


class Stopping:
    def __init__(self) -> None:
        self._rests_s: deque[float] = deque([0.0], maxlen=_RESTS_KEPT_BEATS)
        self._silent_s = 0.0

    def has_ended(self, pulse: Pulse, new_beats: int) -> bool:
        """Take one tick."""
        if pulse.silent_s < self._silent_s and pulse.next_beat is not None:
            self._rests_s[-1] = max(self._rests_s[-1], self._silent_s)
        self._silent_s = pulse.silent_s
        self._rests_s += [0.0] * new_beats
        longest_s = max(_ENDED_AFTER_BEATS * 60 / (pulse.bpm or 60), _ENDED_OVER_USUAL_REST * max(self._rests_s))
        return pulse.state is not State.HOLDING and pulse.silent_s > longest_s
