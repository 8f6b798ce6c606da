"""A Standard MIDI file as a performance: its notes, sounded as those of a live MIDI instrument are."""

from collections.abc import Iterator
from pathlib import Path
from typing import Self

from avbeat.errors import AvbeatError
from avbeat.events import RATE_HZ, Sound
from avbeat.files import read_bytes
from avbeat.formats.midi_notes import MAX_MIDI_BYTES, MIDI_SUFFIXES, open_midi
from avbeat.media.decoding import MAX_GAP_S
from avbeat.midi_in.messages import NOTE_ON, MidiMessage, MidiParser
from avbeat.midi_in.synthesiser import Synthesiser

_BLOCK_FRAMES = RATE_HZ // 10
_TAIL_S = 0.5  # For the last notes to die away.


def is_midi(path: Path) -> bool:
    return path.suffix.lower() in MIDI_SUFFIXES and not path.is_dir()


def read_midi_messages(path: Path) -> list[MidiMessage]:
    """The notes, controllers and bends of all tracks, in seconds by the file's tempo map."""
    content = read_bytes(path, MAX_MIDI_BYTES)
    try:
        midi = open_midi(content)
    except AvbeatError as error:
        raise AvbeatError(f"{path}: {error}") from error
    parser, time = MidiParser(), 0.0
    messages: list[MidiMessage] = []
    for event in midi:
        time += event.time
        for message in () if event.is_meta else parser.parse(event.bytes(), time):
            if time - (messages[-1].time if messages else 0) > MAX_GAP_S:
                raise AvbeatError(f"{path}: is silent for more than {MAX_GAP_S:.0f} s, so it is taken for damaged")
            messages.append(message)
    if not any(message.kind == NOTE_ON and message.value for message in messages):
        raise AvbeatError(f"{path}: has no notes")
    return messages


class MidiSource:
    """The synthesised sound of a MIDI file. Its bar lines are not used, as a played file's need not fit the playing."""

    has_picture = False

    def __init__(self, path: Path, *, sound: bool = True) -> None:
        self.path, self.has_sound = path, sound
        self.rate_hz, self.channels = (RATE_HZ, 1) if sound else (0, 0)
        self._messages = read_midi_messages(path)
        self._frames = round((self._messages[-1].time + _TAIL_S) * RATE_HZ)
        self.duration_s: float | None = self._frames / RATE_HZ

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """The file was read whole."""

    def __iter__(self) -> Iterator[Sound]:
        synthesiser = Synthesiser()
        for message in self._messages:
            synthesiser.add(message)
        for start in range(0, self._frames if self.has_sound else 0, _BLOCK_FRAMES):
            yield Sound(start / RATE_HZ, synthesiser.render(min(_BLOCK_FRAMES, self._frames - start))[:, None], RATE_HZ)
