"""What the driver and its device processes tell each other, beside sound, frames and cues."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Ready:
    """The job has opened its devices, which `details` describes. `again` is the job that opens the same ones.

    A job says it again when it has opened them in another way.
    """

    details: Any = None
    again: Any = None


@dataclass(frozen=True)
class Failed:
    """The job's last word."""

    reason: str
    traceback: str = ""


@dataclass(frozen=True)
class Alive:
    """The job does not hang."""


@dataclass(frozen=True)
class Loading:
    """The job is not ready yet, but computing: it imports or compiles."""


@dataclass(frozen=True)
class Notice:
    """Something that the player should know."""

    text: str


@dataclass(frozen=True)
class Sent:
    """A strike left `late_s` after it was due, `shortfall_s` of that because its cue came late.

    That of the speakers is `by_sample`, and so on time or plainly late.
    """

    late_s: float
    shortfall_s: float
    by_sample: bool = False


@dataclass(frozen=True)
class Dropouts:
    """The sound card reported this many more blocks that it could not take or give in time."""

    count: int


@dataclass(frozen=True)
class Ended:
    """A file has been played to its end."""


@dataclass(frozen=True)
class Begin:
    """The performance's time zero is the machine time `origin`."""

    origin: float


@dataclass(frozen=True)
class NextFrame:
    """Vision is free for another frame."""
