"""The transport's states. docs/architecture.md draws what leads from one to another."""

from enum import Enum, auto

from avbeat.events import State


class Mode(Enum):
    """Callers see these as the four values of `State`."""

    LISTENING = auto()
    """There is no song yet."""
    COUNTING_IN = auto()
    JOINING = auto()
    """Beats go out, but the drummer has not committed to them."""
    PLAYING = auto()
    HOLDING = auto()
    RESTING = auto()
    """The player has paused. The count goes on in silence."""
    STOPPED = auto()


COMMITTED = (Mode.PLAYING, Mode.COUNTING_IN, Mode.HOLDING)
RUNNING = (*COMMITTED, Mode.JOINING)
"""The modes in which beats go out."""
STATES = {
    Mode.LISTENING: State.LISTENING,
    Mode.COUNTING_IN: State.PLAYING,
    Mode.JOINING: State.PLAYING,
    Mode.PLAYING: State.PLAYING,
    Mode.HOLDING: State.HOLDING,
    Mode.RESTING: State.LISTENING,
    Mode.STOPPED: State.STOPPED,
}
