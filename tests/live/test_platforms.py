"""What Windows and macOS do differently, as far as Linux can show it. `scripts.platforms.wine` runs the rest."""

import logging
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pytest

from avbeat.cli import with_wildcards_expanded
from avbeat.devices import bindings, midi, permissions, portaudio
from avbeat.devices.bindings import SoundDevice
from avbeat.devices.microphone import Microphone
from avbeat.devices.names import is_same_device
from avbeat.devices.portaudio import usable
from avbeat.devices.webcam import Webcam
from avbeat.errors import AvbeatError
from avbeat.live import worker
from avbeat.live.block_size import BlockSize
from avbeat.live.performance_clock import PerformanceClock
from avbeat.live.rig import no_signal_warning
from avbeat.live.survey import survey
from avbeat.outputs.midi_port import MidiPort
from avbeat.settings.drummer import RobotSettings
from avbeat.settings.rig import RigSettings
from scripts import environment, launch
from tests.live import jobs
from tests.stacks import need
from tests.support import ROOT, assert_refused, command


class WindowsMidi:
    """RtMidi's Windows backend, as its source has it: each name ends in its index, and no port is virtual."""

    def __init__(self, *plugged):
        self.plugged, self.opened = list(plugged), None
        self.module = SimpleNamespace(
            API_WINDOWS_MM=4, RtMidiError=RuntimeError, get_compiled_api=lambda: [4], MidiOut=lambda *_, **__: self
        )

    def get_current_api(self):
        return 4

    def get_ports(self):
        return [f"{name} {index}" for index, name in enumerate(self.plugged)]

    def open_port(self, index, name):
        self.opened = self.plugged[index]

    def send_message(self, message):
        pass


@pytest.fixture
def windows_midi(monkeypatch):
    system = WindowsMidi("Microsoft GS Wavetable Synth", "Pads", "loopMIDI Port", "loopMIDI Port 2")
    monkeypatch.setattr(midi, "rtmidi", lambda: system.module)
    return system


def opened(name):
    port = MidiPort(name, RigSettings(), RobotSettings())
    port.open()
    return port


@pytest.mark.parametrize(("name", "device"), [(None, "Pads"), ("Pads 7", "Pads"), ("port 2", "loopMIDI Port 2")])
def test_a_windows_midi_port_is_chosen_whatever_its_index(windows_midi, name, device):
    opened(name)
    assert windows_midi.opened == device


def test_a_windows_midi_port_is_kept_and_found_again_when_its_index_changes_and_never_swapped(windows_midi):
    port = opened("loopMIDI Port 2")
    windows_midi.plugged.remove("Pads")
    port.check()
    windows_midi.plugged.remove("loopMIDI Port 2")
    for look in (port.check, port.open):
        with pytest.raises(AvbeatError):
            look()
    windows_midi.plugged.insert(0, "2- loopMIDI Port 2")
    port.open()
    assert windows_midi.opened == "2- loopMIDI Port 2"


@pytest.mark.parametrize("name", [None, "virtual"])
def test_with_no_midi_port_on_windows_it_says_how_to_get_one(windows_midi, name):
    windows_midi.plugged.clear()
    with pytest.raises(AvbeatError, match="loopMIDI"):
        opened(name)


def test_windows_sound_devices_are_listed_once_through_wasapi_and_those_of_linux_all():
    hosts = ("MME", "Windows DirectSound", "Windows WASAPI", "Windows WDM-KS")
    devices = [SoundDevice(n, "Microphone (USB)", 2, 48_000, True, host, n == 0) for n, host in enumerate(hosts)]
    assert usable(devices) == [devices[2]]
    linux = [SoundDevice(n, host, 2, 48_000, True, host, n == 0) for n, host in enumerate(("ALSA", "JACK"))]
    assert [device.is_default for device in usable(linux)] == [True, False]
    assert is_same_device("Microphone (USB)", "Microphone (3- USB)")


@pytest.fixture
def wasapi(monkeypatch):
    """The real sounddevice up to the opening of a stream, and then PortAudio's WASAPI backend as its source has it."""
    need(find_spec("sounddevice"), "needs the extra live")
    import sounddevice

    system = SimpleNamespace(refusal=None, option=None, now=100.0, error=SimpleNamespace(errorCode=0))

    def stream(rate_hz, frames, index, channels, kind, latency, extra, callback):
        system.option, system.callback = extra and extra._streaminfo.streamOption, callback
        if extra and system.refusal == "noted":
            system.error.errorCode = 0x88890027 - 2**32
        if extra and system.refusal == "fatal":
            raise sounddevice.PortAudioError("Invalid device")
        return SimpleNamespace(start=None, close=None, latency=0.022)

    library = {"eStreamOptionRaw": sounddevice._lib.eStreamOptionRaw, "Pa_GetLastHostErrorInfo": lambda: system.error}
    module = SimpleNamespace(**vars(sounddevice) | {"RawInputStream": stream, "_lib": SimpleNamespace(**library)})
    binding = bindings._SoundDevice(module)
    binding.devices = lambda _: [SoundDevice(0, "Microphone Array", 1, 48_000, True, bindings.WASAPI)]
    monkeypatch.setattr(portaudio, "portaudio", lambda: binding)
    monkeypatch.setattr(portaudio, "machine_time", lambda: system.now)
    return system


