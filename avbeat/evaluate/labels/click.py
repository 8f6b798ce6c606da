"""Labels in a MIDI click track: each note is a beat, and an accent marks the downbeat."""

from collections import Counter
from pathlib import Path

from avbeat.errors import AvbeatError
from avbeat.evaluate.labels.marks import Mark
from avbeat.files import read_bytes
from avbeat.formats.midi_notes import open_midi

_SAME_CLICK_S = 0.03
"""Notes this close are one click with two sounds."""
_MOST_PITCHES = 2


def read_marks(path: Path) -> list[Mark]:
    notes = _notes(path)
    pitches = {pitch for _, pitch, _ in notes}
    if len(pitches) > _MOST_PITCHES:
        raise AvbeatError(f"{path}: has {len(pitches)} different notes, so it is not a click track, which has 1 or 2")
    times: list[float] = []
    sounds: list[frozenset[tuple[int, int]]] = []
    for time, pitch, velocity in notes:
        if not times or time - times[-1] > _SAME_CLICK_S:
            times.append(time)
            sounds.append(frozenset())
        # Velocity tells clicks apart only when pitch does not.
        sounds[-1] |= {(pitch, velocity if len(pitches) == 1 else 0)}
    kinds = Counter(sounds)
    accent = min(kinds, key=lambda kind: kinds[kind]) if len(kinds) == 2 else None
    marks, position = [], 0
    for number, (time, sound) in enumerate(zip(times, sounds, strict=True), start=1):
        position = 1 if sound == accent else position and position + 1
        marks.append(Mark(f"click {number}", time, position))
    return marks


def _notes(path: Path) -> list[tuple[float, int, int]]:
    """Time in seconds, pitch and velocity of each note, through the file's tempo map."""
    content, notes, time = read_bytes(path), [], 0.0
    try:
        midi = open_midi(content)
    except AvbeatError as error:
        raise AvbeatError(f"{path}: {error}") from error
    for message in midi:
        time += message.time
        if message.type == "note_on" and message.velocity > 0:
            notes.append((time, message.note, message.velocity))
    return notes
