"""The one shape of an output that is sent messages at set times."""

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from avbeat.devices.clock import machine_time
from avbeat.events import Beat, Pulse, Strike

TOO_LATE_S = 0.06
"""A strike that is later than this would be heard as a mistake, so it is left out."""


@dataclass(frozen=True, slots=True)
class Cues:
    """What the outputs are told after a tick. Its times count from the machine time `origin`."""

    origin: float
    events: Sequence[Beat | Strike]
    pulse: Pulse
    volume: float


class Output:
    """Takes cues, and acts on them when they are due. Its times are machine times.

    `open`, `check` and whatever is sent raise `OSError` or `AvbeatError` when the device is missing or has gone.
    """

    name: str
    """What to tell the user."""

    def __init__(self) -> None:
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self.report: Callable[[float, float], None] = lambda late_s, shortfall_s: None
        """Called with how late each strike left, and how late it was already when its cue came."""

    def open(self) -> None:
        """Open the device; after the first time, the same device and no other."""
        raise NotImplementedError

    def close(self) -> None:
        """Leave the device silent and free it. Never raises."""
        self._agenda.clear()

    def check(self) -> None:
        """Called ten times a second, to look whether the device is still there."""

    def take(self, cues: Cues) -> None:
        raise NotImplementedError

    def next_due(self) -> float:
        """When `act` has something to do next; infinite if nothing is planned."""
        return self._agenda[0][0] if self._agenda else math.inf

    def act(self) -> None:
        """Do the first thing that is due."""
        heapq.heappop(self._agenda)[2]()

    def _plan(self, due: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (due, next(self._order), action))

    def _plan_strike(self, due: float, action: Callable[[], None]) -> None:
        shortfall_s = max(machine_time() - due, 0)

        def strike_unless_too_late() -> None:
            late_s = machine_time() - due
            if late_s < TOO_LATE_S:
                action()
            self.report(late_s, shortfall_s)

        self._plan(due, strike_unless_too_late)
