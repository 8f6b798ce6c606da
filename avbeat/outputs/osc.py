"""Beats and strikes as OSC messages over UDP."""

import socket
from contextlib import suppress
from functools import partial

from avbeat.errors import AvbeatError, import_extra
from avbeat.events import Beat, State
from avbeat.outputs.output import Cues, Output
from avbeat.settings.rig import RigSettings


class Osc(Output):
    """Sends /avbeat/beat (tempo, place in the bar or 0), /avbeat/strike (drum, velocity) and /avbeat/state (word)."""

    def __init__(self, host: str, port: int, rig: RigSettings) -> None:
        super().__init__()
        self.name = f"OSC to {host}:{port}"
        self._host, self._port = host, port
        self._delay_s = rig.osc_delay_ms / 1000
        self._socket: socket.socket | None = None
        self._address: tuple[object, ...] = ()
        self._state: State | None = None

    def open(self) -> None:
        self._builder = import_extra("pythonosc.osc_message_builder", "live").OscMessageBuilder
        try:
            places = socket.getaddrinfo(self._host, self._port, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError) as error:
            raise AvbeatError(f"{self.name}: unknown host") from error
        # Most OSC programs listen on IPv4 only, so "localhost" must not mean ::1.
        family, kind, _, _, self._address = min(places, key=lambda place: place[0] != socket.AF_INET)
        self._socket = socket.socket(family, kind)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)

    def close(self) -> None:
        super().close()
        if self._socket is not None:
            with suppress(OSError):
                self._send(self._message("state", State.STOPPED.value))
            self._socket.close()
        self._socket = self._state = None

    def take(self, cues: Cues) -> None:
        if cues.pulse.state is not self._state:
            self._state = cues.pulse.state
            self._send(self._message("state", self._state.value))
        for event in cues.events:
            due = cues.origin + event.time - self._delay_s
            if isinstance(event, Beat):
                self._plan(due, partial(self._send, self._message("beat", float(event.bpm), int(event.position or 0))))
            else:
                message = self._message("strike", event.drum.value, int(event.velocity))
                self._plan_strike(due, partial(self._send, message))

    def _message(self, name: str, *arguments: float | str) -> bytes:
        builder = self._builder(f"/avbeat/{name}")
        for argument in arguments:
            builder.add_arg(argument)
        return builder.build().dgram

    def _send(self, message: bytes) -> None:
        assert self._socket is not None
        self._socket.sendto(message, self._address)
