"""A MIDI keyboard on a JACK server, for the MIDI input's benchmark and its tests."""

import time
from collections import deque
from collections.abc import Iterable
from typing import Self

from avbeat.midi_in.messages import MidiMessage

NAME = "keyboard"


class JackKeyboard:
    """Sends each message in the first block after its time. With `running_status`, repeated status bytes are left out.

    It goes by the machine's clock, as a player would: JACK's count of samples falls behind whenever the server stalls.
    """

    def __init__(self, environment: dict[str, str], *, running_status: bool = False) -> None:
        import jack

        self._client = jack.Client(NAME, no_start_server=True, servername=environment["JACK_DEFAULT_SERVER"])
        self._port = self._client.midi_outports.register("out")
        self._client.set_process_callback(self._process)
        self._running_status, self._status = running_status, 0
        self._waiting: deque[tuple[float, MidiMessage]] = deque()

    def __enter__(self) -> Self:
        self._client.activate()
        return self

    def __exit__(self, *_: object) -> None:
        self._client.deactivate()
        self._client.close()

    def play(self, messages: Iterable[MidiMessage]) -> None:
        """Their time zero is now. This returns at once."""
        origin = time.monotonic()
        self._waiting.extend([(origin + message.time, message) for message in messages])

    @property
    def has_finished(self) -> bool:
        return not self._waiting

    def _process(self, frames: int) -> None:
        self._port.clear_buffer()
        while self._waiting and self._waiting[0][0] <= time.monotonic():
            _, message = self._waiting.popleft()
            status = [] if self._running_status and message.status == self._status else [message.status]
            self._port.write_midi_event(0, [*status, message.number, message.value])
            self._status = message.status
