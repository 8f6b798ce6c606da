"""Reading part-wise MusicXML, plain or compressed: notes, chord symbols, drums, tempi and the signs of the form.

music21 is not used here: it drops the endings of a score that has a D.S., and the instruments of a drum part.
"""

import io
import math
import re
import zipfile
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from avbeat.errors import AvbeatError
from avbeat.events import Drum
from avbeat.files import MAX_TEXT_BYTES, guess_text
from avbeat.formats.chart_words import section_name
from avbeat.formats.chord_symbols import STEPS, Degree, chord_of_kind
from avbeat.formats.general_midi import DRUM_CHANNEL, drum_of_note
from avbeat.formats.printed_bars import PrintedBar, PrintedChord, PrintedNote, written_out
from avbeat.score import Score
from avbeat.score.form import Signs
from avbeat.score.model import STRAIGHT, Swing, check_size

_DRUMS_BY_STAFF_LINE = {
    **dict.fromkeys(("E4", "F4"), Drum.KICK),
    **dict.fromkeys(("G4", "A4"), Drum.LOW_TOM),
    **dict.fromkeys(("B4", "D5"), Drum.MID_TOM),
    **dict.fromkeys(("A5", "B5"), Drum.CRASH),
    **{"D4": Drum.PEDAL_HAT, "C5": Drum.SNARE, "E5": Drum.HIGH_TOM, "F5": Drum.RIDE, "G5": Drum.HAT},
}
_QUARTERS_OF_UNIT = {"whole": 4.0, "half": 2.0, "quarter": 1.0, "eighth": 0.5, "16th": 0.25}
_SWING_WORDS = re.compile(r"(?<!no )\b(?:sw[iu]ng|shuffle)", re.IGNORECASE)
_PLACE_DECIMALS = 9


def parse_musicxml(content: bytes) -> Score:
    try:
        root = _root(_unzipped(content) if content[:2] == b"PK" else content)
        if root.tag != "score-partwise":
            raise AvbeatError(f"needs part-wise MusicXML, as editors export it, not <{root.tag[:40]}>")
        title = root.findtext("work/work-title") or root.findtext("movement-title", "")
        return written_out(_printed_bars(root), " ".join(title.split()), _swing(root))
    except (ElementTree.ParseError, zipfile.BadZipFile, ValueError, LookupError, ArithmeticError) as error:
        raise AvbeatError(f"not MusicXML, or damaged ({error!s:.100})") from error


def _unzipped(content: bytes) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            scores = (entry for entry in archive.infolist() if entry.filename.lower().endswith("xml"))
            with archive.open(
                max(scores, key=lambda entry: ("META-INF" not in entry.filename, entry.file_size))
            ) as file:
                content = file.read(MAX_TEXT_BYTES + 1)
    except Exception as error:  # Each method of compression has errors of its own.
        raise zipfile.BadZipFile(error) from error
    if len(content) > MAX_TEXT_BYTES:
        raise AvbeatError(f"unpacks to more than the limit of {MAX_TEXT_BYTES // 2**20} MB")
    return content


def _root(content: bytes) -> Element:
    try:
        return ElementTree.fromstring(content)
    except (ElementTree.ParseError, ValueError):
        # Text editors save in another encoding than the one declared.
        return ElementTree.fromstring(guess_text(content).lstrip())


def _printed_bars(root: Element) -> list[PrintedBar]:
    check_size(notes=sum(1 for _ in root.iter("note")))
    listed = {entry.get("id"): entry for entry in root.iter("score-part")}
    bars: list[PrintedBar] = []
    for number, part in enumerate(root.findall("part")):
        reader = _PartReader(number, listed.get(part.get("id"), Element("score-part")))
        for index, measure in enumerate(part.findall("measure")):
            is_new = index == len(bars)
            if is_new:
                digits = re.match(r"\d+", measure.get("number", ""))
                bars.append(PrintedBar(int(digits[0]) if digits else bars[-1].number if bars else 0))
                check_size(bars=len(bars))
            reader.read(measure, bars[index], bars[max(index - 2, 0) : index])
            if is_new:
                bars[index].meter, bars[index].is_uneven = reader.meter, reader.is_uneven
    for bar in bars:
        bar.length = bar.length or bar.full_length
    return bars


def _swing(root: Element) -> Swing | None:
    """The first that the score asks for, by `<swing>` or in words."""
    if (swing := root.find(".//swing[first]")) is not None:
        first, second = _number(swing, "first"), _number(swing, "second", 1)
        return Swing(max(first / (first + second), STRAIGHT), 0.5 if swing.findtext("swing-type") == "16th" else 1.0)
    for words in root.iter("words"):
        if _SWING_WORDS.search(words.text or ""):
            return Swing(2 / 3, 0.5 if re.search("16|sixteenth", words.text or "", re.IGNORECASE) else 1.0)
    return None


