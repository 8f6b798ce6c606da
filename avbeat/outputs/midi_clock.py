"""MIDI clock from beats that are known only a moment ahead."""

import math
from collections import deque
from dataclasses import dataclass

from avbeat.events import Beat, Pulse
from avbeat.outputs.song_position import STOP, SongPosition, follower_quarters

CLOCK = b"\xf8"

_PULSES_PER_QUARTER = 24
_LONGEST_BEAT = 2.1  # In periods: halving the tempo doubles one beat.
_CLOSEST_PULSES_S = 0.001  # Three bytes on a MIDI cable.
_NOTICE_S = 0.003  # Start or Continue comes this long before the pulse that it refers to.


def pulses_per_beat(beat_quarters: float) -> int:
    return round(_PULSES_PER_QUARTER * follower_quarters(beat_quarters))


@dataclass
class _Coming:
    beat: Beat
    messages: list[bytes]
    """Those that go before its first pulse and have not gone yet."""


class MidiClock:
    """Gives each beat exactly its number of pulses, the first on the beat itself, so that a sequencer cannot drift.

    The others are spread evenly up to the best guess of the next beat, and spread again whenever that guess moves. It
    stops at the end of the last beat. While it is stopped the pulses run free, so that a follower knows the tempo
    when it is started.
    """

    def __init__(self) -> None:
        self.is_running = False
        """Whether the follower has been started, and not stopped since."""
        self._song = SongPosition()
        self._coming: deque[_Coming] = deque()
        self._beat: Beat | None = None
        self._expected: float | None = None
        self._outlook: Pulse | None = None
        self._pulses_sent = 0
        self._last_pulse_time = -math.inf

    def add(self, beat: Beat) -> None:
        messages = self._song.messages(beat, is_running=self.is_running or bool(self._coming))
        if messages is not None:
            self._coming.append(_Coming(beat, messages))

    def expect(self, time: float | None) -> None:
        """Say when the first beat that isn't final yet should come, or None if the drummer is not playing on."""
        self._expected = time

    def run_free(self, outlook: Pulse, now: float) -> None:
        """Give the tempo, and the beat if it is known, for the pulses before a start. Without a tempo none are sent."""
        self._outlook = outlook if outlook.bpm else None
        if self._beat is None and self._last_pulse_time + 2 * self._free_interval_s() < now:
            self._last_pulse_time = now

    def next_time(self) -> float:
        """When `pop` is due; infinite if there is nothing to send."""
        time, is_new_beat = self._next_pulse()
        return time - _NOTICE_S if is_new_beat and self._coming[0].messages else time

    def pop(self) -> list[bytes]:
        """The messages to send at `next_time`."""
        time, is_new_beat = self._next_pulse()
        if is_new_beat and self._coming[0].messages:
            messages, self._coming[0].messages = self._coming[0].messages, []
            self.is_running = True
            return messages
        self._last_pulse_time = time
        if is_new_beat:
            self._beat, self._pulses_sent = self._coming.popleft().beat, 0
        elif self._beat and self._pulses_sent == pulses_per_beat(self._beat.beat_quarters):
            self._beat, self.is_running = None, False
            return [STOP, CLOCK] if self._outlook else [STOP]
        self._pulses_sent += 1
        return [CLOCK]

    def _next_pulse(self) -> tuple[float, bool]:
        """Its time, and whether it is the first of a coming beat."""
        last = self._last_pulse_time
        if self._beat is None:
            return self._next_free_pulse()
        steps_left = pulses_per_beat(self._beat.beat_quarters) + 1 - self._pulses_sent
        period_s = 60 / self._beat.bpm
        latest = self._beat.time + _LONGEST_BEAT * period_s
        if self._coming:
            next_beat = self._coming[0].beat.time
        elif self._expected is None:
            next_beat = self._beat.time + period_s
        else:
            next_beat = min(self._expected, latest) if steps_left > 1 else latest
        return last + max((next_beat - last) / steps_left, _CLOSEST_PULSES_S), steps_left == 1 and bool(self._coming)

    def _next_free_pulse(self) -> tuple[float, bool]:
        last, interval_s = self._last_pulse_time, self._free_interval_s()
        if self._outlook is None or self.is_running:
            return (self._coming[0].beat.time, True) if self._coming else (math.inf, False)
        target = self._coming[0].beat.time if self._coming else self._outlook.next_beat
        steps = 0 if target is None else round((target - last) / interval_s)
        if self._coming and steps <= 1:
            return self._coming[0].beat.time, True
        return last + ((target - last) / steps if target is not None and steps > 1 else interval_s), False

    def _free_interval_s(self) -> float:
        outlook = self._outlook
        return 60 / outlook.bpm / pulses_per_beat(outlook.beat_quarters) if outlook and outlook.bpm else 0.0
