"""A Kinect v1, through libfreenect."""

import ctypes
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from avbeat.devices.camera import Camera, Deliver
from avbeat.devices.clock import DeviceClock, machine_time
from avbeat.errors import AvbeatError, import_extra
from avbeat.events import Frame
from avbeat.media.kinect_depth import raw_depth_to_mm, register_to_colour

_TICKS_PER_S = 60_000_000
_TICK_WRAP = 2**32  # Every 71.6 s.
_USB_DEVICES = Path("/sys/bus/usb/devices")
_MICROSOFT = "045e"
_CAMERA_PRODUCTS = ("02ae", "02bf")  # For the Xbox 360 and for Windows.
_BASE_PRODUCTS = ("02b0", "02c2")  # The motor and the hub, which run on USB power alone.
_V2_PRODUCTS = ("02c4", "02d8")


class TickClock:
    """Turns the Kinect's wrapping timestamps into machine times, without the jitter of their arrival."""

    def __init__(self) -> None:
        self._clock: DeviceClock | None = None
        self._ticks = 0
        self._device_s = 0.0

    def time_of(self, ticks: int, arrived_s: float) -> float:
        if self._clock is None:
            self._clock = DeviceClock(arrived_s)
        else:
            self._device_s += (ticks - self._ticks) % _TICK_WRAP / _TICKS_PER_S
        self._ticks = ticks
        self._device_s += self._clock.observe(self._device_s, arrived_s, arrived_s=arrived_s)
        return self._clock.origin + self._device_s


class Kinect(Camera):
    """Colour at 640×480, each frame with the latest depth, which the driver has `registered` to it, or else we do."""

    address = "kinect"

    def __init__(self, *, registered: bool = True) -> None:
        self.name = "Kinect" if registered else "Kinect (raw depth)"
        self._registered = registered
        self._freenect = freenect = import_extra("freenect", "kinect")
        context = freenect.init()
        if context is None or freenect.num_devices(context) < 1:
            raise AvbeatError(why_absent())
        _select_only_the_camera(freenect, context)
        self._device = freenect.open_device(context, 0)
        if self._device is None:
            raise AvbeatError(why_closed())
        depth_format = freenect.DEPTH_REGISTERED if registered else freenect.DEPTH_11BIT
        freenect.set_depth_mode(self._device, freenect.RESOLUTION_MEDIUM, depth_format)
        freenect.set_video_mode(self._device, freenect.RESOLUTION_MEDIUM, freenect.VIDEO_RGB)

    def capture(self, deliver: Deliver) -> None:
        clock = TickClock()
        depth_mm: NDArray[np.uint16] | None = None

        # The driver reuses its buffers, so both callbacks copy.
        def on_depth(_device: Any, depth: NDArray[np.uint16], _ticks: int) -> None:
            nonlocal depth_mm
            depth_mm = depth.copy() if self._registered else register_to_colour(raw_depth_to_mm(depth))

        def on_colour(_device: Any, rgb: NDArray[np.uint8], ticks: int) -> None:
            time = clock.time_of(ticks, machine_time())
            if depth_mm is not None:
                deliver(Frame(time, np.stack([rgb[..., 2], rgb[..., 1], rgb[..., 0]], axis=-1), depth_mm))

        self._freenect.runloop(depth=on_depth, video=on_colour, dev=self._device)


def _select_only_the_camera(freenect: Any, context: Any) -> None:
    """The binding asks for the motor too, and the model 1473 and the Kinect for Windows then need a firmware file.

    It has no call for this, and shows the context's address only in its text.
    """
    address = re.search(r"0x[0-9a-fA-F]+", repr(context))
    if address is None or os.name != "posix":
        return
    name = "freenect_select_subdevices"
    # In the linker's own order: a preloaded library, such as fakenect, comes first.
    select = getattr(ctypes.CDLL(None), name, None) or getattr(ctypes.CDLL(freenect.__file__), name)
    select(ctypes.c_void_p(int(address[0], 16)), freenect.DEVICE_CAMERA)


def _usb_folders(products: tuple[str, ...], usb_devices: Path) -> list[Path]:
    return [
        vendor.parent
        for vendor in usb_devices.glob("*/idVendor")
        if vendor.read_text().strip() == _MICROSOFT and (vendor.parent / "idProduct").read_text().strip() in products
    ]


def is_plugged_in() -> bool:
    """Whether Linux sees any part of a Kinect, working or not."""
    return bool(_usb_folders(_CAMERA_PRODUCTS + _BASE_PRODUCTS + _V2_PRODUCTS, _USB_DEVICES))


def why_absent(usb_devices: Path = _USB_DEVICES) -> str:
    if _usb_folders(_V2_PRODUCTS, usb_devices):
        return "the Kinect is a v2 (Xbox One), which libfreenect cannot read; use a Kinect v1 or a webcam"
    if _usb_folders(_BASE_PRODUCTS, usb_devices):
        return "the Kinect's camera has no power; plug in its 12 V supply"
    return "no Kinect found; check its USB cable and its 12 V supply"


def why_closed(usb_devices: Path = _USB_DEVICES, nodes: Path = Path("/dev/bus/usb")) -> str:
    for folder in _usb_folders(_CAMERA_PRODUCTS, usb_devices):
        bus, number = (int((folder / name).read_text()) for name in ("busnum", "devnum"))
        if not os.access(nodes / f"{bus:03}" / f"{number:03}", os.R_OK | os.W_OK):
            return (
                "no permission to open the Kinect; install libfreenect's udev rules, join plugdev, and plug it in again"
            )
        if any(driver.resolve().name == "kinect" for driver in folder.glob("*/driver")):
            return "the kernel's webcam driver holds the Kinect; run: sudo modprobe -r gspca_kinect"
    return "the Kinect is busy; close the program that uses it"
