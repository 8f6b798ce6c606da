"""Chord charts in text: bars of chords, as in `| G | C D |`, and chords over or inside lyrics, plain or as ChordPro.

docs/scores.md describes the format. A line that holds no chords is a heading, the name of a section, or a remark.
"""

import re
from dataclasses import replace
from fractions import Fraction

from avbeat.errors import AvbeatError
from avbeat.formats.chart_lines import FERMATA, HOLDS, ChartLines
from avbeat.formats.chart_words import METER, TIMES, headings, is_fact_label, section_name, tonic_of, without_headings
from avbeat.formats.chord_symbols import NASHVILLE, NO_CHORD, NOTATIONS, Notation, parse_chord, transposed_symbol
from avbeat.formats.printed_bars import PrintedBar, PrintedChord, written_out
from avbeat.score import Bar, Score
from avbeat.score.form import JUMP_WORDS, Signs
from avbeat.score.model import check_size

_LOOK_ALIKES = str.maketrans(
    {"│": "|", "¦": "|", "｜": "|", "‖": "||", "𝄆": "|:", "𝄇": ":|", "𝄂": "|]", "×": "x", "–": "-", "\u200b": ""}
)
_METER_AMONG_NUMBERS = re.compile(r"[2346]/4|\d+/8|\(.*\)")
"""Elsewhere among numbers, 5/4 is the fifth chord over the fourth step."""
_COMMENT = re.compile(r"(?:^|\s)(?:#(?![1-7](?!\w\w))|//\s*[a-z]).*")
_DIRECTIVE = re.compile(r"\{\s*(?:meta\s*:\s*)?(\w+)[\s:]*(.*?)\s*\}")
_SHORT_DIRECTIVES = {
    **{
        f"{edge[0]}o{kind[0]}": f"{edge}_of_{kind}"
        for edge in ("start", "end")
        for kind in ("grid", "tab", "chorus", "verse", "bridge")
    },
    **{"t": "title", **dict.fromkeys(("c", "ci", "cb", "comment_italic", "comment_box", "highlight"), "comment")},
}
_WITHOUT_CHORDS = ("tab", "abc", "ly", "svg", "textblock", "grille")
_NOT_CHORDS = re.compile(
    r"(?:[A-Ga-g][#b]?\s*)?\|.*--|\|[Ss]\s|1\W+2\W+3\b|.*\b[A-H]\S*[\s:=(\[-]+(?:[\dxX]-?){4,6}(?![\w/])"
)
"""Tablature, the strumming in a ChordPro grid, counting, and fingerings such as "G 320003"."""
_LABEL = re.compile(r"\[([^\]|]+)\]:?|([^:|\[]+):(?![|\d])")
_THE_END = re.compile(r"\W*(?:the )?end\W*", re.IGNORECASE)
_LONGEST_LINE = 2000


def parse_chord_chart(text: str, name: str = "") -> Score:
    """The chart, in the notation that explains the most chords. Errors begin with the number of the faulty line."""
    lines = [_COMMENT.sub("", " ".join(line.split())).strip() for line in text.translate(_LOOK_ALIKES).split("\n")]
    parser = max((_Parser(notation, lines) for notation in NOTATIONS), key=lambda parser: parser.chords_read)
    if parser.errors:
        raise AvbeatError(parser.errors[0])
    if not any(chord.pitch_classes for bar in parser.bars for chord in bar.chords.values()):
        raise AvbeatError("not MIDI, MusicXML or a chord chart; write chords over the words, or as in | G | C D |")
    return written_out(parser.bars, parser.title)


