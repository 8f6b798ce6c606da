"""Drum notes and clock on a MIDI port, through RtMidi."""

import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

from avbeat.devices.midi import CLIENT_NAME, midi_client
from avbeat.devices.names import choose
from avbeat.errors import AvbeatError, import_extra
from avbeat.events import Beat, State
from avbeat.outputs.midi_clock import STOP, MidiClock
from avbeat.outputs.notes import NoteOutput
from avbeat.outputs.output import Cues
from avbeat.settings.drummer import RobotSettings
from avbeat.settings.rig import RigSettings

VIRTUAL = "virtual"
_LOOPBACK = "Midi Through"
_FLUSH_S = 0.05  # JACK passes a message on in its next period, if the port is still there.


class MidiPort(NoteOutput):
    """With no `port` it takes the first there is. With none there, or `VIRTUAL`, it offers one for others to join."""

    def __init__(self, port: str | None, rig: RigSettings, robot: RobotSettings) -> None:
        self._delay_s = rig.midi_delay_ms / 1000
        super().__init__(rig, robot, self._delay_s)
        self.name = f"MIDI port {port!r}"
        self._rig = rig
        self._port = port
        self._was_open = False
        self._client: Any = None
        self._clock = MidiClock()

    def open(self) -> None:
        self._client = self._client or midi_client("MidiOut")
        ports = self._client.get_ports()
        if self._port is None:
            self._port = next((port for port in ports if _LOOPBACK not in port), VIRTUAL)
        try:
            if self._port == VIRTUAL:
                self._client.open_virtual_port("drums")
            else:
                index = choose(self._port, ports, "MIDI port", by_part=not self._was_open)
                self._client.open_port(index, name="drums")
                self._port = ports[index]
        except import_extra("rtmidi", "live").RtMidiError as error:
            raise AvbeatError(f"{self.name} would not open: {error}") from error
        self.name = f"MIDI port {f'{CLIENT_NAME}:drums (virtual)' if self._port == VIRTUAL else self._port!r}"
        self._was_open = True
        self._all_notes_off()

    def check(self) -> None:
        # Sending to a port that has gone raises nothing.
        if self._port != VIRTUAL and self._port not in self._client.get_ports():
            raise AvbeatError("it is no longer listed")

    def close(self) -> None:
        if self._client is not None and self._client.is_port_open():
            with suppress(AvbeatError):
                if self._clock.is_running:
                    self._send(STOP)
            super().close()
            time.sleep(_FLUSH_S)
            self._client.close_port()
        self._clock = MidiClock()

    def take(self, cues: Cues) -> None:
        if self._rig.midi_notes:
            super().take(cues)
        if self._rig.midi_clock:
            shift_s = cues.origin - self._delay_s
            for beat in cues.events:
                if isinstance(beat, Beat):
                    self._clock.add(replace(beat, time=beat.time + shift_s))
            next_beat = cues.pulse.next_beat if cues.pulse.state in (State.PLAYING, State.HOLDING) else None
            self._clock.expect(None if next_beat is None else next_beat + shift_s)

    def next_due(self) -> float:
        return min(super().next_due(), self._clock.next_time())

    def act(self) -> None:
        if self._clock.next_time() <= super().next_due():
            for message in self._clock.pop():
                self._send(message)
        else:
            super().act()

    def _send(self, message: bytes) -> None:
        try:
            self._client.send_message(message)
        except import_extra("rtmidi", "live").RtMidiError as error:
            raise AvbeatError(str(error)) from error
