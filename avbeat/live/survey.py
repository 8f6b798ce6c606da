"""What devices there are, and why one that should be there isn't."""

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass

from avbeat.devices.midi import midi_client
from avbeat.devices.portaudio import Role, sound_devices
from avbeat.errors import AvbeatError, import_extra
from avbeat.live.channel import Channel
from avbeat.live.messages import Ready
from avbeat.live.worker import Worker
from avbeat.outputs.serial_robot import serial_ports
from avbeat.sources.kinect import Kinect
from avbeat.sources.webcam import webcams


def _sound(role: Role) -> list[str]:
    lines = [
        f"{device.name}: {device.channels} channels, {device.rate_hz} Hz{' (default)' * device.is_default}"
        for device in sound_devices(role)
    ]
    return lines or ["none; check the cable, and that the sound server runs or you are in the group audio"]


def _microphones() -> list[str]:
    return _sound("microphone")


def _speakers() -> list[str]:
    return _sound("speaker")


def _kinect() -> list[str]:
    Kinect(registered=False)  # Every libfreenect has raw depth, and opening is all that is asked here.
    return ["ready"]


def _webcams() -> list[str]:
    if sys.platform != "linux":
        return ["this system doesn't list them; try --camera 0, 1, …"]
    return [f"{number}: {name}{_access(f'/dev/video{number}', 'video')}" for number, name in webcams().items()]


def _midi_outputs() -> list[str]:
    return midi_client("MidiOut").get_ports() or ["none; --output midi then offers a virtual port"]


def _midi_inputs() -> list[str]:
    return list(midi_client("MidiIn").get_ports())


def _serial() -> list[str]:
    return [f"{path}: {what}{_access(path, 'dialout')}" for path, what in serial_ports().items()]


def _osc() -> list[str]:
    import_extra("pythonosc", "live")
    return ["ready"]


def _link() -> list[str]:
    import_extra("aalink", "link")
    return ["ready"]


def _access(path: str, group: str) -> str:
    is_forbidden = os.name == "posix" and not os.access(path, os.R_OK | os.W_OK)
    return f" (no permission: join the group {group} and log in again)" * is_forbidden


_Finders = dict[str, Callable[[], list[str]]]
_BY_PROCESS: tuple[_Finders, ...] = (
    {"Microphones (--mic NAME)": _microphones, "Speakers (--output speakers:NAME)": _speakers},
    {"Kinect (--camera kinect)": _kinect},
    {
        "Webcams (--camera INDEX)": _webcams,
        "MIDI outputs (--output midi:PORT)": _midi_outputs,
        "MIDI inputs (--footswitch NAME)": _midi_inputs,
        "Serial ports (--output serial:DEVICE)": _serial,
        "OSC (--output osc:HOST:PORT)": _osc,
        "Ableton Link (--output link)": _link,
    },
)


@dataclass(frozen=True)
class _Look:
    finders: _Finders

    def __call__(self, channel: Channel) -> None:
        found = {}
        for heading, find in self.finders.items():
            try:
                found[heading] = find() or ["none"]
            except AvbeatError as error:
                found[heading] = [str(error)]
        channel.send(Ready(found))
        while True:
            channel.receive(1)


def survey() -> dict[str, list[str]]:
    """Lines for the user under each heading. Drivers are asked in processes of their own, as they print and hang."""
    workers = [Worker("the search", _Look(finders), lambda _: None) for finders in _BY_PROCESS]
    found: dict[str, list[str]] = {}
    for worker, finders in zip(workers, _BY_PROCESS, strict=True):
        try:
            found |= worker.wait()
        except AvbeatError as error:
            found |= {heading: [str(error)] for heading in finders}
        finally:
            worker.close()
    return found
