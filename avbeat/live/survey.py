"""What devices there are, and why one that should be there isn't."""

import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from avbeat.devices.kinect import Kinect
from avbeat.devices.midi import MidiClient
from avbeat.devices.portaudio import Role, sound_devices
from avbeat.devices.realsense import realsenses
from avbeat.devices.webcam import webcams
from avbeat.errors import AvbeatError, import_extra
from avbeat.live.channel import Channel
from avbeat.live.messages import Ready
from avbeat.live.worker import Worker
from avbeat.outputs.serial_robot import serial_ports


def _sound(role: Role) -> list[str]:
    lines = [
        f"{device.name}: {device.channels} channels, {device.rate_hz} Hz{' (default)' * device.is_default}"
        for device in sound_devices(role)
    ]
    hint = ", and that the sound server runs or you are in the group audio" * (sys.platform == "linux")
    return lines or [f"none; check the cable{hint}"]


def _microphones() -> list[str]:
    return _sound("microphone")


def _speakers() -> list[str]:
    return _sound("speaker")


def _kinect() -> list[str]:
    Kinect(registered=False)  # Every libfreenect has raw depth, and opening is all that is asked here.
    return ["ready"]


def _realsenses() -> list[str]:
    return list(realsenses())


def _webcams() -> list[str]:
    if sys.platform != "linux":
        return [f"{number}: {name}" for number, name in webcams().items()] or ["none listed; try --camera 0, 1, …"]
    return [f"{number}: {name}{_access(f'/dev/video{number}', 'video')}" for number, name in webcams().items()]


def _midi_outputs() -> list[str]:
    client = MidiClient("MidiOut")
    return client.ports() or ["none" if client.is_windows else "none; --output midi then offers a virtual port"]


def _midi_inputs() -> list[str]:
    return MidiClient("MidiIn").ports()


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


Finders = dict[str, Callable[[], list[str]]]
_BY_PROCESS: tuple[Finders, ...] = (
    {"Microphones (--mic NAME)": _microphones, "Speakers (--output speakers:NAME)": _speakers},
    {"Kinect (--camera kinect)": _kinect},
    {"RealSense (--camera realsense:NAME)": _realsenses},
    {
        "Webcams (--camera NAME)": _webcams,
        "MIDI outputs (--output midi:PORT)": _midi_outputs,
        "MIDI inputs (--footswitch NAME, --midi-in NAME)": _midi_inputs,
        "Serial ports (--output serial:DEVICE)": _serial,
        "OSC (--output osc:HOST:PORT)": _osc,
        "Ableton Link (--output link)": _link,
    },
)


@dataclass(frozen=True)
class _Look:
    """The job. It sends each heading with its lines as soon as it has them."""

    finders: Finders

    def __call__(self, channel: Channel) -> None:
        for heading, find in self.finders.items():
            try:
                lines = find() or ["none"]
            except AvbeatError as error:
                lines = [str(error)]
            except Exception as error:
                lines = [f"could not be listed ({type(error).__name__}: {error})"]
            channel.send({heading: lines})
            channel.flush()
        channel.send(Ready())
        while True:
            channel.receive(1)


def survey(groups: Sequence[Finders] = _BY_PROCESS) -> dict[str, list[str]]:
    """Lines for the user under each heading. Drivers are asked in processes of their own, as they print and hang."""
    found: dict[str, list[str]] = {}

    def start(finders: Finders) -> tuple[Finders, Worker]:
        return finders, Worker("the search", _Look(finders), take)

    def take(message: object) -> None:
        if isinstance(message, dict):
            found.update(message)

    searches = [start(finders) for finders in groups]
    while searches:
        finders, worker = searches.pop(0)
        try:
            worker.wait()
        except AvbeatError as error:
            # The first that has not answered took its process down. The rest get another.
            unanswered = [heading for heading in finders if heading not in found]
            found |= {heading: [str(error)] for heading in unanswered[:1]}
            if unanswered[1:]:
                searches.append(start({heading: finders[heading] for heading in unanswered[1:]}))
        finally:
            worker.close()
    return {heading: found[heading] for finders in groups for heading in finders}
