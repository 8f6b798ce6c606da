"""A MIDI input that is found again when it has been unplugged."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from avbeat.devices.midi import MidiClient, rtmidi
from avbeat.errors import AvbeatError

_log = logging.getLogger(__name__)

OnMessage = Callable[[list[int]], None]

_PLUG_CHECK_S = 0.5


class MidiInput:
    """While it is entered, calls `on_message` on RtMidi's thread with each message, or without it keeps them to `poll`.

    `name` is part of a port's name, and all of it once that is open; "virtual" offers a port for other programs to
    send to. `purpose` is what the user is told the input is, and `label` what other programs see.
    """

    def __init__(self, name: str, purpose: str, on_message: OnMessage | None = None, label: str = "in") -> None:
        self.name = name
        self._purpose, self._on_message, self._label = purpose, on_message, label
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._follow_the_plug, name=purpose, daemon=True)

    def __enter__(self) -> Self:
        self._client = MidiClient("MidiIn")
        try:
            self._open()
        except AvbeatError:
            self._client.device.delete()
            raise
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopping.set()
        self._thread.join()
        self._client.device.close_port()
        self._client.device.delete()

    def poll(self) -> list[tuple[list[int], float]]:
        """Each message since the last call, with the seconds since the one before it as RtMidi measured them."""
        return list(iter(self._client.device.get_message, None))

    def _open(self) -> None:
        self._client.open(self.name, "MIDI input", self._label)
        self.name = self._client.port or self.name
        if on_message := self._on_message:
            self._client.device.set_callback(lambda event, _: on_message(event[0]))
        else:
            self._client.device.ignore_types(False, False, False)  # A message that is left out takes its time with it.

    def _follow_the_plug(self) -> None:
        while not self._stopping.wait(_PLUG_CHECK_S):
            with suppress(AvbeatError, rtmidi().RtMidiError):  # It is tried again next time.
                if not self._client.device.is_port_open():
                    self._open()
                    _log.warning("%s %r is back", self._purpose, self.name)
                elif not self._client.is_plugged_in:
                    self._client.device.close_port()
                    _log.warning("%s %r has gone; waiting for it", self._purpose, self.name)
