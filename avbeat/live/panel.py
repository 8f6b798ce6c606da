"""The one shape of everything that shows the performance or takes the player's commands."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from avbeat.events import Change, Control, Event, Frame
    from avbeat.pipeline import Pipeline


class Panel:
    """A display, a set of controls, or both. The analysis loop calls its methods, so they must return at once.

    A panel that needs the time is given `now`, a callable that reads the performance clock from any thread.
    """

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """Release what `__enter__` took."""

    def show(self, pipeline: Pipeline, events: Sequence[Event], frame: Frame | None) -> None:
        """Called after each push that gave events or came from a frame.

        Vision works in a thread of its own, and may be asked for its view only while `frame` is set.
        """

    def poll(self) -> list[Control | Change]:
        """What the player has asked for since the last call, stamped with `now()` at the moment of asking."""
        return []
