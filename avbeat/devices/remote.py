"""What the remote controls share: a queue of requests, and a socket that stays on loopback unless told otherwise."""

import os
import socket
from collections import deque
from collections.abc import Callable, Sequence

from avbeat.errors import AvbeatError, UsageError
from avbeat.events import Action, Change, Control, Event, Frame

LOOPBACK = "127.0.0.1"
_MOST_WAITING = 64  # Far more than a player can ask between two ticks.
_HIGHEST_PORT = 65535


class Remote:
    """Takes requests in any thread, and hands them to the analysis loop in the shape of `avbeat.live.Panel`."""

    def __init__(self, now: Callable[[], float]) -> None:
        self._now = now
        self._waiting: deque[Control | Change] = deque(maxlen=_MOST_WAITING)

    def show(self, pipeline: object, events: Sequence[Event], frame: Frame | None) -> None:
        """A remote control has no display."""

    def poll(self) -> list[Control | Change]:
        """What was asked since the last call, stamped with the moment of asking."""
        return [self._waiting.popleft() for _ in range(len(self._waiting))]

    def _ask(self, action: Action) -> None:
        self._waiting.append(Control(self._now(), action))


def parse_address(text: str, purpose: str) -> tuple[str, int]:
    """Split "[HOST:]PORT". The host is loopback if left out, and port 0 means any free one."""
    host, _, port = text.strip().rpartition(":")
    if not (port.isascii() and port.isdigit() and len(port) <= len(str(_HIGHEST_PORT)) and int(port) <= _HIGHEST_PORT):
        raise UsageError(f"{purpose} needs PORT or HOST:PORT, with a port up to {_HIGHEST_PORT}, not {text!r}")
    return host.strip("[]") or LOOPBACK, int(port)


def bound_socket(address: tuple[str, int], kind: socket.SocketKind, purpose: str) -> socket.socket:
    """A socket bound to `address`, or an error that says why there is none."""
    host, port = address
    listener = None
    try:
        listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, kind)
        if kind == socket.SOCK_STREAM and os.name == "posix":  # Lets a restart take the port back at once.
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
        if kind == socket.SOCK_STREAM:
            listener.listen()
    except (OSError, TypeError) as error:  # TypeError is what a name that cannot be encoded gives.
        if listener:
            listener.close()
        cause = getattr(error, "strerror", None) or error
        raise AvbeatError(f"{purpose} cannot listen on {host}:{port}: {cause}") from error
    return listener
