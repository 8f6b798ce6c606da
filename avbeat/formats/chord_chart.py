"""Chord charts in text: bars of chords, as in `| G | C D |`, alone or in the grids of a ChordPro file.

docs/scores.md describes the format. Lines with no bar line are headings, such as the tempo, or else titles and lyrics.
"""

import logging
import re
from fractions import Fraction

from avbeat.errors import AvbeatError
from avbeat.formats.chord_symbols import Chord, parse_chord
from avbeat.formats.printed_bars import PrintedBar, written_out
from avbeat.score import Bar, Score
from avbeat.score.form import JUMP_WORDS, Signs
from avbeat.score.model import check_size

_LOOK_ALIKES = str.maketrans({"│": "|", "¦": "|", "｜": "|", "‖": "||", "𝄆": "|:", "𝄇": ":|", "×": "x", "–": "-"})
_BAR_LINE = re.compile(r"(:?\|+(?::\|*|\.(?=\s*$)|\])?(?: ?\[?\d(?:\.?,\d)*(?![\dx/])[.>)]?)?)")
_HEADING = re.compile(r"\b(tempo|bpm|time(?: signature)?|meter|capo)\b\s*[:=]?\s*(?:on |fret )*(\d[\d./,]*)", re.I)
_BARE_TEMPO = re.compile(r"(\d+(?:[.,]\d+)?)\s*bpm\b|♩\s*=\s*(\d+)", re.IGNORECASE)
_METER = re.compile(r"\(?([1-9]\d?)/(2|4|8|16)\)?")
_TIMES = re.compile(r"(?<![^\s(\[])(?:x ?(\d{1,2})|(\d{1,2}) ?(?:x|times))(?![^\s)\]])", re.IGNORECASE)
_REMARK = re.compile(r"(?:^|\s)(?:#|//\s*[a-z]).*")
_NOT_CHORDS = re.compile(r"\s*(?:[A-Ga-g][#b]?\s*)?\|.*--|\s*\|[Ss]\s")
"""Tablature, and the rows of a ChordPro grid that show the strumming."""
_INLINE_CHORD = re.compile(r"\[([^\]\s]+)\]\s*[^\W\d]")
_HOLDS = re.compile(r"[./\\-]+")
_SLOWEST_BPM, _FASTEST_BPM, _HIGHEST_CAPO = 20, 400, 12

_log = logging.getLogger(__name__)


def parse_chord_chart(text: str, name: str) -> Score:
    """Errors begin with the number of the faulty line."""
    parser = _Parser(is_german=bool(re.search(r"[|\s]Hm?7?\s*\|", text)))
    for number, line in enumerate(text.translate(_LOOK_ALIKES).split("\n"), 1):
        try:
            parser.take(_REMARK.sub("", line).strip(), number)
        except AvbeatError as error:
            raise AvbeatError(f"line {number}: {error}") from error
    advice = "write them in bars, as in | G | C D |, or in a ChordPro grid"
    if not any(chord for bar in parser.bars for chord in bar.chords.values()):
        if parser.unbarred_lines:
            raise AvbeatError(f"line {parser.unbarred_lines[0]}: these chords don't say how long they last; {advice}")
        raise AvbeatError(f"not MIDI, MusicXML or a chord chart; for a chart of chords, {advice}")
    if parser.unbarred_lines:
        _log.warning("%s: left out the chords that are not in bars, from line %d on", name, parser.unbarred_lines[0])
    return written_out(parser.bars)


