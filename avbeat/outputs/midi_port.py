"""Drum notes and clock on a MIDI port, through RtMidi."""

import time
from contextlib import suppress
from dataclasses import replace

from avbeat.devices.clock import machine_time
from avbeat.devices.midi import CLIENT_NAME, VIRTUAL, MidiClient, rtmidi
from avbeat.errors import AvbeatError
from avbeat.events import Beat, State
from avbeat.outputs.midi_clock import MidiClock
from avbeat.outputs.notes import NoteOutput
from avbeat.outputs.output import Cues
from avbeat.outputs.song_position import STOP
from avbeat.settings.drummer import RobotSettings
from avbeat.settings.rig import RigSettings

_LOOPBACK = "Midi Through"
_WINDOWS_SYNTHESISER = "Microsoft GS Wavetable"
_FLUSH_S = 0.05  # JACK passes a message on in its next period, if the port is still there.


class MidiPort(NoteOutput):
    """With no `port` it takes the first there is. With none there, or `VIRTUAL`, it offers one for others to join."""

    def __init__(self, port: str | None, rig: RigSettings, robot: RobotSettings) -> None:
        self._delay_s = rig.midi_delay_ms / 1000
        super().__init__(rig, robot, self._delay_s)
        self.name = f"MIDI port {port!r}"
        self._rig = rig
        self._wanted = port
        self._client: MidiClient | None = None
        self._clock = MidiClock()

    def open(self) -> None:
        client = self._client = self._client or MidiClient("MidiOut")
        self._wanted = self._wanted or _usual_port(client)
        client.open(self._wanted, "MIDI port", "drums")
        self.name = f"MIDI port {f'{CLIENT_NAME}:drums (virtual)' if client.port == VIRTUAL else client.port!r}"
        self._all_notes_off()

    def check(self) -> None:
        if self._client and not self._client.is_plugged_in:
            raise AvbeatError("it is no longer listed")

    def close(self) -> None:
        if self._client is not None and self._client.device.is_port_open():
            with suppress(AvbeatError):
                if self._clock.is_running:
                    self._send(STOP)
            super().close()
            time.sleep(_FLUSH_S)
            self._client.device.close_port()
        self._clock = MidiClock()

    def take(self, cues: Cues) -> None:
        if self._rig.midi_notes:
            super().take(cues)
        if self._rig.midi_clock:
            pulse, shift_s = cues.pulse, cues.origin - self._delay_s
            for beat in cues.events:
                if isinstance(beat, Beat):
                    self._clock.add(replace(beat, time=beat.time + shift_s))
            next_beat = None if pulse.next_beat is None else pulse.next_beat + shift_s
            self._clock.expect(next_beat if pulse.state in (State.PLAYING, State.HOLDING) else None)
            self._clock.run_free(replace(pulse, next_beat=next_beat), machine_time())

    def next_due(self) -> float:
        return min(super().next_due(), self._clock.next_time())

    def act(self) -> None:
        if self._clock.next_time() <= super().next_due():
            for message in self._clock.pop():
                self._send(message)
        else:
            super().act()

    def _send(self, message: bytes) -> None:
        assert self._client is not None
        try:
            self._client.device.send_message(message)
        except rtmidi().RtMidiError as error:
            raise AvbeatError(str(error)) from error


def _usual_port(client: MidiClient) -> str:
    """The user's own gear before the synthesiser that Windows lists first."""
    ports = sorted((port for port in client.ports() if _LOOPBACK not in port), key=lambda p: _WINDOWS_SYNTHESISER in p)
    if client.is_windows and not ports:
        raise AvbeatError("there is no MIDI port; plug in your gear, or install a loopback driver such as loopMIDI")
    return ports[0] if ports else VIRTUAL
