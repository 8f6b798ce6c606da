"""Choosing a device by name, since the numbers change with every plug."""

import re
from collections.abc import Sequence

from avbeat.errors import AvbeatError

_PLUG_ORDER = re.compile(
    r"(?<=\(hw:)\d+(?=,\d+\)$)"  # ALSA's card number, in "USB Audio (hw:2,0)"
    r"|(?<= )\d+(?=:\d+$)"  # ALSA's client number, in "UM-ONE MIDI 1 24:0"
    r"|(?:^|(?<=\())\d+- "  # Windows' count of the sockets a device has met, in "Microphone (2- USB Audio)"
)


def choose(wanted: str, names: Sequence[str], kind: str, *, by_part: bool = True) -> int:
    """The index of the device called `wanted`, whatever number the system has given it.

    With `by_part`, a part of the name will do if it fits one device only. Reconnecting goes without, so that it never
    takes another device for the lost one.

    >>> choose("usb", ["HDA Intel (hw:0,0)", "USB Audio (hw:1,0)"], "microphone")
    1
    """
    fitting = (
        [name for name in names if name == wanted]
        or [name for name in names if is_same_device(name, wanted)]
        or [name for name in names if by_part and wanted.casefold() in name.casefold()]
    )
    if not fitting:
        others = f"there is {listed(names)}" if names else "there is none"
        raise AvbeatError(f"no {kind} called {wanted!r}; {others}")
    if len(set(fitting)) > 1:
        raise AvbeatError(f"more than one {kind} fits {wanted!r}: {listed(fitting)}")
    return names.index(fitting[0])


def is_same_device(name: str, other: str) -> bool:
    return _PLUG_ORDER.sub("", name) == _PLUG_ORDER.sub("", other)


def listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name) for name in dict.fromkeys(names))
