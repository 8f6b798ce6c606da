"""Relating a device's own clock to the machine's."""

import sys
import time
from collections import deque

machine_time = time.perf_counter
"""Seconds on a steady clock that reads the same in every process. On Windows, `time.monotonic` is too coarse."""

_WINDOW_S = 1.0
_SLIP_S = 0.015
_CONFIRM_S = 0.05


def use_fine_timers() -> None:
    """Have this process's waits end within a millisecond of their time, as they do anyway outside Windows."""
    if sys.platform == "win32":
        from avbeat.devices import windows

        windows.use_fine_timers()


class DeviceClock:
    """Follows the machine time of a device's time zero, through drift, jitter and dropouts.

    A timestamp can be taken late but not early, so `origin` is the smallest offset of the last second. An offset that
    jumps and stays is a slip: the device lost that much time.
    """

    def __init__(self, origin: float) -> None:
        self.origin = origin
        self._smallest: deque[tuple[float, float]] = deque()  # (device time, offset), with rising offsets
        self._doubt: tuple[float, float] | None = None  # (since when, smallest offset)

    @property
    def in_doubt(self) -> bool:
        """Whether the last timestamps came so late that there may have been a slip."""
        return self._doubt is not None

    def observe(self, device_s: float, machine_s: float, *, arrived_s: float) -> float:
        """Take in that `device_s` was at `machine_s`, as learnt at the machine time `arrived_s`.

        Returns the length of a slip once it is certain, else 0. Add it to the device's time from then on.
        """
        offset = machine_s - device_s
        if offset > self.origin + _SLIP_S:
            since, smallest = self._doubt or (arrived_s, offset)
            smallest = min(smallest, offset)
            # A backlog arrives in a rush and ends on time; after a slip even the newest timestamps stay late.
            is_certain = arrived_s - since >= _CONFIRM_S
            self._doubt = None if is_certain else (since, smallest)
            return smallest - self.origin if is_certain else 0.0
        self._doubt = None
        while self._smallest and self._smallest[-1][1] >= offset:
            self._smallest.pop()
        self._smallest.append((device_s, offset))
        while self._smallest[0][0] < device_s - _WINDOW_S:
            self._smallest.popleft()
        self.origin = self._smallest[0][1]
        return 0.0
