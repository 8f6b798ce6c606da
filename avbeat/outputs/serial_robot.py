"""A robot on a serial port, which is sent plain MIDI bytes."""

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from avbeat.devices.names import listed
from avbeat.errors import AvbeatError, import_extra
from avbeat.outputs.notes import NoteOutput
from avbeat.settings.drummer import RobotSettings
from avbeat.settings.rig import RigSettings

BAUD = 115_200
_ACTIVE_SENSING = b"\xfe"
_WRITE_TIMEOUT_S = 0.2
_BY_ID = Path("/dev/serial/by-id")


def serial_ports() -> dict[str, str]:
    """What each serial port says it is, by its path."""
    ports = import_extra("serial.tools.list_ports", "live").comports()
    return {port.device: port.description for port in sorted(ports) if port.hwid != "n/a"}


def lasting_name(device: str, by_id: Path = _BY_ID) -> str:
    """The link that Linux keeps to this very board, whose number may change when it is plugged in again."""
    return next((str(link) for link in by_id.glob("*") if link.resolve() == Path(device).resolve()), device)


class SerialRobot(NoteOutput):
    def __init__(self, device: str, rig: RigSettings, robot: RobotSettings) -> None:
        super().__init__(rig, robot)
        self.name = f"robot on {device}"
        self._device = lasting_name(device)
        self._port: Any = None

    def open(self) -> None:
        serial = import_extra("serial", "live")
        try:
            self._port = serial.Serial(self._device, BAUD, timeout=0, write_timeout=_WRITE_TIMEOUT_S, exclusive=True)
        except (OSError, ValueError) as error:
            raise AvbeatError(f"{self.name}: {_explained(error)}") from error
        self._all_notes_off()

    def check(self) -> None:
        """The firmware switches its coils off when this stops coming. Whatever the robot says is dropped."""
        self._send(_ACTIVE_SENSING)
        self._port.read(self._port.in_waiting)

    def close(self) -> None:
        if self._port is not None:
            super().close()
            with suppress(OSError):
                self._port.close()
            self._port = None

    def _send(self, message: bytes) -> None:
        self._port.write(message)


def _explained(error: Exception) -> str:
    number = getattr(error, "errno", None)
    if sys.platform == "win32":  # pyserial passes on only the text of the cause. A port opens for one program only.
        causes = {"FileNotFoundError": errno.ENOENT, "PermissionError": errno.EBUSY}
        number = next((cause for name, cause in causes.items() if name in str(error)), None)
    if number == errno.ENOENT:
        with suppress(Exception):  # Listing them may fail in its turn.
            return f"no such port; there is {listed(list(serial_ports())) or 'none'}"
        return "no such port"
    if number == errno.EACCES:
        return "no permission; join the group dialout and log in again"
    if number in (errno.EBUSY, errno.EAGAIN):
        return "another program is using it, perhaps the Arduino serial monitor"
    return os.strerror(number) if number else "not a serial port"
