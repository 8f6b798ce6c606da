"""Striking each drum of an output in turn, to check its wiring without playing."""

from collections.abc import Iterator

from avbeat.errors import AvbeatError, UsageError
from avbeat.events import Drum, Pulse, State, Strike
from avbeat.live.rig import NONE, Devices, Rig
from avbeat.outputs.choice import OutputChoice, parse_outputs, robot_kind
from avbeat.settings import Settings, changed

_VELOCITY = 100
_APART_S = 0.7
_SPARE_LEAD_S = 0.1
_BOOT_S = 2.0  # An Arduino resets when its port is opened, and hears nothing while its bootloader runs.


def output_to_test(text: str) -> OutputChoice:
    choices = parse_outputs([text])
    if not choices or choices[0].kind == "link":
        raise UsageError(f"{text} has no drums; test speakers[:NAME], midi[:PORT], serial:DEVICE or osc:HOST:PORT")
    return choices[0]


def strike_each_drum(output: OutputChoice, settings: Settings) -> Iterator[str]:
    """Yields the output's name once it is open, and then each drum's as it is struck.

    The drums are those of the kit profile, if it applies to this output and lists any, or else all.
    """
    is_robot = robot_kind([output]) is not None
    drums = list(settings.robot.drums if is_robot and settings.robot.drums else Drum)
    devices = Devices(mic=NONE, camera=NONE, outputs=(output,))
    with Rig(devices, changed(settings, {"rig.midi_notes": True})) as rig:
        rig.wait(needs_input=False)
        rig.begin()
        yield f"striking each drum of the {rig.output_names[0]}"
        _wait(rig, _BOOT_S * (output.kind == "serial"))
        for drum in drums:
            lead_s = rig.lead_needed_ms() / 1000 + _SPARE_LEAD_S
            rig.play([Strike(rig.now() + lead_s, drum, _VELOCITY)], Pulse(State.STOPPED), settings.drummer.volume)
            _wait(rig, lead_s)
            yield f"{drum} (note {settings.robot.note(drum)})" if is_robot else str(drum)
            _wait(rig, max(_APART_S - lead_s, _SPARE_LEAD_S))
    if missed := len(drums) - rig.health.strikes_sent:
        raise AvbeatError(f"{missed} of the {len(drums)} strikes could not be sent")


def _wait(rig: Rig, duration_s: float) -> None:
    end = rig.now() + duration_s
    while rig.now() < end:
        rig.read()
