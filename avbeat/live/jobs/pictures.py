"""A camera, read as fast as it goes so that nothing queues up. The driver gets the newest frame when it asks."""

import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from avbeat.devices import kinect
from avbeat.devices.camera import Camera, Deliver
from avbeat.devices.permissions import permission_hint
from avbeat.devices.realsense import REALSENSE, RealSense, realsenses
from avbeat.devices.webcam import Webcam, webcams
from avbeat.errors import AvbeatError
from avbeat.events import Frame
from avbeat.live.channel import Channel
from avbeat.live.messages import NextFrame, Notice, Ready

AUTO, KINECT = "auto", "kinect"

_LOOK_EVERY_S = 0.1
_FIRST_FRAME_LOOKS, _DEAD_LOOKS = 80, 15


@dataclass(frozen=True)
class Picture:
    """What a camera gives. `size` is (width, height)."""

    name: str
    size: tuple[int, int]
    has_depth: bool

    @classmethod
    def of(cls, name: str, frame: Frame) -> "Picture":
        return cls(name, (frame.image.shape[1], frame.image.shape[0]), frame.depth_mm is not None)


@dataclass(frozen=True)
class Newest:
    """A frame stamped with a machine time, and how many since the last one sent were never asked for."""

    frame: Frame
    skipped: int


class FrameServer:
    """Holds the newest frame of `capture`, which runs on a thread."""

    def __init__(self, channel: Channel) -> None:
        self.count = 0
        self.latest: Frame | None = None
        self.error: Exception | None = None
        self._channel = channel
        self._lock = threading.Lock()
        self._is_wanted = False
        self._sent_count: int | None = None

    def start(self, capture: Callable[[Deliver], None]) -> None:
        def run() -> None:
            try:
                capture(self._offer)
            except Exception as error:
                self.error = error

        threading.Thread(target=run, daemon=True).start()

    def serve(self) -> bool:
        """Wait a moment for a request. Returns whether one came."""
        message = self._channel.receive(_LOOK_EVERY_S)
        if self.error:
            raise self.error
        if isinstance(message, NextFrame):
            self.request()
        return message is not None

    def request(self) -> None:
        with self._lock:
            self._is_wanted = True
            self._send()

    def _offer(self, frame: Frame) -> None:
        with self._lock:
            self.latest, self.count = frame, self.count + 1
            self._send()

    def _send(self) -> None:
        if self._is_wanted and self.latest and self._sent_count != self.count:
            # A plain array: a strided one is pickled slowly.
            frame = Frame(self.latest.time, np.ascontiguousarray(self.latest.image), self.latest.depth_mm)
            self._channel.send(Newest(frame, self.count - self._sent_count - 1 if self._sent_count else 0))
            self._is_wanted, self._sent_count = False, self.count


@dataclass(frozen=True)
class Pictures:
    """The job. It is ready with a `Picture`, or with None if `address` is `AUTO` and there is no camera."""

    address: str
    registered_depth: bool = True

    def __call__(self, channel: Channel) -> None:
        if self.address == AUTO:
            camera = self._any_camera(channel)
        else:
            camera = open_camera(self.address, registered_depth=self.registered_depth)
        if camera is None:
            channel.send(Ready(None))
            while True:
                channel.receive(_LOOK_EVERY_S)
        server = FrameServer(channel)
        server.start(camera.capture)
        for _ in range(_FIRST_FRAME_LOOKS):
            server.serve()
            if server.latest:
                break
        else:
            raise AvbeatError(f"the {camera.name} gives no picture. {permission_hint('camera')}".rstrip(". "))
        channel.send(Ready(Picture.of(camera.name, server.latest), replace(self, address=camera.address)))
        quiet_looks = 0
        while quiet_looks < _DEAD_LOOKS:
            count = server.count
            was_asked = server.serve()
            quiet_looks = 0 if server.count > count else quiet_looks + (not was_asked)
        raise AvbeatError(f"lost the {camera.name}")

    def _any_camera(self, channel: Channel) -> Camera | None:
        """One with depth, else a webcam. Of one that is there but won't open, the user is told."""
        known = webcams()
        candidates = {KINECT: kinect.is_plugged_in(), REALSENSE: False}
        with suppress(AvbeatError):
            candidates[REALSENSE] = bool(realsenses())
        # A Mac hides its own until it is given permission.
        candidates |= {str(number): True for number in known} or {"0": sys.platform == "darwin"}
        for address, is_there in candidates.items():
            try:
                return open_camera(address, registered_depth=self.registered_depth)
            except AvbeatError as error:
                if is_there:
                    channel.send(Notice(str(error)))
        return None


def open_camera(address: str, *, registered_depth: bool = True) -> Camera:
    """`address` is "kinect", "realsense", "realsense:NAME", or a webcam's."""
    if address == KINECT:
        return kinect.Kinect(registered=registered_depth)
    kind, _, wanted = address.partition(":")
    return RealSense(wanted) if kind.lower() == REALSENSE else Webcam(address)
