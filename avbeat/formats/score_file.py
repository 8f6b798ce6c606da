"""Reading scores: Standard MIDI files here, MusicXML in `musicxml.py`, and text in `chord_chart.py`."""

import os
from os import PathLike
from pathlib import Path

from avbeat.errors import AvbeatError
from avbeat.files import decode_text, read_bytes
from avbeat.formats.chord_chart import parse_chord_chart
from avbeat.formats.midi_notes import MAX_MIDI_BYTES, MIDI_SUFFIXES, parse_midi_notes
from avbeat.formats.musicxml import parse_musicxml
from avbeat.score import Bar, Score
from avbeat.score.model import MAX_BARS, check_size
from avbeat.song.folder import SUFFIX as SONG_SUFFIX

_MUSICXML_SUFFIXES = (".musicxml", ".xml", ".mxl")
_MIDI_STARTS = (b"MThd", b"RIFF")


def read_score(path: str | PathLike[str]) -> Score:
    """A score from a MIDI file of type 0 or 1, from MusicXML, or from a chord chart in plain text or ChordPro."""
    path = Path(path)
    is_musicxml = path.suffix.lower() in _MUSICXML_SUFFIXES
    content = read_bytes(path) if is_musicxml else read_bytes(path, MAX_MIDI_BYTES)
    is_midi = path.suffix.lower() in MIDI_SUFFIXES or content.startswith(_MIDI_STARTS)
    text = "" if is_musicxml or is_midi else decode_text(content, path)
    try:
        if not content:
            raise AvbeatError("the file is empty")
        if is_musicxml:
            return parse_musicxml(content)
        return parse_midi(content) if is_midi else parse_chord_chart(text, str(path))
    except AvbeatError as error:
        raise AvbeatError(f"{path}: {error}") from error


def is_score(name: str | PathLike[str]) -> bool:
    """Where a song is asked for, any file but a song file is a chart or a score."""
    return os.path.isfile(name) and Path(name).suffix.lower() != SONG_SUFFIX  # noqa: PTH113  It may be too long for a path.


def parse_midi(content: bytes) -> Score:
    midi = parse_midi_notes(content)
    end = max([note.end for note in midi.notes] + [hit[0] for hit in midi.drum_part], default=0.0)
    return Score(midi.notes, _bars(midi.meters, end), midi.tempi, midi.drum_part)


def _bars(meters: dict[float, tuple[int, int]], end: float) -> list[Bar]:
    """Editors write a pickup as a short first bar with a meter of its own, or as one cut off by the next meter."""
    changes = sorted(place for place in meters if place <= end)
    bars: list[Bar] = []
    for start, stop in zip(changes, [*changes[1:], end + 2e-6], strict=True):
        meter = meters[start]
        while start < stop - 1e-6 and len(bars) <= MAX_BARS:
            bars.append(Bar(len(bars) + 1, start, *meter))
            start += bars[-1].quarters
    check_size(bars=len(bars))
    if len(bars) > 1 and bars[1].start < bars[1].quarters - 1e-6 and bars[1].start in meters:
        is_a_meter_change = bars[0].numerator > 2 and bars[0].quarters == bars[1].start and bars[0].denominator <= 4
        if not is_a_meter_change:
            bars[0] = bars[1]._replace(number=1, start=bars[1].start - bars[1].quarters)
            bars = [bar._replace(number=bar.number - 1) for bar in bars]
    return bars
