"""The one shape of a camera."""

from collections.abc import Callable

from avbeat.events import Frame

Deliver = Callable[[Frame], None]

WIDTH, HEIGHT, FRAMES_PER_S = 640, 480, 30
_OLDEST_STAMP_S = 1.0


def capture_time(stamp: float, arrived: float) -> float:
    """The driver's `stamp`, unless it is plainly not by the machine's clock."""
    return stamp if 0 <= arrived - stamp < _OLDEST_STAMP_S else arrived


class Camera:
    """Opened by its constructor, which raises an `AvbeatError` that names the cause and the fix.

    Camera drivers can hang for ever, so each camera runs in a process of its own, and is closed by ending that.
    """

    name: str
    """What to tell the user."""
    address: str
    """What finds this camera again, and no other, after it was unplugged."""

    def capture(self, deliver: Deliver) -> None:
        """Call `deliver` with each frame, stamped with the machine time of its capture, until the camera is gone."""
        raise NotImplementedError
