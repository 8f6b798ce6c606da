"""A keyboard or a MIDI guitar in place of the microphone."""

from collections.abc import Callable
from typing import Self

from avbeat.devices.midi_input import MidiInput
from avbeat.events import RATE_HZ, Sound
from avbeat.midi_in.messages import NOTE_ON, MidiMessage, MidiParser
from avbeat.midi_in.synthesiser import Synthesiser


class MidiInstrument:
    """Hears the MIDI input whose name holds `name`. Notes on `ignored_channel` are the drummer's, sent back to us.

    It is polled, and times its messages by the driver's own stamps. A callback would have to wait for the interpreter,
    and so be late whenever the analysis is busy.
    """

    def __init__(self, name: str, now: Callable[[], float], ignored_channel: int | None = None) -> None:
        self._input = MidiInput(name, "MIDI input", label="player")
        self._now, self._ignored_channel = now, ignored_channel
        self._parser, self._synthesiser = MidiParser(), Synthesiser()
        self._polled_at = self._stamped_at = 0.0

    def __enter__(self) -> Self:
        _warm_up()
        self._input.__enter__()
        return self

    def __exit__(self, *exception: object) -> None:
        self._input.__exit__(*exception)

    @property
    def name(self) -> str:
        return self._input.name

    def hear(self, silence: Sound) -> tuple[list[MidiMessage], Sound]:
        """The messages that have come, and the instrument's sound in place of `silence`, the next stretch of time."""
        messages = self._poll()
        for message in messages:
            self._synthesiser.add(message)
        return messages, Sound(silence.time, self._synthesiser.render(len(silence.samples))[:, None], RATE_HZ)

    def _poll(self) -> list[MidiMessage]:
        """Stamps give only the time between messages. That each came between two polls ties them to our clock."""
        earliest = max(self._polled_at, self._synthesiser.position / RATE_HZ)
        self._polled_at, arrivals, latest = self._now(), self._input.poll(), self._now()
        messages: list[MidiMessage] = []
        for content, since_last_s in arrivals:
            self._stamped_at = max(min(self._stamped_at + max(since_last_s, 0), latest), earliest)
            messages += self._parser.parse(content, self._stamped_at)
        return [message for message in messages if message.channel != self._ignored_channel]


def _warm_up() -> None:
    """Compile now, rather than at the first note."""
    synthesiser = Synthesiser()
    synthesiser.add(MidiMessage(0.0, NOTE_ON, 60, 64))
    synthesiser.render(1)
