"""MIDI clock from beats that are known only a moment ahead."""

import math
from collections import deque

from avbeat.events import Beat

PULSES_PER_BEAT = 24
CLOCK, START, STOP = b"\xf8", b"\xfa", b"\xfc"

_LONGEST_BEAT = 2.1  # In periods: halving the tempo doubles one beat.
_CLOSEST_PULSES_S = 0.001  # Three bytes on a MIDI cable.


class MidiClock:
    """Gives exactly 24 pulses to each beat, the first on the beat itself, so that a sequencer cannot drift.

    The other 23 are spread evenly up to the best guess of the next beat, and spread again whenever that guess moves.
    It starts on a downbeat, and stops at the end of the last beat.
    """

    def __init__(self) -> None:
        self._coming: deque[Beat] = deque()
        self._beat: Beat | None = None
        self._expected: float | None = None
        self._pulses_sent = 0
        self._last_pulse_time = -math.inf

    @property
    def is_running(self) -> bool:
        return self._beat is not None

    def add(self, beat: Beat) -> None:
        if not beat.count_in and (self.is_running or self._coming or beat.position in (None, 1)):
            self._coming.append(beat)

    def expect(self, time: float | None) -> None:
        """Say when the first beat that isn't final yet should come, or None if the drummer is not playing on."""
        self._expected = time

    def next_time(self) -> float:
        """When `pop` is due; infinite while stopped."""
        if self._beat is None:
            return self._coming[0].time if self._coming else math.inf
        steps_left = PULSES_PER_BEAT + 1 - self._pulses_sent
        period_s = 60 / self._beat.bpm
        latest = self._beat.time + _LONGEST_BEAT * period_s
        if self._coming:
            next_beat = self._coming[0].time
        elif self._expected is None:
            next_beat = self._beat.time + period_s
        else:
            next_beat = min(self._expected, latest) if steps_left > 1 else latest
        return self._last_pulse_time + max((next_beat - self._last_pulse_time) / steps_left, _CLOSEST_PULSES_S)

    def pop(self) -> list[bytes]:
        """The messages to send at `next_time`."""
        self._last_pulse_time = self.next_time()
        if self.is_running and self._pulses_sent < PULSES_PER_BEAT:
            self._pulses_sent += 1
            return [CLOCK]
        if not self._coming:
            self._beat = None
            return [STOP]
        messages = [CLOCK] if self.is_running else [START, CLOCK]
        self._beat, self._pulses_sent = self._coming.popleft(), 1
        return messages
