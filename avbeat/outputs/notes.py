"""What a MIDI port and a serial robot share: strikes as MIDI notes."""

from contextlib import suppress
from functools import partial

from avbeat.devices.clock import machine_time
from avbeat.errors import AvbeatError
from avbeat.events import Strike
from avbeat.outputs.output import Cues, Output
from avbeat.settings.drummer import RobotSettings
from avbeat.settings.rig import RigSettings

_NOTE_OFF, _NOTE_ON, _CONTROL = 0x80, 0x90, 0xB0
_ALL_NOTES_OFF = 123


class NoteOutput(Output):
    """Sends each note early by its drum's strike delay, or by `plain_delay_s` if the kit profile is empty."""

    def __init__(self, rig: RigSettings, robot: RobotSettings, plain_delay_s: float = 0.0) -> None:
        super().__init__()
        self._channel = rig.midi_channel - 1
        self._note_s = rig.note_ms / 1000
        self._robot = robot
        self._plain_delay_s = 0.0 if robot.drums else plain_delay_s
        self._sounding: dict[int, float] = {}  # When each note began.

    def _send(self, message: bytes) -> None:
        raise NotImplementedError

    def take(self, cues: Cues) -> None:
        for strike in cues.events:
            if isinstance(strike, Strike):
                delay_s = self._plain_delay_s + self._robot.delay_s(strike.drum, strike.velocity)
                note_on = partial(self._note_on, self._robot.note(strike.drum), strike.velocity)
                self._plan_strike(cues.origin + strike.time - delay_s, note_on)

    def close(self) -> None:
        super().close()
        with suppress(OSError, AvbeatError):
            for note, began in list(self._sounding.items()):
                self._note_off(note, began)
            self._all_notes_off()
        self._sounding.clear()

    def _all_notes_off(self) -> None:
        self._send(bytes([_CONTROL | self._channel, _ALL_NOTES_OFF, 0]))

    def _note_on(self, note: int, velocity: int) -> None:
        if note in self._sounding:
            self._note_off(note, self._sounding[note])
        began = self._sounding[note] = machine_time()
        self._send(bytes([_NOTE_ON | self._channel, note, velocity]))
        self._plan(began + self._note_s, partial(self._note_off, note, began))

    def _note_off(self, note: int, began: float) -> None:
        if self._sounding.get(note) == began:
            self._send(bytes([_NOTE_OFF | self._channel, note, 0]))
            del self._sounding[note]
