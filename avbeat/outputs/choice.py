"""The outputs that `--output` can name."""

from collections.abc import Sequence
from dataclasses import dataclass

from avbeat.errors import UsageError, suggestion
from avbeat.outputs.output import Output
from avbeat.settings import Settings
from avbeat.settings.drummer import RobotSettings

KINDS = ("speakers", "midi", "serial", "osc", "link")
_HIGHEST_PORT = 65_535


@dataclass(frozen=True)
class OutputChoice:
    """`place` is a device's name or path, or a host."""

    kind: str
    place: str | None = None
    port: int = 0


def parse_outputs(texts: Sequence[str]) -> tuple[OutputChoice, ...]:
    """Read each of speakers[:NAME], midi[:PORT], serial:DEVICE, osc:HOST:PORT and link. "none" stands for no output.

    >>> parse_outputs(["osc:[::1]:9000"])
    (OutputChoice(kind='osc', place='::1', port=9000),)
    """
    choices = tuple(dict.fromkeys(_parse(text) for text in texts if text != "none"))
    if sum(choice.kind == "speakers" for choice in choices) > 1:
        raise UsageError("--output speakers can be given only once")
    return choices


def _parse(text: str) -> OutputChoice:
    kind, _, place = text.partition(":")
    kind = kind.lower()
    if kind not in KINDS:
        raise UsageError(f"unknown output {kind!r}; {suggestion(kind, KINDS)}")
    if kind == "serial" and not place:
        raise UsageError("--output serial needs a device, as in serial:/dev/ttyACM0 or serial:COM3")
    if kind == "link" and place:
        raise UsageError("--output link takes nothing after it")
    if kind != "osc":
        return OutputChoice(kind, place or None)
    host, _, port = place.rpartition(":")
    host = host.strip("[]")
    if not (host and port.isdecimal() and len(port) <= len(str(_HIGHEST_PORT)) and 0 < int(port) <= _HIGHEST_PORT):
        raise UsageError(f"--output osc needs a host and a port, as in osc:127.0.0.1:9000, not {text!r}")
    return OutputChoice(kind, host, int(port))


def robot_kind(choices: Sequence[OutputChoice]) -> str | None:
    """The kind of output that the kit profile describes: the serial robot, or failing that what is on the MIDI port."""
    return next((kind for kind in ("serial", "midi") if any(choice.kind == kind for choice in choices)), None)


def longest_delay_s(choices: Sequence[OutputChoice], settings: Settings) -> float:
    """How early the slowest of the outputs, speakers apart, must be sent a strike."""
    rig = settings.rig
    delays_ms = {"midi": rig.midi_delay_ms, "osc": rig.osc_delay_ms, "link": rig.link_delay_ms}
    robot_s = settings.robot.longest_delay_s if robot_kind(choices) else 0.0
    return max([robot_s, *(delays_ms.get(choice.kind, 0) / 1000 for choice in choices)])


def build_outputs(choices: Sequence[OutputChoice], settings: Settings) -> list[Output]:
    """The outputs that are sent messages, which is all but the speakers. They are not open yet."""
    from avbeat.outputs import link, midi_port, osc, serial_robot

    rig = settings.rig
    midi_kit = settings.robot if robot_kind(choices) == "midi" else RobotSettings()
    builders = {
        "midi": lambda choice: midi_port.MidiPort(choice.place, rig, midi_kit),
        "serial": lambda choice: serial_robot.SerialRobot(choice.place, rig, settings.robot),
        "osc": lambda choice: osc.Osc(choice.place, choice.port, rig),
        "link": lambda choice: link.Link(rig),
    }
    return [builders[choice.kind](choice) for choice in choices if choice.kind in builders]
