"""The computer keys that steer a performance: one table for the terminal and the stage page."""

from dataclasses import dataclass

from avbeat.events import Action

LOUDER, SOFTER, RECORD, QUIT = "louder", "softer", "record", "quit"
VOLUME_STEP, LOUDEST = 0.1, 2.0


@dataclass(frozen=True)
class Key:
    """Each of `characters` gives `command`, which is an `Action` or one of the four words above."""

    characters: str
    command: str
    label: str

    @property
    def name(self) -> str:
        return self.characters[0].strip() or "space"


KEYS = (
    Key(" ", Action.TAP, "tap"),
    Key("g", Action.START, "start"),
    Key("s", Action.STOP, "stop"),
    Key("d", Action.DOUBLE, "×2"),
    Key("h", Action.HALVE, "÷2"),
    Key("o", Action.SHIFT, "shift ½"),
    Key("1", Action.ONE, "this is 1"),
    Key("c", Action.COUNT_IN, "count in"),
    Key("k", Action.HOLD, "hold"),
    Key("f", Action.FILL, "fill"),
    Key("v", Action.NEXT_SECTION, "section"),
    Key("b", Action.BREAK, "break"),
    Key("e", Action.ENDING, "ending"),
    Key("y", Action.NEXT_STYLE, "style"),
    Key("n", Action.NEXT_SONG, "song"),
    Key("m", Action.KEEP_SONG, "keep song"),
    Key("+=", LOUDER, "louder"),
    Key("-", SOFTER, "softer"),
    Key("r", RECORD, "record"),
    Key("q", QUIT, "quit"),
)
COMMANDS = {character: key.command for key in KEYS for character in key.characters}