@pytest.mark.parametrize("refusal", [None, "noted", "fatal"])
def test_a_windows_microphone_is_opened_raw_or_else_the_player_is_told(wasapi, caplog, refusal):
    wasapi.refusal = refusal
    Microphone(portaudio.Wish(), 0.005, print)
    assert wasapi.option == (None if refusal == "fatal" else 1)
    assert ("turn off Audio enhancements" in caplog.text) == bool(refusal)


def test_on_windows_sounddevice_comes_before_pyaudio(monkeypatch):
    need(find_spec("sounddevice"), "needs the extra live")
    monkeypatch.setattr(bindings, "sys", SimpleNamespace(platform="win32"))
    assert isinstance(bindings.portaudio.__wrapped__(), bindings._SoundDevice)


def test_sound_through_wasapi_is_placed_where_it_was_and_a_dropout_is_seen_without_flags(wasapi):
    clock, waiting = PerformanceClock(100.0, 48_000, 1), 0
    sounds = []
    microphone = Microphone(portaudio.Wish(), 0.005, lambda block: sounds.extend(clock.add(block)))
    for packet in [*range(1, 150), *range(155, 160)]:  # Of 10 ms, handed on in blocks of 256 frames.
        wasapi.now = 100 + packet / 100
        times = SimpleNamespace(currentTime=wasapi.now, inputBufferAdcTime=wasapi.now + 0.01 - waiting / 48_000)
        blocks, waiting = divmod(waiting + 480, 256)
        for _ in range(blocks):
            wasapi.callback(np.ones(256, np.float32), 256, times, 0)
            times.inputBufferAdcTime += 256 / 48_000
        if packet == 149:
            first_sample = clock.origin + next(sound.time for sound in sounds if sound.samples.any())
            assert (first_sample, clock.gaps, microphone.dropouts) == (pytest.approx(100, abs=0.001), 0, 0)
    assert microphone.dropouts == 1


def test_on_a_mac_a_replugged_midi_device_is_seen_from_any_thread(monkeypatch):
    class CoreMidi:
        """Its list is brought up to date only on the thread that made the first client."""

        def __init__(self, *_, **__):
            self.thread, self.listed = threading.current_thread(), []
            self.get_current_api = lambda: 1

        def get_ports(self):
            self.listed = list(plugged) if threading.current_thread() is self.thread else self.listed
            return self.listed

    module = SimpleNamespace(API_WINDOWS_MM=4, RtMidiError=RuntimeError, get_compiled_api=lambda: [1], MidiIn=CoreMidi)
    monkeypatch.setattr(midi, "rtmidi", lambda: module)
    monkeypatch.setattr(midi, "sys", SimpleNamespace(platform="darwin"))
    plugged = []
    client = midi.MidiClient("MidiIn")
    plugged.append("Pedal")
    with ThreadPoolExecutor(1) as other:
        assert other.submit(client.ports).result() == ["Pedal"]


def test_on_a_mac_zeros_and_a_camera_that_gives_nothing_are_put_down_to_a_permission(monkeypatch):
    assert "permission" not in no_signal_warning("USB", is_all_zeros=True)
    monkeypatch.setattr(permissions, "sys", SimpleNamespace(platform="darwin"))
    assert "Privacy & Security > Microphone" in no_signal_warning("USB", is_all_zeros=True)
    assert "permission" not in no_signal_warning("USB", is_all_zeros=False)
    with pytest.raises(AvbeatError, match="Privacy & Security > Camera"):
        Webcam(os.devnull)


def test_a_name_that_the_pipes_encoding_lacks_does_not_abort_the_printing(tmp_path):
    program = "from avbeat.cli import main\ntry: main(['devices', '--help'])\nfinally: print('\\u30ae')"
    done = subprocess.run(
        [sys.executable, "-c", program], env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True
    )
    assert done.returncode == 0 and done.stdout.endswith(b"\\u30ae\n"), done.stderr


