"""An Intel RealSense D400, through pyrealsense2."""

import time
from typing import Any

import numpy as np

from avbeat.devices.camera import FRAMES_PER_S, HEIGHT, WIDTH, Camera, Deliver, capture_time
from avbeat.devices.clock import machine_time
from avbeat.devices.names import choose
from avbeat.errors import AvbeatError, import_extra
from avbeat.events import Frame

REALSENSE = "realsense"

_WAIT_MS = 5000
_MM_PER_M = 1000


def _library() -> Any:
    return import_extra("pyrealsense2", "realsense")


def _devices() -> list[Any]:
    return list(_library().context({"dds": {"enabled": False}}).query_devices())  # DDS would search the network too.


def realsenses() -> dict[str, Any]:
    """Each camera, by its model and serial number."""
    info = _library().camera_info
    try:
        working = [device for device in _devices() if device.supports(info.serial_number)]
    except RuntimeError as error:
        raise AvbeatError(f"cannot list RealSense cameras ({error}); on Linux, install their udev rules") from error
    return {f"{device.get_info(info.name)} {device.get_info(info.serial_number)}": device for device in working}


class RealSense(Camera):
    """Colour with depth aligned to it. `wanted` is a part of the model or the serial number, or "" for the first."""

    def __init__(self, wanted: str = "") -> None:
        rs, known = _library(), realsenses()
        if not known:
            raise AvbeatError("no RealSense found; check its USB cable")
        self.name = list(known)[choose(wanted, list(known), "RealSense") if wanted else 0]
        self._device, self._syncer = known[self.name], rs.syncer()
        self.address = f"{REALSENSE}:{self._device.get_info(rs.camera_info.serial_number)}"
        # A D405 has both streams on one sensor, and the others have a sensor for each.
        self._streams = [(sensor, found) for sensor in self._device.query_sensors() if (found := _profiles(sensor))]
        if sum(len(profiles) for _, profiles in self._streams) < 2:
            raise AvbeatError(f"the {self.name} does not give both colour and depth at {WIDTH}×{HEIGHT}")
        try:
            for sensor, profiles in self._streams:
                if sensor.supports(rs.option.auto_exposure_priority):  # It would lower the frame rate on a dim stage.
                    sensor.set_option(rs.option.auto_exposure_priority, 0)
                sensor.open(profiles)
                sensor.start(self._syncer)
        except RuntimeError as error:
            raise AvbeatError(f"the {self.name} would not start ({error}); does another program use it?") from error

    def capture(self, deliver: Deliver) -> None:
        rs = _library()
        align = rs.align(rs.stream.color)
        while frames := self._syncer.try_wait_for_frames(_WAIT_MS)[1]:
            arrived, wall_s = machine_time(), time.time()
            if not (frames.get_color_frame() and frames.get_depth_frame()):
                continue
            aligned = align.process(frames)
            colour, depth = aligned.get_color_frame(), aligned.get_depth_frame()
            stamp = arrived + colour.get_timestamp() / 1000 - wall_s  # The library stamps by the wall clock.
            depth_mm = np.rint(np.asarray(depth.get_data()) * np.float32(depth.get_units() * _MM_PER_M))
            depth_mm[depth_mm > np.iinfo(np.uint16).max] = 0
            deliver(Frame(capture_time(stamp, arrived), np.array(colour.get_data()), depth_mm.astype(np.uint16)))


def _profiles(sensor: Any) -> list[Any]:
    """Those of its modes that we use, one for each stream."""
    rs = _library()
    formats = {rs.stream.color: rs.format.bgr8, rs.stream.depth: rs.format.z16}
    modes = [one.as_video_stream_profile() for one in sensor.profiles if formats.get(one.stream_type()) == one.format()]
    fitting = (one for one in modes if (one.width(), one.height(), one.fps()) == (WIDTH, HEIGHT, FRAMES_PER_S))
    return list({one.stream_type(): one for one in fitting}.values())
