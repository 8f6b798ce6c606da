"""The RealSense is the real library's software device. No system here has a webcam, so their lists are stand-ins."""

import queue
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

from avbeat.devices import realsense, webcam
from avbeat.devices.clock import machine_time
from avbeat.devices.realsense import RealSense
from avbeat.errors import AvbeatError
from avbeat.live.jobs import pictures

FOCAL_PIXELS, BASELINE_M = 600, 0.05


class SoftwareCamera:
    """Its depth camera sits `BASELINE_M` beside the colour one, and counts in tenths of a millimetre."""

    def __init__(self, rs, model, serial, *, has_colour=True):
        self.rs, self.device, self.streams = rs, rs.software_device(), []
        self.device.register_info(rs.camera_info.name, model)
        self.device.register_info(rs.camera_info.serial_number, serial)
        lens = rs.intrinsics()
        lens.width, lens.height, lens.ppx, lens.ppy, lens.fx, lens.fy = 640, 480, 320, 240, FOCAL_PIXELS, FOCAL_PIXELS
        for kind, layout, size in [(rs.stream.depth, rs.format.z16, 2), (rs.stream.color, rs.format.bgr8, 3)][
            : 1 + has_colour
        ]:
            stream, sensor = rs.video_stream(), self.device.add_sensor(str(kind))
            stream.type, stream.fmt, stream.bpp, stream.uid, stream.intrinsics = kind, layout, size, size, lens
            stream.width, stream.height, stream.fps = 640, 480, 30
            self.streams.append((sensor, sensor.add_video_stream(stream)))
        self.streams[0][0].add_read_only_option(rs.option.depth_units, 1e-4)
        beside = rs.extrinsics()
        beside.rotation, beside.translation = np.eye(3).ravel().tolist(), [BASELINE_M, 0, 0]
        self.streams[0][1].register_extrinsics_to(self.streams[-1][1], beside)
        self.device.create_matcher(rs.matchers.default)

    def show(self, number, wall_s, *images):
        for (sensor, profile), image in zip(self.streams, images, strict=True):
            frame = self.rs.software_video_frame()
            frame.pixels, frame.stride, frame.bpp = image, image.strides[0], image.strides[1]
            frame.timestamp, frame.domain = 1000 * wall_s, self.rs.timestamp_domain.global_time
            frame.frame_number, frame.profile, frame.depth_units = number, profile.as_video_stream_profile(), 1e-4
            sensor.on_video_frame(frame)


@pytest.fixture
def plug_in(monkeypatch):
    rs = pytest.importorskip("pyrealsense2")
    assert isinstance(realsense.realsenses(), dict)
    cameras = []
    # The library's own list forgets a software device as soon as it is added.
    monkeypatch.setattr(realsense, "_devices", lambda: [camera.device for camera in cameras])
    monkeypatch.setattr(realsense, "_WAIT_MS", 1000)
    return lambda *names, **options: cameras.append(SoftwareCamera(rs, *names, **options)) or cameras[-1]


def test_a_realsense_gives_millimetres_aligned_with_its_colour_at_the_time_of_capture(plug_in):
    device, frames = plug_in("Intel RealSense D405", "123"), queue.SimpleQueue()
    depth, colour = np.full((480, 640), 30_000, np.uint16), np.zeros((480, 640, 3), np.uint8)
    depth[200:300, 300:400] = 10_000
    colour[200:300, 330:430] = 255, 128, 0  # At 1 m, the baseline moves it by 30 pixels.
    capturing = threading.Thread(target=RealSense().capture, args=(frames.put,))
    capturing.start()
    times = []
    while frames.empty() and capturing.is_alive():
        times.append(machine_time() - 0.1)
        device.show(len(times), time.time() - 0.1, depth, colour)
        time.sleep(1 / 30)
    capturing.join()  # It ends by itself when the frames do.
    frame = frames.get_nowait()
    is_near, is_blue = frame.depth_mm == 1000, frame.image[..., 0] == 255
    assert (is_near & is_blue).sum() / (is_near | is_blue).sum() > 0.95
    assert frame.depth_mm[100, 100] == 3000 and frame.depth_mm.dtype == np.uint16
    assert np.abs(np.array(times) - frame.time).min() < 0.015


def test_a_realsense_is_chosen_by_its_model_or_number_and_found_again_by_the_number(plug_in):
    with pytest.raises(AvbeatError, match="no RealSense found"):
        RealSense()
    plug_in("Intel RealSense D435", "111")
    plug_in("Intel RealSense D455", "222")
    plug_in("Intel RealSense D430", "333", has_colour=False)
    assert pictures.open_camera("RealSense:d455").address == "realsense:222"
    assert pictures.open_camera("realsense:111").name == "Intel RealSense D435 111"
    with pytest.raises(AvbeatError, match="D435 111"):
        RealSense("D415")
    with pytest.raises(AvbeatError, match="both colour and depth"):
        RealSense("D430")


def test_of_a_cameras_nodes_on_linux_the_one_with_colour_is_taken(tmp_path, monkeypatch):
    nodes = [
        ("Mono", [b"GREY"]),
        ("Depth", [b"Z16 "]),
        ("Depth", []),
        ("Depth", [b"GREY", b"UYVY"]),
        ("Depth", [b"YUYV"]),
    ]
    for number, (name, _) in enumerate(nodes):
        (tmp_path / f"video{number}").mkdir()
        (tmp_path / f"video{number}/name").write_text(f"{name}\n")
    monkeypatch.setattr(webcam, "_pixel_formats", lambda node: nodes[int(node.name[-1])][1])
    assert list(webcam.linux_webcams(tmp_path).items()) == [(4, "Depth"), (0, "Mono")]


@pytest.mark.parametrize(("platform", "backend"), [("win32", 1400), ("darwin", 1200)])
def test_a_webcam_is_found_by_name_on_windows_and_macos(platform, backend, monkeypatch):
    cameras = {backend: [SimpleNamespace(index=0, name="Built-in"), SimpleNamespace(index=1, name="Logitech C920")]}
    monkeypatch.setattr(webcam, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setitem(sys.modules, "cv2_enumerate_cameras", SimpleNamespace(enumerate_cameras=cameras.get))
    assert webcam.locate("c920", webcam.webcams()) == 1
