"""The transport's states, and the table of what leads from one to another. docs/architecture.md draws it."""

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


class Trigger(Enum):
    """The first few are findings, and the others are the player's word."""

    BEAT_FOUND = "a beat is found"
    SURE = "sure enough"
    DOUBT = "likely wrong"
    PAUSE = "the player pauses"
    NEW_SONG = "the song is over"
    COUNTED = "the count-in ends"
    TAPS = "taps"
    START = "start"
    START_BY_EAR = "start, with no tempo"
    COUNT_IN = "count in"
    HOLD = "hold"
    STOP = "stop"


_TABLE = {
    "LISTENING": {"BEAT_FOUND": "JOINING", "TAPS": "JOINING", "COUNTED": "PLAYING", "START": "PLAYING"},
    "COUNTING_IN": {"COUNTED": "PLAYING", "HOLD": "HOLDING", "NEW_SONG": "LISTENING"},
    "JOINING": {
        **{"SURE": "PLAYING", "COUNTED": "PLAYING", "START": "PLAYING", "HOLD": "HOLDING"},
        **{"PAUSE": "LISTENING", "NEW_SONG": "LISTENING"},
    },
    "PLAYING": {"DOUBT": "JOINING", "TAPS": "JOINING", "PAUSE": "RESTING", "HOLD": "HOLDING", "NEW_SONG": "LISTENING"},
    "HOLDING": {"HOLD": "PLAYING", "NEW_SONG": "LISTENING"},
    "RESTING": {
        **{"SURE": "PLAYING", "COUNTED": "PLAYING", "START": "PLAYING", "TAPS": "JOINING"},
        **{"DOUBT": "LISTENING", "NEW_SONG": "LISTENING"},
    },
    "STOPPED": {"START": "PLAYING", "START_BY_EAR": "LISTENING"},
}
FROM_ANY_MODE = {Trigger.COUNT_IN: Mode.COUNTING_IN, Trigger.STOP: Mode.STOPPED}
TRANSITIONS = {
    Mode[mode]: {Trigger[trigger]: Mode[target] for trigger, target in row.items()} for mode, row in _TABLE.items()
}

RUNNING = (Mode.COUNTING_IN, Mode.JOINING, Mode.PLAYING, Mode.HOLDING)
"""The modes in which beats go out."""
COMMITTED = (Mode.COUNTING_IN, Mode.PLAYING, Mode.HOLDING, Mode.RESTING)
STATES = {
    **dict.fromkeys((Mode.LISTENING, Mode.RESTING), State.LISTENING),
    **dict.fromkeys((Mode.COUNTING_IN, Mode.JOINING, Mode.PLAYING), State.PLAYING),
    Mode.HOLDING: State.HOLDING,
    Mode.STOPPED: State.STOPPED,
}


def next_mode(mode: Mode, trigger: Trigger) -> Mode:
    """A trigger that the table does not list for `mode` changes nothing."""
    return FROM_ANY_MODE.get(trigger) or TRANSITIONS[mode].get(trigger, mode)
