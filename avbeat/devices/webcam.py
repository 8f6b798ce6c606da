"""A webcam, through OpenCV."""

import os
import sys
from pathlib import Path

from avbeat.devices.camera import Camera, Deliver
from avbeat.devices.clock import machine_time
from avbeat.devices.names import choose
from avbeat.devices.permissions import permission_hint
from avbeat.errors import AvbeatError
from avbeat.events import Frame

_VIDEO_FOR_LINUX = Path("/sys/class/video4linux")
_WIDTH, _HEIGHT, _FRAMES_PER_S = 640, 480, 30
_OLDEST_STAMP_S = 1.0
_EXACTLY = "="


def webcams(folder: Path = _VIDEO_FOR_LINUX) -> dict[int, str]:
    """The name of each webcam by its number. Only Linux tells; elsewhere this is empty."""
    return dict(
        sorted(
            (int(node.name.removeprefix("video")), (node / "name").read_text().strip())
            for node in folder.glob("video*")
            if (node / "index").read_text().strip() == "0"  # The other nodes of a camera carry metadata.
        )
    )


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
        self._capture.set(cv2.CAP_PROP_FRAME_WIDTH, _WIDTH)
        self._capture.set(cv2.CAP_PROP_FRAME_HEIGHT, _HEIGHT)
        self._capture.set(cv2.CAP_PROP_FPS, _FRAMES_PER_S)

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
                time = stamp if 0 <= arrived - stamp < _OLDEST_STAMP_S else arrived
                deliver(Frame(time, image.astype("uint8", copy=False)))
