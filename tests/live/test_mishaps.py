"""Devices that are odd, missing or unplugged, and programs that stall or are killed."""

import os
import re
import resource
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest

import avbeat as api
from avbeat.events import Beat
from avbeat.recording import Recording
from avbeat.sources.kinect import why_absent, why_closed
from avbeat.sources.media import read_mono
from scripts.benchmarks.jack_room import Room, jack_server
from tests.live.conftest import need_jack
from tests.live.stacks import Program, avbeat, serial_port, wait_until
from tests.stacks import need
from tests.support import errors_s, perform

BY_EAR = ("play", "--mic", "system", "--camera", "none")


def beats_in(path):
    return [entry.item for entry in Recording(path).entries() if isinstance(entry.item, Beat)]


def test_a_muted_microphone_at_192_khz_is_opened_at_its_own_rate_warned_of_and_found_again():
    need_jack()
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


def test_a_missing_device_is_refused_with_the_names_of_the_others(jack):
    with avbeat("play", "--mic", "Scarlett", "--camera", "none", env=jack) as play:
        assert play.finish() == 1
    assert "Scarlett" in play.text and "'system'" in play.text and "Traceback" not in play.text


def test_devices_lists_what_there_is_and_says_what_is_missing(jack):
    with avbeat("devices", env=jack) as devices:
        assert devices.finish() == 0
    assert "system" in devices.text and "Kinect" in devices.text


def test_without_a_kinect_it_names_the_cause_and_after_a_stall_the_clock_is_right(jack, tmp_path):
    with Room(jack, perform(rate_hz=48_000).sound()) as room:
        words = ("--camera", "kinect", "--output", "none", "--record", tmp_path / "take.mkv", "--duration", 8)
        with avbeat("play", "--mic", "system", *words, env=jack) as play:
            play.wait_for("listening")
            room.begin()
            play.wait_for("playing")
            time.sleep(1.5)
            play.process.send_signal(signal.SIGSTOP)
            time.sleep(0.3)
            play.process.send_signal(signal.SIGCONT)
            assert play.finish() == 0
    assert re.search(r"Kinect.*playing on without", play.text) and "dropouts: " in play.text
    beats = np.array([beat.time for beat in beats_in(tmp_path / "take.mkv")])
    assert np.abs(errors_s(beats[-4:], beats[2] + 0.5 * np.arange(20))).max() < 0.05


def test_with_no_options_it_takes_the_default_devices_of_pulseaudio(tmp_path):
    need_jack()
    need(shutil.which("pulseaudio"), "needs the Debian packages pulseaudio and libasound2-plugins")
    perform(duration_s=30).write(tmp_path / "player.wav")
    socket, sink = tmp_path / "pulse.sock", "module-null-sink rate=48000 channels=1 norewinds=1 sink_name="
    (tmp_path / ".asoundrc").write_text("pcm.!default { type pulse }\n")
    names = {"PULSE_SERVER": f"unix:{socket}", "PULSE_SOURCE": "mic.monitor", "PULSE_SINK": "out"}
    places = dict.fromkeys(("HOME", "PULSE_RUNTIME_PATH", "PULSE_STATE_PATH"), str(tmp_path))
    env = os.environ | names | places | {"JACK_NO_START_SERVER": "1", "JACK_DEFAULT_SERVER": "avbeat-none"}
    modules = (f"module-native-protocol-unix socket={socket} auth-anonymous=1", f"{sink}mic", f"{sink}out")
    flags = ("-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm=yes", "--realtime=no")
    with Program(["pulseaudio", *flags, *(f"--load={module}" for module in modules)], env):
        wait_until(
            lambda: (
                "out"
                in subprocess.run(["pactl", "list", "short", "sinks"], env=env, capture_output=True, text=True).stdout
            ),
            "PulseAudio",
        )
        with Program(["paplay", "-d", "mic", tmp_path / "player.wav"], env), avbeat("play", env=env) as play:
            play.wait_for("playing")
    assert re.search(r"sound: +'default'", play.text) and "speakers 'default'" in play.text
    assert "none, so by sound alone" in play.text


def test_a_robot_and_a_midi_port_that_are_unplugged_are_picked_up_again(jack, tmp_path):
    perform(duration_s=60, rate_hz=16_000).write(tmp_path / "long.wav")
    port, monitor = tmp_path / "robot", ["stdbuf", "-oL", "jack_midi_dump"]
    with serial_port(port) as first, Program(monitor, jack) as midi:
        play = avbeat(
            "play", "--from", tmp_path / "long.wav", "--output", f"serial:{port}", "--output", "midi:monitor", env=jack
        )
        midi.wait_for("note on")
        wait_until(lambda: 0x99 in first, "a note")
    with play:
        play.wait_for("lost the robot")
        play.wait_for("lost the MIDI port")
        with serial_port(port) as second, Program(monitor, jack) as midi:
            play.wait_for("is back", count=2)
            midi.wait_for("note on")
            wait_until(lambda: 0x99 in second, "a note")


def test_after_kill_9_no_note_hangs_and_the_recording_lacks_at_most_a_second(clip, tmp_path):
    need_jack()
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


def test_a_full_disk_ends_the_recording_but_not_the_drummer(clip, tmp_path):
    with avbeat("record", tmp_path / "take.mkv", "--from", clip, "--duration", 6) as play:
        play.wait_for("playing")
        size = (tmp_path / "take.mkv").stat().st_size
        resource.prlimit(play.process.pid, resource.RLIMIT_FSIZE, (size, size))
        assert play.finish() == 0
    assert "recording stopped" in play.text
    assert int(re.search(r"(\d+) beats in 6", play.text)[1]) >= 6
    assert 0.5 < len(read_mono(tmp_path / "take.mkv", 8000)) / 8000 < 4


def test_with_the_speakers_wired_to_the_microphone_it_stops_when_the_player_does(jack, tmp_path):
    player = perform(duration_s=10, rate_hz=48_000).sound()
    with Room(jack, player * (0.04 / player.std()), echo=1.0, delay_s=0.02) as room:
        words = ("--output", "speakers:system", "--record", tmp_path / "take.mkv", "--duration", 16)
        with avbeat(*BY_EAR, *words, env=jack) as play:
            play.wait_for("listening")
            room.begin()
            assert play.finish() == 0
    assert (
        read_mono(tmp_path / "take.mkv", 8000)[5 * 8000 : 9 * 8000].std() > 1.5 * 0.04 / 2
    )  # The mean of two channels
    assert 9 < beats_in(tmp_path / "take.mkv")[-1].time < 10.2 + 4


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
