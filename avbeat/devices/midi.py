"""The MIDI system, through RtMidi."""

import os
import re
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from types import ModuleType
from typing import Any, Literal

from avbeat.devices.names import choose
from avbeat.errors import AvbeatError, import_extra

CLIENT_NAME = "avbeat"
VIRTUAL = "virtual"
NO_VIRTUAL_PORTS = "Windows has no virtual MIDI ports; make one with a loopback driver such as loopMIDI, and name it"

_run_loop = ThreadPoolExecutor(1, "CoreMIDI")
"""CoreMIDI tells of a plug only the thread that made the first client, when that thread next lists the ports."""


def rtmidi() -> ModuleType:
    try:
        return import_extra("rtmidi", "midi")
    except AvbeatError as error:
        if sys.version_info < (3, 13):
            raise
        raise AvbeatError(f"{error}, which needs a C++ compiler; or use Python 3.12, which needs none") from error


class MidiClient:
    """One port, to or from the system that mido's MIDO_BACKEND names, or else the first system that works."""

    def __init__(self, direction: Literal["MidiIn", "MidiOut"]) -> None:
        self.port: str | None = None
        """The name of the port that is open, or was last."""
        self.device = _on_one_thread(_first_working, direction)
        """RtMidi's own object."""
        self.is_windows: bool = self.device.get_current_api() == rtmidi().API_WINDOWS_MM

    def ports(self) -> list[str]:
        """Without the place in the list that Windows adds to each name, since it changes with every plug."""
        names = _on_one_thread(self.device.get_ports)
        return [_without_index(name) for name in names] if self.is_windows else list(names)

    def open(self, wanted: str, kind: str, label: str) -> None:
        """Open the port whose name holds `wanted`, or offer a `VIRTUAL` one. Later calls open the same port again."""
        try:
            if wanted != VIRTUAL:
                ports = self.ports()
                index = self._find(wanted, ports, kind)
                self.device.open_port(index, name=label)
                self.port = ports[index]
            elif self.is_windows:
                raise AvbeatError(NO_VIRTUAL_PORTS)
            else:
                self.device.open_virtual_port(label)
                self.port = VIRTUAL
        except rtmidi().RtMidiError as error:
            hint = "; is another program using it?" * self.is_windows
            raise AvbeatError(f"{kind} {wanted!r} would not open: {error}{hint}") from error

    @property
    def is_plugged_in(self) -> bool:
        """RtMidi does not say when a port goes, and sending to one that has gone raises nothing on most systems."""
        return self.port == VIRTUAL or self.port in self.ports()

    def _find(self, wanted: str, ports: list[str], kind: str) -> int:
        if self.port is not None:
            return choose(self.port, ports, kind, by_part=False)
        if self.is_windows and wanted not in ports and _without_index(wanted) in ports:  # As other programs list it.
            wanted = _without_index(wanted)
        return choose(wanted, ports, kind)


def _on_one_thread(call: Callable[..., Any], *arguments: object) -> Any:
    return _run_loop.submit(call, *arguments).result() if sys.platform == "darwin" else call(*arguments)


def _without_index(name: str) -> str:
    return re.sub(r" \d+$", "", name)


def _first_working(direction: str) -> Any:
    library = rtmidi()
    named = getattr(library, "API_" + os.environ.get("MIDO_BACKEND", "").partition("/")[2], None)
    for api in library.get_compiled_api() if named is None else [named]:
        with suppress(library.RtMidiError):
            device = getattr(library, direction)(api, name=CLIENT_NAME)
            device.get_ports()  # Without a JACK server, the client is made all the same, and fails only here.
            return device
    hint = "; load ALSA's sequencer (sudo modprobe snd-seq) or start JACK" * (sys.platform == "linux")
    raise AvbeatError(f"there is no MIDI system{hint}")
