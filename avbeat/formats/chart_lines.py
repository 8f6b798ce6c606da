"""Telling a chart's chords from its lyrics and remarks, one line at a time."""

import re

from avbeat.formats.chart_words import TIMES, headings, section_name, without_headings
from avbeat.formats.chord_symbols import NASHVILLE, Notation, parse_chord
from avbeat.score.form import JUMP_WORDS

_BAR_LINE = r"(:?\|+(?::\|*|\.(?=\s*$)|\])?(?:{ending})?)"
_ENDING, _ENDING_AMONG_NUMBERS = (
    r" ?\[?\d(?:\.?,\d)*(?![\dx/])[.>)]?",
    r" ?\[\d(?:,\d)*(?![\w\]])\.?|\d(?:\.?,\d)*[.>)](?= )",
)
_BRACKETED = re.compile(r"\[([^\]\s]+)\]|(:?\|+:?)")
HOLDS = re.compile(r"[./\\-]+")
FERMATA = "𝄐"
_HELD = re.compile(r"\((?:hold|let (?:it )?ring|ring|fermata)[^)]*\)|\blet ring\b|<([^\s<>]+)>", re.IGNORECASE)
_ASIDE = re.compile(r"(?<!\S)\([^()|]*[a-z]{3}[^()|]*\)")


class ChartLines:
    """What counts as a chord, and even as a bar line, depends on the notation: "|1" is an ending only among letters."""

    def __init__(self, notation: Notation) -> None:
        self._notation = notation
        self.bar_line = re.compile(_BAR_LINE.format(ending=_ENDING_AMONG_NUMBERS if notation is NASHVILLE else _ENDING))

    def inline_chords(self, line: str) -> str:
        """The chords and bar lines of a line such as "[G]Words to [C]sing", without the words."""
        marks = [chord or sign for chord, sign in _BRACKETED.findall(line) if sign or self.are_chords(chord)]
        words = _ASIDE.sub("", TIMES.sub("", JUMP_WORDS.sub("", _BRACKETED.sub(" ", line))))
        has_words = re.search(r"[^\W\d]", words) and not self.are_chords(words)
        return " ".join(marks) if has_words and any("|" not in mark for mark in marks) else ""

    def is_barred(self, line: str, *, needs_opening: bool = False) -> bool:
        """Whether this is a line of bars, if perhaps with a mistake, or else words with strokes between them."""
        if needs_opening and not line.startswith("|"):
            return False
        cells = self.bar_line.split(JUMP_WORDS.sub("", without_headings(line)))[::2]
        has_no_prose = "|" in line[:2] and not re.search(r"[^\W\d]{4}", "".join(cells[:-1]))
        return has_no_prose or any(
            self.are_chords(re.sub(r"^\s*\(?\d+/\d+\)? (?=.*[A-Z])", "", cell)) for cell in cells
        )

    def is_lyrics(self, line: str) -> bool:
        is_other = "|" in line or line[:1] in "{[" or ":" in line or headings(line) or section_name(line)
        return not is_other and not self.are_chords(TIMES.sub("", line))

    def are_chords(self, text: str) -> bool:
        words = [part for word in self.words(text) if word != FERMATA for part in word.split("~") if part]
        return bool(words) and all(self._is_chord(word) or word[0] == "%" or HOLDS.fullmatch(word) for word in words)

    def _is_chord(self, word: str) -> bool:
        return parse_chord(word, self._notation) is not None

    def words(self, text: str) -> list[str]:
        """Without brackets and asides, and with "G///" taken apart. Chords that share a cell are joined by "~"."""
        text = _HELD.sub(rf" \1 {FERMATA} ", text.replace(FERMATA, f" {FERMATA} "))
        text = _ASIDE.sub(lambda aside: aside[0] if self._is_chord(aside[0][1:-1]) else "", text)
        text = text.replace("[", " ").replace("]", " ").replace("_", "~")
        text = re.sub(r"(?<!\S)\(([^()]+)\)(?!\S)", lambda group: "~".join(group[1].split()), text)
        return re.sub(r"(?<=[\w#)])(/+|\.{2,})(?!\S)", r" \1", text).split()
