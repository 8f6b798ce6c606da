"""Where macOS and Windows let a program use the microphone and the camera."""

import sys
from typing import Literal

_HINTS = {
    "darwin": "Most likely it lacks permission: allow your terminal under System Settings > Privacy & Security > {}, "
    "then quit the terminal and open it again",
    "win32": "It may lack permission: let desktop apps use it under Settings > Privacy & security > {}",
}


def permission_hint(device: Literal["microphone", "camera"]) -> str:
    """A sentence for a device that gives nothing, since macOS raises no error for a missing permission. Or ""."""
    return _HINTS.get(sys.platform, "").format(device.capitalize())
