"""Raw Kinect depth, and motion toward the camera."""

import numpy as np
import pytest

from avbeat import Frame, load_settings
from avbeat.media.kinect_depth import raw_depth_to_mm, register_to_colour
from avbeat.vision import Vision

WALL_MM = 4000


def view_of_a_board(distance_mm, focal_px, centre_px, camera_x_mm):
    """A board 600 mm square, a little right of and above the infrared camera's axis, through a pinhole."""
    rows, columns = np.indices((480, 640))
    x_mm = (columns - centre_px[0]) / focal_px * distance_mm + camera_x_mm
    y_mm = (rows - centre_px[1]) / focal_px * distance_mm
    return (abs(x_mm - 60) < 300) & (abs(y_mm + 20) < 300)


def edges(pixels):
    rows, columns = np.nonzero(pixels)
    return rows.min(), rows.max(), columns.min(), columns.max()


@pytest.mark.parametrize("distance_mm", [900, 1500, 3000])
def test_raw_depth_is_moved_onto_the_colour_picture(distance_mm):
    in_depth = view_of_a_board(distance_mm, 582.6, (313.0, 238.4), 0)
    in_colour = view_of_a_board(distance_mm, 519.0, (325.6, 253.7), 25)
    registered = register_to_colour(np.where(in_depth, distance_mm, WALL_MM).astype(np.uint16))
    assert edges(in_depth) != pytest.approx(edges(in_colour), abs=15)
    assert edges(registered == distance_mm) == pytest.approx(edges(in_colour), abs=2)
    assert (registered == distance_mm).sum() == pytest.approx(in_colour.sum(), rel=0.04)
    assert not registered[:35].any() and not registered[:, :35].any()


def test_unknown_raw_depth_stays_unknown():
    depth_mm = raw_depth_to_mm(np.array([[0, 2047, 65535, 600, 900]], np.uint16))
    assert depth_mm.tolist() == [[0, 0, 0, pytest.approx(705, abs=5), pytest.approx(1815, abs=20)]]
    assert not register_to_colour(np.zeros((1, 1), np.uint16)).any()


def sights_of(player_mm=0.0, behind_mm=0.0):
    """A picture that never changes, with a Kinect's noise. The player leans at 96 BPM and someone behind at 131."""
    random, vision = np.random.default_rng(0), Vision(load_settings())
    image = random.integers(60, 200, (30, 40), np.uint8).repeat(4, 0).repeat(4, 1)
    for time in np.arange(0, 6, 1 / 30):
        depth_mm = np.full((120, 160), float(WALL_MM))
        depth_mm[20:, 5:45] = 3000 + behind_mm * np.sin(2 * np.pi * time * 131 / 60)
        depth_mm[15:, 55:110] = 1500 + player_mm * np.sin(2 * np.pi * time * 96 / 60)
        depth_mm += 1.5e-6 * depth_mm**2 * random.normal(size=(60, 80)).repeat(2, 0).repeat(2, 1)
        yield vision.watch(Frame(time, image, depth_mm.astype(np.uint16)))


def test_leaning_toward_the_camera_gives_the_tempo():
    seen = [sight.tempo for sight in sights_of(player_mm=20, behind_mm=80) if sight.tempo][-1]
    assert seen.bpm == pytest.approx(96, abs=1) and seen.confidence > 0.5


def test_neither_the_noise_of_depth_nor_someone_behind_is_motion():
    assert np.abs([sight.motion[:-1] for sight in sights_of(behind_mm=80)]).mean() < 1e-5
