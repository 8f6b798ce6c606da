import os
import tomllib

import cv2
import numpy as np
import pytest

from avbeat.events import Frame, Sound
from avbeat.outputs.media_file import MediaWriter
from scripts.benchmarks.jack_room import Room
from tests.live.stacks import avbeat, serial_port
from tests.support import assert_refused, command

KNOCK = (np.random.default_rng(0).normal(0, 0.2, 2400) * np.exp(-np.arange(2400) / 400)).astype(np.float32)


def test_it_recovers_the_round_trip_and_the_strike_delays_and_play_uses_them(jack, tmp_path):
    env = jack | {"AVBEAT_CALIBRATION": str(tmp_path)}
    hiss = np.random.default_rng(0).normal(0, 1e-3, 48_000 * 60).astype(np.float32)
    outputs = ("--output", "speakers:system", "--output", f"serial:{tmp_path}/robot")
    options = ("--name", "garage", "--mic", "system", "--set", "robot.drums.snare.note=38")
    with Room(jack, hiss, echo=0.5, delay_s=0.023) as room:
        room.begin()
        with (
            serial_port(tmp_path / "robot", lambda _, velocity: room.sounds(KNOCK, 0.05 - 0.02 * (velocity - 1) / 126)),
            avbeat("calibrate", *options, *outputs, env=env) as run,
        ):
            assert run.finish() == 0, run.text
    profile = tomllib.loads((tmp_path / "garage.rig.toml").read_text())
    assert profile["rig"]["speaker_delay_ms"] == pytest.approx(23, abs=2)
    assert profile["robot"]["drums"]["snare"]["loud_delay_ms"] == pytest.approx(30, abs=2)
    assert profile["robot"]["drums"]["snare"]["soft_delay_ms"] == pytest.approx(50, abs=2)
    assert len(profile["cleanup"]["noise_profile"]) == 64
    with avbeat("play", "--mic", "system", "--camera", "none", "--output", "none", "--duration", 0, env=env) as play:
        assert play.finish() == 0
    assert "garage.rig.toml" in play.text


def write_clapping(path, picture_late_s):
    """Someone 1.7 m away, whose sound takes 5 ms, claps once a second."""
    claps = 0.8 + np.arange(7) * 1.013
    sound = np.random.default_rng(0).normal(0, 1e-3, 48_000 * 8).astype(np.float32)
    for clap in claps:
        sound[round((clap + 0.005) * 48_000) :][: len(KNOCK)] += KNOCK
    depth = np.full((120, 160), 4000, np.uint16)
    depth[15:, 50:110] = 1700
    with MediaWriter(path, rate_hz=48_000, channels=1, frame_size=(160, 120), depth=True) as writer:
        for number in range(8 * 30):
            until_clap = (claps[0] + picture_late_s - number / 30) % 1.013
            gap = np.interp(until_clap, [0, 0.2, 0.3, 0.75, 1.013], [0, 60, 60, 0, 0])
            image = np.full((120, 160, 3), 30, np.uint8)
            for side in (-1, 1):
                cv2.circle(
                    image, (round(16 * (80 + side * (12 + gap))), 16 * 60), 16 * 12, (220,) * 3, -1, cv2.LINE_AA, 4
                )
            writer.write(Frame(number / 30, image, depth))
            writer.write(Sound(number / 30, sound[number * 1600 :][:1600], 48_000))


@pytest.mark.usefixtures("ahead_of_other_programs")
def test_it_recovers_the_players_distance_and_the_pictures_delay(tmp_path):
    write_clapping(tmp_path / "claps.mkv", 0.08)
    env = os.environ | {"AVBEAT_CALIBRATION": str(tmp_path)}
    with avbeat("calibrate", "--from", tmp_path / "claps.mkv", "--steps", "depth,picture", env=env) as run:
        assert run.finish() == 0, run.text
    [profile] = [tomllib.loads(path.read_text()) for path in tmp_path.glob("*.rig.toml")]
    assert profile["vision"]["near_mm"] < 1700 < profile["vision"]["far_mm"] < 4000
    assert profile["rig"]["mic_delay_ms"] == pytest.approx(5, abs=0.2)
    assert profile["rig"]["picture_delay_ms"] == pytest.approx(80, abs=15)


def test_a_profile_name_cannot_be_a_path():
    assert_refused(command("calibrate", "--name", "../other"), "cannot name a profile", code=2)
