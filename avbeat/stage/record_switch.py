"""What the page needs of the session's recordings."""

from pathlib import Path
from typing import Protocol


class RecordSwitch(Protocol):
    """The server's thread uses all members."""

    @property
    def running(self) -> tuple[Path, float] | None:
        """The file that is being written, and the performance's time at which it began."""

    @property
    def last(self) -> tuple[Path, str | None] | None:
        """The newest recording, once it is closed or has failed, and why it failed if it did."""

    def switch(self, on: bool) -> None:
        """Ask for a recording, or for its end."""