class _Parser:
    def __init__(self, notation: Notation, lines: list[str]) -> None:
        self.bars: list[PrintedBar] = []
        self.errors: list[str] = []
        self.title = ""
        self.chords_read = 0
        self._notation = notation
        self._lines = ChartLines(notation)
        self._meter, self._capo, self._tonic = (4, 4), 0, 0
        self._transpositions = [0]
        self._bpm: float | None = None
        self._next_signs = Signs()
        self._bars_to_copy = 0
        self._environment = ""
        self._section = self._kind = ""
        self._section_start, self._section_passes, self._bars_printed = 0, 1, 0
        self._sections: list[tuple[str, list[PrintedBar]]] = []
        self._may_be_a_list = True
        """So far there are only bare rows of chords, which above a song list its chords or give its tuning."""
        for number, (line, following) in enumerate(zip(lines, [*lines[1:], ""], strict=True), 1):
            try:
                self._take(line, following)
            except AvbeatError as error:
                self.errors.append(f"line {number}: {error}")
            check_size(bars=len(self.bars))
        self._begin_section("")

    def _take(self, line: str, following: str) -> None:
        if len(line) > _LONGEST_LINE and "|" not in line:  # No chart has such a line, and it would be slow to search.
            return
        if directive := _DIRECTIVE.fullmatch(line):
            self._take_directive(_SHORT_DIRECTIVES.get(directive[1].lower(), directive[1].lower()), directive[2])
            return
        if not line or self._environment in _WITHOUT_CHORDS or _NOT_CHORDS.match(without_headings(line)):
            return
        line = self._take_label(line, following)
        inline = self._lines.inline_chords(line)
        if "|" in line and self._lines.is_barred(inline or line):
            self._begin_song()
            self._take_bars(inline or line)
        elif self._lines.are_chords(TIMES.sub("", JUMP_WORDS.sub("", inline or line))):
            self._take_row(inline or line, is_over_words=bool(inline) or self._lines.is_lyrics(following))
        elif line:
            self._take_remark(line)

    def _take_directive(self, name: str, value: str) -> None:
        label = re.sub(r"""^label=["'](.*)["']$""", r"\1", value)
        if name.startswith("start_of_"):
            self._environment = name.removeprefix("start_of_")
            if self._environment not in (*_WITHOUT_CHORDS, "grid"):
                self._begin_section(label or self._environment.capitalize(), kind=self._environment)
        elif name.startswith("end_of_"):
            if self._environment not in (*_WITHOUT_CHORDS, "grid"):
                self._begin_section("")
            self._environment = ""
        elif name == "chorus":
            self._begin_section(label or "Chorus", kind="chorus")
            self._begin_section("")
        elif name == "transpose" and (semitones := re.match(r"[+-]?\d{1,2}", value)):
            self._transpositions.append(self._transpositions[-1] + int(semitones[0]))
        elif name == "transpose":  # Without a value it cancels the last one.
            self._transpositions = self._transpositions[:-1] or [0]
        elif name == "title":
            self.title = value
        elif name in ("tempo", "time", "capo", "key"):
            self._take_headings(f"{name}: {value}")
        elif name == "comment" and self._environment and self._section and self._is_section_empty():
            self._take_headings(value)  # It may name the section a second time.
        elif name == "comment":
            self._take_remark(value, may_be_title=False)

    def _is_section_empty(self) -> bool:
        return self._section_start == len(self.bars)

    def _take_label(self, line: str, following: str) -> str:
        """Take what names the line, as "Intro:" and "[A]" do, and return the rest."""
        if label := _LABEL.match(line):
            words, rest = label[1] or label[2], line[label.end() :].strip()
            if label[2] and is_fact_label(words) and not self._lines.is_barred(rest, needs_opening=True):
                self.title = rest if words.lower() == "title" else self.title
                self._take_headings(line)
                return ""
            is_letter = re.fullmatch(r"[A-D]\d?", words) and (rest or following).startswith("|")
            if label[1] and (self._lines.are_chords(words) or words[0] == "*") and not is_letter:
                return line
            remainder = TIMES.sub("", rest).strip("() ")
            has_chords = "|" in rest or self._lines.are_chords(remainder)
            if name := section_name(words, is_label=has_chords or not remainder):
                self._begin_section(name, words if has_chords else line)
                self._take_headings(words)
                return rest
        margin = line.partition("|")[0]
        is_letter = re.fullmatch(r"[A-D]", line) and following.startswith("|")
        if name := section_name(margin, is_label=bool(is_letter)):
            self._begin_section(name, margin)
            self._take_headings(margin)
            return line[len(margin) :]
        return line

    def _begin_section(self, name: str, words: str = "", kind: str = "") -> None:
        """End the section so far. One that has a name but no chords is the last of that name again."""
        own = self.bars[self._section_start :]
        if own and self._section:
            self._sections.append((self._kind, own))
        elif self._section and not (name and _kind_of(kind or name) == self._kind and kind):
            own = next((bars for earlier, bars in reversed(self._sections) if earlier == self._kind), [])
            self._play_again(own, self._section)
        for _ in range(self._section_passes - 1 if self._section else 0):
            self._play_again(own, self._section)
        if name:
            self._begin_song()
        times = TIMES.search(words)
        self._section, self._kind = name, _kind_of(kind or name)
        self._section_start, self._section_passes = len(self.bars), int(times[1] or times[2]) if times else 1

    def _play_again(self, bars: list[PrintedBar], section: str = "") -> None:
        has_repeat = any(bar.signs.passes for bar in bars)
        for index, bar in enumerate(bars):
            signs = Signs(bar.signs.opens_repeat or (has_repeat and not index), bar.signs.passes, bar.signs.ending)
            self.bars.append(replace(bar, signs=signs, section="" if index else section))

    def _begin_song(self) -> None:
        if self._may_be_a_list:
            self.bars, self._bars_printed = [], 0
        self._may_be_a_list = False

    def _take_remark(self, text: str, *, may_be_title: bool = True) -> None:
        if name := section_name(text):
            self._begin_section(name, text)
        elif _THE_END.fullmatch(text) and self.bars:
            self.bars[-1].is_final = True
        elif may_be_title and self._may_be_a_list and not (self.title or self.bars or headings(text)):
            self.title = text
        self._take_headings(text)

    def _take_headings(self, text: str) -> None:
        for key, value in headings(text):
            if key == "tempo":
                self._bpm = float(value)
            elif key == "capo":
                self._capo = round(float(value))
            elif key == "key":
                self._tonic = tonic_of(value) or 0
            elif meter := METER.fullmatch(value):
                self._meter = (int(meter[1]), int(meter[2]))
        self._take_jump(text)

    def _take_jump(self, words: str) -> None:
        """A segno or coda marks the bar that comes next, and the other words the bar before them."""
        read = Signs()
        read.read_words(words)
        if read.segno is not None or read.coda is not None:
            self._next_signs.read_words(words)
        elif self.bars:
            self.bars[-1].signs.read_words(words)

    def _take_row(self, line: str, *, is_over_words: bool) -> None:
        """Chords without bar lines. Each number is a bar, as in Nashville; other chords have no known length."""
        if is_over_words:
            self._begin_song()
        first, times = len(self.bars), TIMES.search(line)
        has_length = self._notation is NASHVILLE and not is_over_words
        for word in self._lines.words(TIMES.sub("", JUMP_WORDS.sub("", line))):
            if word == FERMATA and self.bars:
                _hold_last_chord(self.bars[-1])
            elif not HOLDS.fullmatch(word):
                for cell in [word] if has_length else word.split("~"):
                    self._add_bar([cell], has_length=has_length)
        row = self.bars[first:]
        for _ in range(int(times[1] or times[2]) - 1 if times else 0):
            self._play_again(row)
        for words in JUMP_WORDS.findall(line):
            self._take_jump(words)

    def _take_bars(self, line: str) -> None:
        before, *pieces = self._lines.bar_line.split(line)
        first = len(self.bars)
        times = TIMES.search(pieces[-1])
        pieces[-1] = TIMES.sub("", pieces[-1])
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
        if self._environment != "grid" and self._lines.are_chords(JUMP_WORDS.sub("", text)):
            self._take_bar(text)
        elif self._lines.words(text) == [FERMATA] and self.bars:
            _hold_last_chord(self.bars[-1])
        else:
            self._take_remark(text)

    def _take_bar_line(self, sign: str) -> None:
        if sign.startswith(":") and self.bars:
            self.bars[-1].signs.passes = 2
        if sign.endswith(("|.", "|]")) and self.bars:
            self.bars[-1].is_final = True
        self._next_signs.opens_repeat |= "|:" in sign
        self._next_signs.ending |= frozenset(map(int, re.findall(r"\d", sign)))

    def _take_bar(self, text: str) -> None:
        first, _, rest = text.strip().partition(" ")
        is_chord = self._notation is NASHVILLE and not (rest and _METER_AMONG_NUMBERS.fullmatch(first))
        if (meter := METER.fullmatch(first)) and not is_chord:
            self._meter, text = (int(meter[1]), int(meter[2])), rest
        cells = self._lines.words(JUMP_WORDS.sub("", text))
        bar = self._add_bar([cell for cell in cells if cell != FERMATA])
        for words in JUMP_WORDS.findall(text):
            bar.signs.read_words(words)
        if FERMATA in cells:
            _hold_last_chord(bar)

    def _add_bar(self, cells: list[str], *, has_length: bool = True) -> PrintedBar:
        self._bars_printed += 1
        bar = PrintedBar(self._bars_printed, self._meter, signs=self._next_signs)
        self._next_signs = Signs()
        if self._is_section_empty():  # In ChordPro, what stands outside any section is a verse.
            bar.section = self._section or "Verse" * bool(self._sections)
        bar.length, beats = bar.full_length, Bar(0, 0, *bar.meter).beats
        if self._bpm:
            bar.tempi = {0.0: self._bpm * bar.length / beats}
            self._bpm = self._bpm if self._may_be_a_list else None
        copied = len(cells[0]) if cells and cells[0] in ("%", "%%") else 0
        if back := copied or (self._bars_to_copy if all(map(HOLDS.fullmatch, cells)) else 0):
            if back > len(self.bars):
                raise AvbeatError(f"{cells[0]} has no bar before it to repeat")
            bar.chords = self.bars[-back].chords
        else:
            symbols = _places(cells, beats)
            bar.chords = {float(at * Fraction(bar.length)): self._chord(symbol, has_length) for at, symbol in symbols}
        self._bars_to_copy = 2 * (copied == 2)
        self.bars.append(bar)
        return bar

    def _chord(self, symbol: str, has_length: bool) -> PrintedChord:
        chord = parse_chord(symbol, self._notation)
        if chord is None:
            raise AvbeatError(f"{symbol[:20]!r} is not a chord; write chords as in G, F#m7 or D/A")
        self.chords_read += 1
        transposition = self._transpositions[-1]
        shift = transposition + (self._tonic if self._notation.counts_from_key else self._capo)
        symbol = transposed_symbol(symbol, transposition) if chord else NO_CHORD
        return PrintedChord(tuple((pitch + shift) % 12 for pitch in chord), symbol, has_length)


def _places(cells: list[str], beats: int) -> list[tuple[Fraction, str]]:
    """Each symbol at its share of the bar. Cells are equal, but the first takes any beats that are left over."""
    cells = [mark for cell in cells for mark in (cell if HOLDS.fullmatch(cell) else [cell])]
    spare = beats - len(cells) if 0 < len(cells) < beats and beats % len(cells) else 0
    return [
        ((index + spare * (index > 0) + Fraction(part, cell.count("~") + 1)) / (len(cells) + spare), symbol)
        for index, cell in enumerate(cells)
        for part, symbol in enumerate(cell.split("~"))
        if symbol and not HOLDS.fullmatch(symbol)
    ]


def _hold_last_chord(bar: PrintedBar) -> None:
    bar.fermatas = [(max(bar.chords, default=0.0), bar.length)]


def _kind_of(section: str) -> str:
    """What "Verse 2" and "last verse" have in common."""
    return re.sub(r"^(?:\d\w*\.?|first|second|third|last|final) |[ \d]+$", "", section.lower())
