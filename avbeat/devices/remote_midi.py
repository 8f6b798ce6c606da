"""Controls from a MIDI footswitch, through RtMidi."""

import logging
import math
from collections.abc import Callable, Sequence
from typing import Self

from avbeat.devices.midi_input import MidiInput
from avbeat.devices.remote import Remote
from avbeat.events import Action
from avbeat.settings.controls import ControlSettings

log = logging.getLogger(__name__)

_NOTE_OFF, _NOTE_ON, _CONTROLLER, _PROGRAM = 0x80, 0x90, 0xB0, 0xC0
_SWITCH_ON = 64  # MIDI's convention: a controller from here up is on.
_BANK_SELECTS = (0, 32)  # Many pedals send these before every program change.
_MOST_WARNINGS = 16


class Pedals:
    """Turns MIDI messages into actions: one for each press, and none for a release or a bounce."""

    def __init__(self, settings: ControlSettings) -> None:
        self._settings = settings
        self._values: dict[str, int] = {}
        self._moved_at: dict[str, float] = {}
        self._warned: set[str] = set()

    def action(self, message: Sequence[int], time: float) -> Action | None:
        name = self._pressed(message)
        if name is None or time - self._moved_at.get(name, -math.inf) < self._settings.debounce_ms / 1000:
            return None
        self._moved_at[name] = time
        action = self._settings.pedals.get(name)
        if action is None and name not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(name)
            log.warning("footswitch: %s has no action; give it one with --set controls.pedals.%s=tap", name, name)
        return action if isinstance(action, Action) else None

    def _pressed(self, message: Sequence[int]) -> str | None:
        """The name of the pedal, if `message` is a press."""
        if len(message) < 2 or self._settings.channel not in (None, (message[0] & 0x0F) + 1):
            return None
        kind, number, value = message[0] & 0xF0, message[1], message[-1]
        latching = self._settings.latching
        if kind == _PROGRAM:
            return f"program{number}"
        if kind in (_NOTE_ON, _NOTE_OFF):
            return f"note{number}" if latching or (kind == _NOTE_ON and value > 0) else None
        name = f"cc{number}"
        if kind != _CONTROLLER or (number in _BANK_SELECTS and name not in self._settings.pedals):
            return None
        earlier, self._values[name] = self._values.get(name, 0), value
        # A pedal with travel sends many values on its way down. A plain one may send only "on", again and again.
        is_press = value >= _SWITCH_ON and (earlier < _SWITCH_ON or earlier == value)
        return name if latching or is_press else None


class Footswitch(Remote):
    """Listens to the MIDI input whose name holds `name`, also after it is plugged in again.

    With the name "virtual" it offers a port for other programs to send to.
    """

    def __init__(self, name: str, settings: ControlSettings, now: Callable[[], float]) -> None:
        super().__init__(now)
        self._pedals = Pedals(settings)
        self._input = MidiInput(name, "footswitch", self.hear, "controls")

    def __enter__(self) -> Self:
        self._input.__enter__()
        return self

    def __exit__(self, *exception: object) -> None:
        self._input.__exit__(*exception)

    def hear(self, message: Sequence[int]) -> None:
        if action := self._pedals.action(message, self._now()):
            self._ask(action)
