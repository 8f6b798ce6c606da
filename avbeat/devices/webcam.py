"""A webcam, through OpenCV."""

import os
import re
import struct
import sys
from contextlib import suppress
from pathlib import Path

from avbeat.devices.camera import FRAMES_PER_S, HEIGHT, WIDTH, Camera, Deliver, capture_time
from avbeat.devices.clock import machine_time
from avbeat.devices.names import choose
from avbeat.devices.permissions import permission_hint
from avbeat.errors import AvbeatError
from avbeat.events import Frame

_VIDEO_FOR_LINUX = Path("/sys/class/video4linux")
_ENUM_FMT, _VIDEO_CAPTURE = 0xC0405602, 1
_FORMAT_DESCRIPTION = struct.Struct("=II36x4s16x")
"""Of Video for Linux's `v4l2_fmtdesc`: the format's number, the kind of buffer, and the format's four letters."""
_COLOURLESS = re.compile(rb"GREY|Y\d|Z16|INV|INZ")
"""Infrared and depth."""
_EXACTLY = "="


def webcams() -> dict[int, str]:
    """The name of each webcam by its number in OpenCV."""
    if sys.platform == "linux":
        return linux_webcams()
    import cv2

    try:
        from cv2_enumerate_cameras import enumerate_cameras

        backend = cv2.CAP_MSMF if sys.platform == "win32" else cv2.CAP_AVFOUNDATION  # The ones that OpenCV tries first.
        return {camera.index: camera.name for camera in enumerate_cameras(backend)}
    except (ImportError, OSError, RuntimeError):  # A number still opens a camera.
        return {}


def linux_webcams(folder: Path = _VIDEO_FOR_LINUX) -> dict[int, str]:
    """Those with colour come first. One camera may also have nodes for infrared, depth and metadata."""
    found = []
    for node in folder.glob("video*"):
        try:
            formats = _pixel_formats(Path("/dev", node.name))
        except OSError:  # It is listed all the same, so that the user can be told why it won't open.
            formats = [b""] * ((node / "index").read_text().strip() == "0")
        if formats:
            name = (node / "name").read_text(errors="replace").strip()
            found.append((any(map(_COLOURLESS.match, formats)), int(node.name.removeprefix("video")), name))
    in_colour = {name for is_colourless, _, name in found if not is_colourless}
    return {number: name for is_colourless, number, name in sorted(found) if not (is_colourless and name in in_colour)}


def _pixel_formats(node: Path) -> list[bytes]:
    import fcntl

    formats: list[bytes] = []
    with node.open("rb", buffering=0) as device, suppress(OSError):  # An error ends the list.
        while True:
            answer = fcntl.ioctl(device, _ENUM_FMT, _FORMAT_DESCRIPTION.pack(len(formats), _VIDEO_CAPTURE, b""))
            formats.append(_FORMAT_DESCRIPTION.unpack(answer)[2])
    return formats


def locate(address: str, known: dict[int, str]) -> int | Path:
    """The number or the device file that `address` means: a number, a path, part of a name, or "=" and all of one."""
    if address.isdecimal():
        return int(address)
    if address.startswith("/"):
        return Path(address)
    by_part = not address.startswith(_EXACTLY)
    return list(known)[choose(address.removeprefix(_EXACTLY), list(known.values()), "webcam", by_part=by_part)]


class Webcam(Camera):
    def __init__(self, address: str) -> None:
        known = webcams()
        place = locate(address, known)
        node = place if isinstance(place, Path) else Path(f"/dev/video{place}")
        name = known.get(place) if isinstance(place, int) else None
        self.name = f"webcam {place}" + (f" ({name})" if name else "")
        # The number may change with the next plug; a name that no other camera has will not.
        self.address = f"{_EXACTLY}{name}" if list(known.values()).count(name or "") == 1 else str(place)
        if isinstance(place, Path) or sys.platform == "linux":
            self._check(node, known)

        os.environ.setdefault("OPENCV_VIDEOIO_MSMF_ENABLE_HW_TRANSFORMS", "0")  # Windows opens slowly with them.
        import cv2

        cv2.setNumThreads(1)
        self._capture = cv2.VideoCapture(place) if isinstance(place, int) else cv2.VideoCapture(str(place))
        if not self._capture.isOpened():
            question = "is it plugged in, and not used by another program?"
            raise AvbeatError(f"{self.name} would not open; {question} {permission_hint('camera')}".rstrip())
        self._capture.set(cv2.CAP_PROP_FRAME_WIDTH, WIDTH)
        self._capture.set(cv2.CAP_PROP_FRAME_HEIGHT, HEIGHT)
        self._capture.set(cv2.CAP_PROP_FPS, FRAMES_PER_S)

    def _check(self, node: Path, known: dict[int, str]) -> None:
        if not (node.is_char_device() or node.is_fifo()):
            others = ", ".join(f"{number} ({name})" for number, name in known.items()) or "none"
            raise AvbeatError(f"no {self.name}; there is {others}")
        if not os.access(node, os.R_OK):
            raise AvbeatError(f"no permission to open {self.name}; join the group video and log in again")

    def capture(self, deliver: Deliver) -> None:
        import cv2

        while self._capture.grab():
            arrived = machine_time()
            # Video for Linux stamps each frame with the machine's clock. Other drivers count from elsewhere.
            stamp = self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
            is_whole, image = self._capture.retrieve()
            if is_whole:
                deliver(Frame(capture_time(stamp, arrived), image.astype("uint8", copy=False)))
