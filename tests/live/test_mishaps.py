"""Devices that are odd, missing or unplugged, and programs that stall or are killed."""

import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import psutil
import pytest

import avbeat as api
from avbeat.devices.kinect import why_absent, why_closed
from avbeat.events import Beat
from avbeat.media.file import read_mono
from avbeat.recording import Recording
from scripts.benchmarks.fake_kinect import write_dump
from scripts.benchmarks.jack_room import Room, jack_server
from scripts.benchmarks.pulse_room import pulse_server
from tests.live.conftest import overlapped
from tests.live.stacks import Program, avbeat, fakenect, serial_port, wait_until
from tests.stacks import need
from tests.support import errors_s, perform

BY_EAR = ("play", "--mic", "system", "--camera", "none")


def beats_in(path):
    return [entry.item for entry in Recording(path).entries() if isinstance(entry.item, Beat)]


@overlapped
def test_a_muted_microphone_at_192_khz_is_opened_at_its_own_rate_warned_of_and_found_again():
    name = f"avbeat-{os.getpid()}"
    with jack_server(192_000, 2048, name) as jack:
        play = avbeat(*BY_EAR, "--output", "none", "--set", "rig.mic_rate_hz=44100", env=jack)
        play.wait_for("no signal from 'system'")
    with play:
        assert "'system', 192000 Hz" in play.text
        play.wait_for("lost the microphone 'system'")
        with jack_server(192_000, 2048, name):
            play.wait_for("is back")
            play.process.send_signal(signal.SIGINT)
            assert play.finish() == 0


@overlapped
def test_devices_lists_what_there_is_and_a_missing_one_is_refused_with_the_names_of_the_others():
    with jack_server() as jack:
        with avbeat("devices", env=jack) as devices:
            assert devices.finish() == 0
        with avbeat("play", "--mic", "Scarlett", "--camera", "none", env=jack) as play:
            assert play.finish() == 1
    assert "system" in devices.text and "Kinect" in devices.text
    assert "Scarlett" in play.text and "'system'" in play.text and "Traceback" not in play.text


def pulse(folder):
    need(shutil.which("pulseaudio"), "needs the Debian packages pulseaudio and libasound2-plugins")
    return pulse_server(folder)