def _number(element: Element, path: str, default: float = 0.0) -> float:
    text = (element.findtext(path) or "").strip()
    value = float(text) if text else default
    if not math.isfinite(value):
        raise ValueError(f"<{path}> is {text}")
    return value


def _pitch_class(element: Element, prefix: str) -> int:
    return STEPS[element.findtext(f"{prefix}step", "").strip()] + round(_number(element, f"{prefix}alter"))


class _PartReader:
    """Adds one part to the bars, and keeps what lasts from one measure to the next."""

    def __init__(self, number: int, listing: Element) -> None:
        self.meter, self.is_uneven = (4, 4), False
        self._number = number
        self._divisions, self._transposition = 1.0, 0
        self._place = self._note_start = 0.0
        self._is_in_slashes = False
        self._repeated_bars = 0
        instruments = listing.findall("midi-instrument")
        self._drum_notes = {
            each.get("id"): round(note) - 1 for each in instruments if (note := _number(each, "midi-unpitched"))
        }
        self._is_on_drum_channel = any(_number(each, "midi-channel") == DRUM_CHANNEL + 1 for each in instruments)

    def read(self, measure: Element, bar: PrintedBar, bars_before: list[PrintedBar]) -> None:
        self._place = self._note_start = 0.0
        for element in measure:
            match element.tag:
                case "attributes":
                    self._read_attributes(element)
                case "note":
                    self._read_note(element, bar)
                case "backup" | "forward":
                    self._move(self._quarters(element, "duration") * (1 if element.tag == "forward" else -1), bar)
                case "harmony":
                    self._read_harmony(element, bar)
                case "direction" | "sound":
                    self._read_tempo(element, bar)
                    _read_jumps(element, bar.signs)
                    bar.section = bar.section or _section_name(element)
                case "barline":
                    _read_barline(element, bar.signs)
        if 0 < self._repeated_bars <= len(bars_before) and measure.find("note/pitch") is None:
            self._repeat(bars_before[-self._repeated_bars], bar, has_drums=measure.find("note/unpitched") is not None)

    def _repeat(self, model: PrintedBar, bar: PrintedBar, *, has_drums: bool) -> None:
        """Fill a bar that shows only the sign "%"."""
        bar.notes += [note for note in model.notes if note.part == self._number]
        bar.chords = bar.chords or model.chords
        if (self._drum_notes or self._is_on_drum_channel) and not has_drums:
            bar.drums += [stroke for stroke in model.drums if stroke not in bar.drums]

    def _quarters(self, element: Element, path: str) -> float:
        return _number(element, path) / self._divisions

    def _move(self, quarters: float, bar: PrintedBar) -> None:
        self._place = max(round(self._place + quarters, _PLACE_DECIMALS), 0.0)
        bar.length = max(bar.length, round(self._place, _PLACE_DECIMALS - 3))

    def _read_attributes(self, attributes: Element) -> None:
        self._divisions = _number(attributes, "divisions", self._divisions)
        if (time := attributes.find("time[beats]")) is not None:
            self._read_meter(time)
        if (transpose := attributes.find("transpose")) is not None:
            self._transposition = round(_number(transpose, "chromatic") + 12 * _number(transpose, "octave-change"))
        if (slash := attributes.find("measure-style/slash")) is not None:
            self._is_in_slashes = slash.get("type") == "start"
        if (repeat := attributes.find("measure-style/measure-repeat")) is not None:
            self._repeated_bars = int(repeat.text or 1) if repeat.get("type") == "start" else 0

    def _read_meter(self, time: Element) -> None:
        """A meter may be a sum, as in 3+2/8, or a sum of meters, as in 2/4 + 3/8."""
        units = [int(unit.text or 4) for unit in time.findall("beat-type")] or [4]
        groups = [
            int(count) * max(units) // unit
            for beats, unit in zip(time.findall("beats"), units, strict=False)
            for count in (beats.text or "4").split("+")
        ]
        self.meter = (sum(groups), max(units))
        self.is_uneven = any(group % 3 for group in groups) and len(groups) > 1
        if not all(0 < number <= 128 for number in self.meter):
            raise ValueError("a time signature of {}/{}".format(*self.meter))

    def _read_note(self, note: Element, bar: PrintedBar) -> None:
        length = self._quarters(note, "duration")
        if length <= 0:  # A grace note.
            return
        if note.find("chord") is None:
            self._note_start = self._place
            self._move(length, bar)
        start, end = self._note_start, round(self._note_start + length, _PLACE_DECIMALS)
        if note.find("notations/fermata") is not None:
            bar.fermatas.append((start, end))
        is_slash = self._is_in_slashes or note.findtext("notehead", "").strip() == "slash"
        if is_slash or note.find("cue") is not None or note.find("rest") is not None:
            return
        is_tied_over = note.find("tie[@type='stop']") is not None
        pitch = note.find("pitch")
        if pitch is not None and not self._is_on_drum_channel:
            key = 12 * (round(_number(pitch, "octave")) + 1) + _pitch_class(pitch, "") + self._transposition
            if 0 <= key < 128:
                bar.notes.append(PrintedNote(start, end, key, self._number, is_tied_over))
        elif not is_tied_over and (drum := self._drum(note)):
            bar.drums.append((start, drum))

    def _drum(self, note: Element) -> Drum | None:
        """By the instrument that the note names, or the part's only one; else by its place on the staff."""
        instrument = note.find("instrument")
        if instrument is not None and instrument.get("id") in self._drum_notes:
            return drum_of_note(self._drum_notes[instrument.get("id")])
        if len(self._drum_notes) == 1:
            return drum_of_note(*self._drum_notes.values())
        if (pitch := note.find("pitch")) is not None:
            return drum_of_note(12 * (round(_number(pitch, "octave")) + 1) + _pitch_class(pitch, ""))
        line = note.findtext("unpitched/display-step", "") + note.findtext("unpitched/display-octave", "")
        return _DRUMS_BY_STAFF_LINE.get(line)

    def _read_harmony(self, harmony: Element, bar: PrintedBar) -> None:
        root, bass = harmony.find("root"), harmony.find("bass")
        if root is not None:  # Roman numerals have none.
            bass_class = None if bass is None else _pitch_class(bass, "bass-") + self._transposition
            root_class, kind = _pitch_class(root, "root-") + self._transposition, harmony.findtext("kind", "major")
            place = max(self._place + self._quarters(harmony, "offset"), 0.0)
            degrees = [
                Degree(
                    round(_number(degree, "degree-value", 1)),
                    max(-2, min(round(_number(degree, "degree-alter")), 2)),
                    degree.findtext("degree-type", "add").strip(),
                )
                for degree in harmony.findall("degree")
            ]
            bar.chords.setdefault(place, PrintedChord(*chord_of_kind(root_class, kind.strip(), bass_class, degrees)))

    def _read_tempo(self, direction: Element, bar: PrintedBar) -> None:
        tempo = next((float(sound.attrib["tempo"]) for sound in direction.iter("sound") if sound.get("tempo")), 0.0)
        mark = direction.find("direction-type/metronome")
        if not tempo and mark is not None and (count := re.search(r"\d+(\.\d+)?", mark.findtext("per-minute", ""))):
            unit = _QUARTERS_OF_UNIT.get(mark.findtext("beat-unit", ""), 1.0)
            tempo = float(count[0]) * unit * (1 if mark.find("beat-unit-dot") is None else 1.5)
        if 0 < tempo < math.inf:
            bar.tempi[self._place] = tempo


