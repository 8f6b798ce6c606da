"""Reading MusicXML, plain or compressed, through music21. Repeats are written out."""

import io
import warnings
import zipfile
from typing import Any

from avbeat.drummer.general_midi import drum_of_note
from avbeat.errors import AvbeatError, import_extra
from avbeat.events import Drum
from avbeat.files import MAX_TEXT_BYTES
from avbeat.score import Bar, Note, Score
from avbeat.score.model import check_size

_DRUM_VELOCITY = 90
_DRUMS_BY_STAFF_LINE = {
    **dict.fromkeys(("E4", "F4"), Drum.KICK),
    **dict.fromkeys(("G4", "A4"), Drum.LOW_TOM),
    **dict.fromkeys(("B4", "D5"), Drum.MID_TOM),
    **dict.fromkeys(("A5", "B5"), Drum.CRASH),
    **{"D4": Drum.PEDAL_HAT, "C5": Drum.SNARE, "E5": Drum.HIGH_TOM, "F5": Drum.RIDE, "G5": Drum.HAT},
}


def parse_musicxml(content: bytes) -> Score:
    music21 = import_extra("music21", "score")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _score(music21, _parse(music21, _unzipped(content) if content[:2] == b"PK" else content))
    except AvbeatError:
        raise
    except Exception as error:  # music21 raises whatever the damage happens to cause.
        raise AvbeatError(f"not MusicXML, or damaged ({error!s:.100})") from error


def _unzipped(content: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        scores = (entry for entry in archive.infolist() if entry.filename.lower().endswith(("xml", ".musicxml")))
        with archive.open(max(scores, key=lambda entry: ("META-INF" not in entry.filename, entry.file_size))) as file:
            content = file.read(MAX_TEXT_BYTES + 1)
    if len(content) > MAX_TEXT_BYTES:
        raise AvbeatError(f"unpacks to more than the limit of {MAX_TEXT_BYTES // 2**20} MB")
    return content


def _parse(music21: Any, content: bytes) -> Any:
    from xml.etree import ElementTree

    root = ElementTree.fromstring(content)
    if root.tag != "score-partwise":
        raise AvbeatError(f"needs part-wise MusicXML, as editors export it, not <{root.tag[:40]}>")
    check_size(notes=sum(1 for _ in root.iter("note")))
    importer = music21.musicxml.xmlToM21.MusicXMLImporter()
    importer.xmlRootToScore(root, importer.stream)
    score = importer.stream
    if score.recurse().getElementsByClass("RepeatMark"):
        try:
            score = score.expandRepeats()
        except music21.repeat.ExpanderException:  # Unbalanced signs: the follower finds the jumps by ear.
            score = importer.stream
    return score.toSoundingPitch().stripTies()


def _score(music21: Any, written: Any) -> Score:
    flat = written.flatten()
    notes, drum_part, fermatas = [], [], []
    for item in flat.notesAndRests:
        start, end = float(item.offset), float(item.offset + item.quarterLength)
        if isinstance(item, music21.harmony.Harmony) or end == start:
            continue
        if any(isinstance(mark, music21.expressions.Fermata) for mark in item.expressions):
            fermatas.append((start, end))
        for one in getattr(item, "notes", (item,)):
            if isinstance(one, music21.note.Note):
                notes.append(Note(start, end, one.pitch.midi))
            elif isinstance(one, music21.note.Unpitched) and (drum := _drum(one)):
                drum_part.append((start, drum, _DRUM_VELOCITY))
    marks = flat.getElementsByClass(music21.tempo.MetronomeMark)
    tempi = [(float(mark.offset), rate) for mark in marks if (rate := mark.getQuarterBPM())]
    return Score(notes, _bars(written.parts[0]), tempi, drum_part, fermatas)


def _drum(note: Any) -> Drum | None:
    midi_note = getattr(note.storedInstrument, "percMapPitch", None)
    return drum_of_note(midi_note) if midi_note else _DRUMS_BY_STAFF_LINE.get(note.displayName)


def _bars(part: Any) -> list[Bar]:
    bars: list[Bar] = []
    meter = (4, 4)
    for measure in part.getElementsByClass("Measure"):
        if measure.timeSignature:
            meter = (measure.timeSignature.numerator, measure.timeSignature.denominator)
        start = float(measure.offset - measure.paddingLeft)
        if not bars or start > bars[-1].start:  # A bar that a repeat sign splits in two is still one bar.
            bars.append(Bar(measure.number, start, *meter))
    return bars