def test_wildcards_are_expanded_as_a_shell_would(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("b [live].wav", "a.wav"):
        (tmp_path / name).touch()
    words = ["track", "*.wav", "? [live].*", "*.mp3"]
    assert with_wildcards_expanded(words) == ["track", "a.wav", "b [live].wav", "b [live].wav", "*.mp3"]


def outcome(job):
    running = worker.Worker("the device", job, lambda _: None)
    try:
        return running.wait()
    finally:
        running.close()


def test_a_device_process_leaves_standard_input_free_for_its_libraries():
    assert outcome(jobs.read_standard_input) == b""


def test_a_slow_start_is_shown_as_compiling_and_only_one_that_waits_is_given_up(monkeypatch, caplog):
    monkeypatch.setattr(worker, "_HUNG_OPENING_S", 2.0)
    monkeypatch.setattr(worker, "_SLOW_LOADING_S", 1.0)
    hanging = worker.Worker("the other", jobs.hang, lambda _: None)
    with caplog.at_level(logging.INFO, "avbeat.progress"):
        assert outcome(jobs.compute_then_open) == "open"
    assert "compiling for the device" in caplog.text
    with pytest.raises(AvbeatError, match="does not answer"):
        hanging.wait()
    hanging.close()


def test_compiling_a_kernel_is_said_once_and_loading_it_from_the_cache_not_at_all(tmp_path):
    (tmp_path / "loops.py").write_text(
        "__name__ = 'avbeat.kernels'\nimport logging\nfrom avbeat.kernels import kernel\n"
        "logging.basicConfig(level='INFO')\n@kernel\ndef twice(x): return 2 * x\n"
        "twice(1), twice(1.0)\nprint('again', flush=True)\n"
        "import avbeat.kernels\navbeat.kernels._compilations.__init__()\nkernel(twice.py_func)(1)\n"
    )
    run = subprocess.run([sys.executable, tmp_path / "loops.py"], stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    assert run.returncode == 0 and [part.count(b"compiling for") for part in run.stdout.split(b"again")] == [1, 0]


def test_a_finder_that_fails_or_crashes_costs_only_its_own_heading():
    found = survey([{"a": jobs.find, "b": jobs.fail, "c": jobs.crash, "d": jobs.find}])
    assert list(found) == list("abcd") and found["a"] == found["d"] == ["a device"]
    assert "no such call" in found["b"][0] and "crashed" in found["c"][0]


def test_the_block_doubles_after_three_dropouts_in_half_a_minute_up_to_its_limit():
    block = BlockSize(0.005, 0.025)
    assert not any(map(block.grows_after_dropout, [0, 0.1, 0.2, 20, 40, 60]))
    assert [time for time in range(61, 80) if block.grows_after_dropout(time)] == [61, 64]
    assert block.block_s == 0.02


@pytest.mark.parametrize("output", ["link", "none"])
def test_only_an_output_with_drums_can_be_tested(output):
    assert_refused(command("devices", "--test", output), "no drums", code=2)


@pytest.mark.parametrize(("complaint", "tries"), [("subprocess-exited-with-error", 1), ("No matching distribution", 2)])
def test_a_failed_build_is_not_tried_at_every_start_but_a_failed_download_is(tmp_path, monkeypatch, complaint, tries):
    python = tmp_path / "python"
    python.write_text(
        f'#!/bin/sh\necho "$@" >> {tmp_path}/calls\ncase "$*" in *freenect*) echo {complaint}; exit 1; esac\n'
    )
    python.chmod(0o755)
    for name, value in {"VENV": tmp_path, "PYTHON": python, "_install_debian_packages": lambda _: None}.items():
        monkeypatch.setattr(environment, name, value)
    for _ in range(2):
        environment.prepare(["kinect", "live"])
    assert [(tmp_path / "calls").read_text().count(name) for name in ("freenect", "sounddevice")] == [tries, 1]
    environment.prepare(["kinect"], retry=True)
    assert (tmp_path / "calls").read_text().count("freenect") == tries + 1
    assert complaint in (tmp_path / "kinect.log").read_text()


def test_the_launcher_builds_pyaudio_for_live_commands_only():
    assert {"live", "pyaudio", "midi"} <= set(launch.extras_for(["play"]))
    assert launch.extras_for(["track", "song.wav"]) == []


def test_the_checks_of_platforms_name_a_missing_tool_and_keep_downloads_out_of_the_checkout(monkeypatch, capsys):
    from scripts.platforms import tools

    monkeypatch.setenv("PATH", "")
    with pytest.raises(SystemExit, match=r"needs no-such-tool \(its source\)"):
        tools.require({"no-such-tool": "its source"})
    with pytest.raises(SystemExit):
        tools.command_line("").parse_args(["--folder", str(ROOT / "downloads")])
    assert "inside the checkout" in capsys.readouterr().err
