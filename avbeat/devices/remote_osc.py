"""Controls over OSC: `/avbeat/<action>` in a UDP datagram."""

import logging
import socket
import threading
from collections.abc import Callable, Iterator
from typing import Self

from avbeat.devices.remote import Remote, bound_socket, parse_address
from avbeat.errors import import_extra, suggestion
from avbeat.events import Action

log = logging.getLogger(__name__)

ACTIONS = {f"/avbeat/{action}": action for action in Action}
_PURPOSE = "OSC input"
_BUNDLE = b"#bundle\0"
_BUNDLE_HEADER_BYTES, _SIZE_BYTES = 16, 4
_LARGEST_DATAGRAM_BYTES = 65_535
_STOP_CHECK_S = 0.1
_MOST_WARNINGS = 8


class OscRemote(Remote):
    """Listens on "[HOST:]PORT" while it is entered; `address` is then the (host, port) that it took."""

    def __init__(self, address: str, now: Callable[[], float]) -> None:
        super().__init__(now)
        self.address = parse_address(address, _PURPOSE)
        self._stopping = threading.Event()
        self._warned: set[str] = set()

    def __enter__(self) -> Self:
        import_extra("pythonosc.osc_message", "live")
        self._socket = bound_socket(self.address, socket.SOCK_DGRAM, _PURPOSE)
        self._socket.settimeout(_STOP_CHECK_S)
        self.address = self._socket.getsockname()[:2]
        self._thread = threading.Thread(target=self._listen, name="osc-in", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopping.set()
        self._thread.join()
        self._socket.close()

    def _listen(self) -> None:
        while not self._stopping.is_set():
            try:
                datagram = self._socket.recv(_LARGEST_DATAGRAM_BYTES)
            except TimeoutError:
                continue
            for path in pressed_paths(datagram):
                if path in ACTIONS:
                    self._ask(ACTIONS[path])
                elif path not in self._warned and len(self._warned) < _MOST_WARNINGS:
                    self._warned.add(path)
                    log.warning("%s: no control at %.60r; %s", _PURPOSE, path, suggestion(path[:60], ACTIONS))


def pressed_paths(datagram: bytes) -> Iterator[str]:
    """The address of each well-formed message, bar those whose first argument is 0 or false: a button's release."""
    from pythonosc.osc_message import OscMessage, ParseError

    for packet in _messages(datagram):
        try:
            message = OscMessage(packet)
        except (ParseError, ValueError, OverflowError):
            continue
        if not message.params or message.params[0] != 0:
            yield message.address


def _messages(datagram: bytes) -> Iterator[bytes]:
    """Unpack bundles here, with unsigned sizes and no recursion, so that any datagram takes a bounded time."""
    waiting = [datagram]
    while waiting:
        packet = waiting.pop()
        if packet.startswith(b"/"):
            yield packet
        elif packet.startswith(_BUNDLE):
            elements = []
            end = _BUNDLE_HEADER_BYTES
            while (start := end + _SIZE_BYTES) <= len(packet):
                end = start + int.from_bytes(packet[end:start], "big")
                elements.append(packet[start:end])
            waiting += reversed(elements)