class _Parser:
    def __init__(self, *, is_german: bool) -> None:
        self.bars: list[PrintedBar] = []
        self.unbarred_lines: list[int] = []
        self._is_german = is_german
        self._meter, self._capo = (4, 4), 0
        self._bpm: float | None = None
        self._next_signs = Signs()
        self._bars_to_copy = 0
        self._is_in_grid = self._is_in_tablature = False

    def take(self, line: str, number: int) -> None:
        if directive := re.fullmatch(r"\{\s*(?:meta\s*:\s*)?(\w+)(.*)\}", line):
            self._take_directive(directive[1].lower(), directive[2])
        elif self._is_in_tablature or _NOT_CHORDS.match(line):
            return
        elif "|" in line and not self._is_row_of_headings(line):
            self._take_bars(line)
        elif self._has_unbarred_chords(line):
            self.unbarred_lines.append(number)
        else:
            self._take_headings(line)

    def _take_directive(self, name: str, value: str) -> None:
        if name in ("start_of_grid", "sog", "end_of_grid", "eog"):
            self._is_in_grid = name.startswith("s")
        elif name in ("start_of_tab", "sot", "end_of_tab", "eot"):
            self._is_in_tablature = name.startswith("s")
        elif name in ("tempo", "time", "capo"):
            self._take_headings(name + value)

    def _is_row_of_headings(self, line: str) -> bool:
        """As in "Key: G | Tempo: 96 | Capo 2"."""
        return bool(_HEADING.search(line) or _BARE_TEMPO.search(line)) and not self._are_chords(line.split("|")[1])

    def _has_unbarred_chords(self, line: str) -> bool:
        inline = any(parse_chord(symbol) for symbol in _INLINE_CHORD.findall(line))
        return inline or (len(line.split()) > 1 and all(parse_chord(word) for word in line.split()))

    def _are_chords(self, text: str) -> bool:
        words = _words(text)
        return bool(words) and all(parse_chord(w) is not None or w[0] == "%" or _HOLDS.fullmatch(w) for w in words)

    def _take_headings(self, text: str) -> None:
        headings = [(key.lower(), value.rstrip(".,")) for key, value in _HEADING.findall(text)]
        headings += [("tempo", first or second) for first, second in _BARE_TEMPO.findall(text)]
        headings += [("time", word) for word in re.split(r"[\s,|]+", text) if _METER.fullmatch(word)]
        for key, value in headings:
            if key in ("tempo", "bpm"):
                self._bpm = _checked(key, value, _SLOWEST_BPM, _FASTEST_BPM)
            elif key == "capo":
                self._capo = round(_checked(key, value, 0, _HIGHEST_CAPO))
            elif meter := _METER.fullmatch(value):
                self._meter = (int(meter[1]), int(meter[2]))
            elif text.lower().startswith(key):
                raise AvbeatError(f"expected a time signature such as 3/4 or 6/8, not {value[:20]!r}")
        self._take_jump(text)

    def _take_jump(self, words: str) -> None:
        """A segno or coda marks the bar that comes next, and the other words the bar before them."""
        read = Signs()
        read.read_words(words)
        if read.segno is not None or read.coda is not None:
            self._next_signs.read_words(words)
        elif self.bars:
            self.bars[-1].signs.read_words(words)

    def _take_bars(self, line: str) -> None:
        before, *pieces = _BAR_LINE.split(line)
        first = len(self.bars)
        times = _TIMES.search(pieces[-1])
        pieces[-1] = _TIMES.sub("", pieces[-1])
        if label := re.match(r"[^:]+:", before):
            self._take_headings(label[0])
            before = before[label.end() :]
        self._take_margin(before)
        for index in range(0, len(pieces), 2):
            self._take_bar_line(pieces[index])
            if index + 2 == len(pieces):
                self._take_margin(pieces[-1])
            elif pieces[index + 1].strip() or not (pieces[index][0] == ":" or ":" in pieces[index + 2][1:]):
                self._take_bar(pieces[index + 1])
        if times and len(self.bars) > first:
            self.bars[first].signs.opens_repeat |= not self.bars[-1].signs.passes
            self.bars[-1].signs.passes = max(int(times[1] or times[2]), 1)

    def _take_margin(self, text: str) -> None:
        """Before the first bar line or after the last: a bar whose outer line was left out, or a remark."""
        if not self._is_in_grid and self._are_chords(text) and not re.fullmatch(r"\s*\[[A-D]\]\s*", text):
            self._take_bar(text)
        else:
            self._take_headings(text)

    def _take_bar_line(self, sign: str) -> None:
        if sign.startswith(":") and self.bars:
            self.bars[-1].signs.passes = 2
        self._next_signs.opens_repeat |= "|:" in sign
        self._next_signs.ending |= frozenset(map(int, re.findall(r"\d", sign)))

    def _take_bar(self, text: str) -> None:
        bar = PrintedBar(len(self.bars) + 1, signs=self._next_signs)
        self._next_signs = Signs()
        for words in JUMP_WORDS.findall(text):
            bar.signs.read_words(words)
        cells = _words(JUMP_WORDS.sub("", text))
        if cells and _METER.fullmatch(cells[0]):
            self._take_headings(cells.pop(0))
        bar.meter = self._meter
        bar.length, beats = bar.full_length, Bar(0, 0, *bar.meter).beats
        if self._bpm:
            bar.tempi, self._bpm = {0.0: self._bpm * bar.length / beats}, None
        copied = len(cells[0]) if cells and cells[0] in ("%", "%%") else 0
        if back := copied or (self._bars_to_copy if all(map(_HOLDS.fullmatch, cells)) else 0):
            if back > len(self.bars):
                raise AvbeatError(f"{cells[0]} has no bar before it to repeat")
            bar.chords = self.bars[-back].chords
        else:
            bar.chords = {float(share * Fraction(bar.length)): chord for share, chord in self._chords(cells, beats)}
        self._bars_to_copy = 2 * (copied == 2)
        self.bars.append(bar)
        check_size(bars=len(self.bars))

    def _chords(self, cells: list[str], beats: int) -> list[tuple[Fraction, Chord]]:
        """Each chord at its share of the bar. Cells are equal, but the first takes any beats that are left over."""
        cells = [mark for cell in cells for mark in (cell if _HOLDS.fullmatch(cell) else [cell])]
        spare = beats - len(cells) if 0 < len(cells) < beats and beats % len(cells) else 0
        chords = []
        for index, cell in enumerate(cells):
            symbols = cell.split("~")
            for part, symbol in enumerate(symbols):
                if symbol and not _HOLDS.fullmatch(symbol):
                    place = index + spare * (index > 0) + Fraction(part, len(symbols))
                    chords.append((place / (len(cells) + spare), self._chord(symbol)))
        return chords

    def _chord(self, symbol: str) -> Chord:
        chord = parse_chord(symbol, is_german=self._is_german)
        if chord is None:
            raise AvbeatError(f"{symbol[:20]!r} is not a chord; write chords as in G, F#m7 or D/A")
        return tuple((pitch + self._capo) % 12 for pitch in chord)


def _words(text: str) -> list[str]:
    """Without the brackets that ChordPro puts around a chord, and with "G///" taken apart."""
    text = re.sub(r"(?<!\S)\((\S+)\)(?!\S)", r"\1", text.replace("[", " ").replace("]", " "))
    return re.sub(r"(?<=[\w#)])(/+|\.{2,})(?!\S)", r" \1", text).split()


def _checked(key: str, text: str, low: float, high: float) -> float:
    value = float(text.replace(",", ".")) if re.fullmatch(r"\d{1,4}([.,]\d+)?", text) else -1
    if not low <= value <= high:
        raise AvbeatError(f"{key} must be a number from {low} to {high}, not {text[:20]!r}")
    return value