def _section_name(direction: Element) -> str:
    """Any rehearsal mark, or words such as "Chorus"."""
    names = [" ".join((mark.text or "").split()) for mark in direction.iter("rehearsal")]
    names += [section_name(words.text or "") for words in direction.iter("words")]
    return next(filter(None, names), "")


def _read_jumps(direction: Element, signs: Signs) -> None:
    """From what is printed, and then from `<sound>`, which names the targets but which not every editor writes."""
    signs.read_words(" ".join(words.text or "" for words in direction.iter("words")))
    for name in ("segno", "coda"):
        if direction.find(f"direction-type/{name}") is not None:
            signs.read_words(name)
    for sound in direction.iter("sound"):
        signs.segno = sound.get("segno", signs.segno)
        signs.coda = sound.get("coda", signs.coda)
        signs.dal_segno = sound.get("dalsegno", signs.dal_segno)
        signs.to_coda = sound.get("tocoda", signs.to_coda)
        signs.da_capo |= sound.get("dacapo") == "yes"
        signs.fine |= "fine" in sound.attrib


def _read_barline(barline: Element, signs: Signs) -> None:
    for repeat in barline.iter("repeat"):
        if repeat.get("direction") == "forward":
            signs.opens_repeat = True
        else:
            signs.passes = max(int(repeat.get("times", 2)), 1)
            signs.repeats_after_jump |= repeat.get("after-jump") == "yes"
    for ending in barline.iterfind("ending[@type='start']"):
        signs.ending = frozenset(map(int, re.findall(r"\d+", ending.get("number", "").strip() or ending.text or "")))
    for name in ("segno", "coda"):
        if barline.find(name) is not None:
            signs.read_words(name)
