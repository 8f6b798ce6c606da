"""The notes, meters and tempi of a Standard MIDI file. Places are quarter notes from its time zero."""

import io
from collections import defaultdict, deque
from dataclasses import dataclass, field

import mido

from avbeat.errors import AvbeatError
from avbeat.events import Drum
from avbeat.formats.general_midi import DRUM_CHANNEL, drum_of_note
from avbeat.formats.midi_chunks import plain_midi
from avbeat.score import Bar, Note

MAX_MIDI_BYTES = 2 * 2**20
MIDI_SUFFIXES = (".mid", ".midi")

_SHORTEST_QUARTERS = 1 / 16
_FINEST_NOTE_VALUE = 64


@dataclass
class MidiNotes:
    """`on_drum_channel` and `on_other_channels` hold every note's start as (quarters, note, velocity)."""

    notes: list[Note] = field(default_factory=list)
    on_drum_channel: list[tuple[float, int, int]] = field(default_factory=list)
    on_other_channels: list[tuple[float, int, int]] = field(default_factory=list)
    meters: dict[float, tuple[int, int]] = field(default_factory=lambda: {0.0: (4, 4)})
    tempi: list[tuple[float, float]] = field(default_factory=list)

    @property
    def drum_part(self) -> list[tuple[float, Drum, int]]:
        """Channel 10, read as General MIDI."""
        return [(at, drum, velocity) for at, note, velocity in self.on_drum_channel if (drum := drum_of_note(note))]

    def bar_at(self, quarters: float) -> Bar:
        """The first bar of the meter that holds at `quarters`."""
        start = max(place for place in self.meters if place <= quarters)
        return Bar(1, start, *self.meters[start])


def open_midi(content: bytes) -> mido.MidiFile:
    """A file of type 0 or 1 with its times in beats."""
    try:
        midi = mido.MidiFile(file=io.BytesIO(plain_midi(content)), clip=True)
    except Exception as error:  # mido raises whatever the damage happens to cause.
        raise AvbeatError(f"not a MIDI file, or a damaged one ({str(error) or 'it ends too early'})") from error
    if midi.type == 2 or midi.ticks_per_beat <= 0:
        raise AvbeatError("needs MIDI type 0 or 1 with time in beats; export it again from your editor")
    return midi


def parse_midi_notes(content: bytes) -> MidiNotes:
    midi = open_midi(content)
    found = MidiNotes()
    for track in midi.tracks:
        _read_track(track, midi.ticks_per_beat, found)
    return found


def _read_track(track: mido.MidiTrack, ticks_per_quarter: int, found: MidiNotes) -> None:
    held: dict[tuple[int, int], deque[float]] = defaultdict(deque)
    ticks = 0
    for message in track:
        ticks += message.time
        place = ticks / ticks_per_quarter
        if message.type == "time_signature" and message.numerator and message.denominator <= _FINEST_NOTE_VALUE:
            found.meters[place] = (message.numerator, message.denominator)
        elif message.type == "set_tempo" and message.tempo:
            found.tempi.append((place, mido.tempo2bpm(message.tempo)))
        elif message.type == "note_on" and message.velocity:
            is_drum = message.channel == DRUM_CHANNEL
            if not is_drum:
                held[message.channel, message.note].append(place)
            (found.on_drum_channel if is_drum else found.on_other_channels).append(
                (place, message.note, message.velocity)
            )
        elif message.type in ("note_on", "note_off") and (starts := held[message.channel, message.note]):
            start = starts.popleft()
            found.notes.append(Note(start, max(place, start + _SHORTEST_QUARTERS), message.note))
    found.notes += [Note(start, start + 1, pitch) for (_, pitch), starts in held.items() for start in starts]
