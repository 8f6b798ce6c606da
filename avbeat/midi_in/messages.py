"""What a MIDI instrument sends, as timed messages, and the parser that finds them in its bytes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

NOTE_OFF, NOTE_ON, CONTROLLER, PROGRAM, CHANNEL_PRESSURE, PITCH_BEND = 0x80, 0x90, 0xB0, 0xC0, 0xD0, 0xE0

_FIRST_STATUS, _FIRST_SYSTEM, _FIRST_REAL_TIME = 0x80, 0xF0, 0xF8
_PLAYED_KINDS = (NOTE_OFF, NOTE_ON, CONTROLLER, PITCH_BEND)


@dataclass(frozen=True, slots=True)
class MidiMessage:
    """A note, a controller or a pitch bend: its three bytes, and its time in seconds."""

    time: float
    status: int
    number: int
    value: int

    @property
    def kind(self) -> int:
        return self.status & 0xF0

    @property
    def channel(self) -> int:
        """Counted from 1, as on instruments."""
        return (self.status & 0x0F) + 1


class MidiParser:
    """Finds messages in bytes that may be cut anywhere, use running status, and have clock bytes in between.

    >>> [message.number for message in MidiParser().parse([0x90, 60, 100, 64, 0xF8, 100], time=0.0)]
    [60, 64]
    """

    def __init__(self) -> None:
        self._status = 0
        self._data: list[int] = []

    def parse(self, content: Iterable[int], time: float) -> Iterator[MidiMessage]:
        for byte in content:
            if byte >= _FIRST_REAL_TIME:
                continue
            if byte >= _FIRST_STATUS:  # System messages cancel the running status, so their data is passed over.
                self._status, self._data = byte if byte < _FIRST_SYSTEM else 0, []
            elif self._status & 0xF0 in _PLAYED_KINDS:
                self._data.append(byte)
                if len(self._data) == 2:
                    (number, value), self._data = self._data, []
                    yield MidiMessage(time, self._status, number, value)
