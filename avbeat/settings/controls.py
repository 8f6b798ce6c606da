"""Settings of the MIDI footswitch."""

import re
from typing import Literal

from pydantic import Field, field_validator

from avbeat.errors import suggestion
from avbeat.events import Action
from avbeat.settings.section import Section

_FIRST_FREE_CONTROLLER = 102  # MIDI leaves controllers 102 to 119 undefined.
_PEDAL_NAME = re.compile(r"(cc|note|program)([0-9]|[1-9][0-9]|1[01][0-9]|12[0-7])")


def _usual_pedals() -> dict[str, Action | Literal["off"]]:
    return {
        f"{kind}{first + number}": action
        for kind, first in (("program", 0), ("cc", _FIRST_FREE_CONTROLLER))
        for number, action in enumerate(Action)
    }


class ControlSettings(Section):
    pedals: dict[str, Action | Literal["off"]] = Field(default_factory=_usual_pedals)
    """The action of each MIDI message, as in `controls.pedals.cc64 = "tap"`. Names are `cc`, `note` or `program` and
    a number from 0 to 127. Programs from 0 and controllers from 102 have one action each to begin with."""
    channel: int | None = Field(None, ge=1, le=16)
    """The footswitch's MIDI channel. Left out, any."""
    latching: bool = False
    """For switches that send "on" at one press and "off" at the next: both count as presses."""
    debounce_ms: float = Field(80, ge=0, le=1000)
    """A second press of a pedal within this time is taken for a bounce of its contact."""

    @field_validator("pedals", mode="before")
    @classmethod
    def _pedals_are_known(cls, pedals: object) -> object:
        known = [*map(str, Action), "off"]
        for name, action in pedals.items() if isinstance(pedals, dict) else ():
            if not _PEDAL_NAME.fullmatch(str(name)):
                raise ValueError(f"{name!r} is no MIDI message; write cc, note or program and 0 to 127, as in cc64")
            if action not in known:
                raise ValueError(f"unknown action {action!r} for {name}; {suggestion(str(action), known)}")
        return pedals