def without_modules(folder, *names):
    """The variable that hides these modules, as if they were not installed."""
    for name in names:
        (folder / f"{name}.py").write_text("raise ImportError('not installed')")
    return {"PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))}


@overlapped
def test_with_no_options_it_takes_the_default_devices_of_pulseaudio(long_clip, tmp_path):
    with (
        pulse(tmp_path) as env,
        Program(["paplay", "-d", "mic", long_clip], env),
        avbeat("play", env=env) as play,
    ):
        play.wait_for("playing")
    assert re.search(r"sound: +'default'", play.text) and "speakers 'default'" in play.text
    assert "none, so by sound alone" in play.text


@overlapped
def test_with_sounddevice_alone_it_plays_and_after_dropouts_goes_on_with_a_larger_block(long_clip, tmp_path):
    hidden = without_modules(tmp_path, "pyaudio", "rtmidi", "freenect")
    with (
        pulse(tmp_path) as env,
        Program(["paplay", "-d", "mic", long_clip], env),
        avbeat("play", "--record", tmp_path / "take.mkv", env=env | hidden) as play,
    ):
        play.wait_for("playing")
        for _ in range(10):
            if "rig.block_ms is now 10" not in play.text:
                stall(psutil.Process(play.process.pid).children(), 0.2)
                time.sleep(0.6)
        time.sleep(1.5)
        listen = ["timeout", "1.5", "parec", "-d", "out.monitor", "--format=float32le", "--latency-msec=50"]
        drums = np.frombuffer(subprocess.run(listen, env=env, capture_output=True).stdout, np.float32)
    assert "rig.block_ms is now 10" in play.text and "dropouts: " in play.text and "lost the" not in play.text
    assert np.abs(drums).max() > 0.05
    assert read_mono(tmp_path / "take.mkv", 8000)[-8000:].std() > 0.003


def stall(processes, duration_s):
    for process in processes:
        process.suspend()
    time.sleep(duration_s)
    for process in processes:
        process.resume()


@pytest.mark.usefixtures("ahead_of_other_programs")
def test_the_drums_of_a_robot_are_struck_in_turn_and_named(tmp_path):
    kit = ("--set", "robot.drums.snare.note=40", "--set", "robot.drums.kick.note=36")
    struck = []
    with (
        serial_port(tmp_path / "robot", lambda note, _: struck.append((time.monotonic(), note))) as received,
        avbeat("devices", "--test", f"serial:{tmp_path}/robot", *kit) as test,
    ):
        assert test.finish() == 0, test.text
        wait_until(lambda: received.endswith(bytes([0xB9, 123, 0])), "all notes off")
    assert [line for _, line in test.lines[-2:]] == ["snare (note 40)\n", "kick (note 36)\n"]
    assert [note for _, note in struck] == [40, 36]
    assert [time for time, _ in test.lines[-2:]] == pytest.approx([time for time, _ in struck], abs=0.3)


@overlapped
def test_a_robot_and_a_midi_port_that_are_unplugged_are_picked_up_again(long_clip, tmp_path):
    port, monitor = tmp_path / "robot", ["stdbuf", "-oL", "jack_midi_dump"]
    outputs = ("--output", f"serial:{port}", "--output", "midi:monitor")
    with jack_server() as jack, ExitStack() as stack:
        with serial_port(port) as first, Program(monitor, jack) as midi:
            play = stack.enter_context(avbeat("play", "--from", long_clip, *outputs, env=jack))
            midi.wait_for("note on")
            wait_until(lambda: 0x99 in first, "a note")
        play.wait_for("lost the robot")
        play.wait_for("lost the MIDI port")
        with serial_port(port) as second, Program(monitor, jack) as midi:
            play.wait_for("is back", count=2)
            midi.wait_for("note on")
            wait_until(lambda: 0x99 in second, "a note")


@pytest.mark.usefixtures("ahead_of_other_programs")
def test_after_kill_9_no_note_hangs_and_the_recording_lacks_at_most_a_second(clip, tmp_path):
    words = ("--record", tmp_path / "take.mkv", "--output", f"serial:{tmp_path}/robot", "--set", "rig.note_ms=900")
    with serial_port(tmp_path / "robot") as received, avbeat("play", "--from", clip, *words) as play:
        play.wait_for("listening")
        began = time.monotonic()
        wait_until(lambda: received.count(0x99) > 6, "notes")
        play.process.kill()
        played_s = time.monotonic() - began
        wait_until(lambda: received.endswith(bytes([0xB9, 123, 0])), "all notes off")
    assert received.count(0x99) == received.count(0x89)
    assert len(read_mono(tmp_path / "take.mkv", 8000)) / 8000 > played_s - 1
    live = beats_in(tmp_path / "take.mkv")
    assert live and api.track(tmp_path / "take.mkv")[: len(live)] == live


@pytest.mark.usefixtures("ahead_of_other_programs")
def test_a_full_disk_ends_the_recording_but_not_the_drummer(clip, tmp_path):
    with avbeat("record", tmp_path / "take.mkv", "--from", clip, "--duration", 6) as play:
        play.wait_for("playing")
        size = (tmp_path / "take.mkv").stat().st_size
        resource.prlimit(play.process.pid, resource.RLIMIT_FSIZE, (size, size))
        assert play.finish() == 0
    assert "recording stopped" in play.text
    assert int(re.search(r"(\d+) beats in 6", play.text)[1]) >= 6
    assert 0.5 < len(read_mono(tmp_path / "take.mkv", 8000)) / 8000 < 4


def test_with_no_kinect_and_the_speakers_in_the_microphone_it_outlives_a_stall_and_stops_with_the_player(
    jack, tmp_path
):
    player, take = perform(duration_s=10, rate_hz=48_000).sound(), tmp_path / "take.mkv"
    words = ("--camera", "kinect", "--output", "speakers:system", "--record", take, "--duration", 16)
    with (
        Room(jack, player * (0.04 / player.std()), echo=1.5, delay_s=0.02) as room,
        avbeat("play", "--mic", "system", "--style", "rock", *words, env=jack) as play,
    ):
        play.wait_for("listening")
        room.begin()
        play.wait_for("playing")
        time.sleep(1.5)
        stall([psutil.Process(play.process.pid)], 0.3)
        assert play.finish() == 0
    assert re.search(r"Kinect.*playing on without", play.text) and "dropouts: " in play.text
    assert read_mono(take, 8000)[7 * 8000 : 10 * 8000].std() > 1.5 * 0.04 / 2  # The mean of two channels
    beats = np.array([beat.time for beat in beats_in(take)])
    assert np.abs(errors_s(beats[beats < 10][-4:], beats[2] + 0.5 * np.arange(20))).max() < 0.05
    assert 9 < beats[-1] < 10.2 + 4


@pytest.mark.parametrize(("product", "cause"), [("02b0", "12 V"), ("02c4", "v2"), ("ffff", "no Kinect")])
def test_the_cause_of_an_absent_kinect_is_read_from_usb(tmp_path, product, cause):
    (tmp_path / "1-1").mkdir()
    (tmp_path / "1-1/idVendor").write_text("045e\n")
    (tmp_path / "1-1/idProduct").write_text(f"{product}\n")
    assert cause in why_absent(tmp_path)


def test_a_kinect_that_will_not_open_is_forbidden_or_busy(tmp_path):
    (tmp_path / "1-1").mkdir()
    for name, text in {"idVendor": "045e", "idProduct": "02ae", "busnum": "1", "devnum": "7"}.items():
        (tmp_path / "1-1" / name).write_text(text)
    assert "udev" in why_closed(tmp_path, tmp_path)
    (tmp_path / "001").mkdir()
    (tmp_path / "001/007").touch()
    assert "busy" in why_closed(tmp_path, tmp_path)


MODEL_1473 = """
static int wanted;
void freenect_select_subdevices(void *context, int subdevices) { wanted = subdevices; }
int freenect_open_device(void *context, void **device, int index) { return wanted == 2 ? 0 : -1; }
"""


def test_a_kinect_whose_motor_needs_a_firmware_file_opens_for_its_camera_alone(tmp_path):
    env, model = fakenect(write_dump(tmp_path / "dump", [])), tmp_path / "model.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", model, "-xc", "-"], input=MODEL_1473, text=True, check=True)
    env["LD_PRELOAD"] = f"{model} {env['LD_PRELOAD']}"
    opening = "from avbeat.devices.kinect import Kinect; Kinect(registered=False)"
    with Program([sys.executable, "-c", opening], os.environ | env) as program:
        assert program.finish() == 0, program.text
