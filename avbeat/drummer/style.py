"""A style: what to play on each beat. `parse_style` reads the text format of docs/drummer.md."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from avbeat.errors import AvbeatError, suggestion
from avbeat.events import Drum

FORMAT_VERSION = 1
QUIET, NORMAL, LOUD, FILL, ENDING = SECTIONS = ("quiet", "normal", "loud", "fill", "ending")
MAX_BEATS = 256

_VELOCITIES = {"X": 112, "x": 88, "o": 48, ".": 0, "-": 0}
_HEADINGS = {"version": (1, FORMAT_VERSION), "beats": (1, 16), "steps": (1, 24), "swing": (0.5, 0.75)}
_DRUM_NAMES = [drum.value for drum in Drum]


class Hit(NamedTuple):
    """`offset` is the share of the beat that has passed, before any swing."""

    offset: Fraction
    drum: Drum
    velocity: int


Pattern = tuple[tuple[Hit, ...], ...]
"""The hits of each beat."""


@dataclass(frozen=True)
class Style:
    """`grooves` has whole bars for `QUIET`, `NORMAL` and `LOUD`. A fill ends with its bar."""

    name: str
    beats_per_bar: int
    grooves: dict[str, Pattern]
    fills: tuple[Pattern, ...]
    ending: Pattern
    swing: float = 0.5

    @property
    def is_metronome(self) -> bool:
        return all(hit.drum is Drum.CLICK for hit in self.ending[0])

    def groove_at(self, level: str, bar: int, position: int, meter: int) -> tuple[Hit, ...]:
        """In another meter than its own, a bar keeps the style's first beats and its last."""
        pattern, own = self.grooves[level], self.beats_per_bar
        beat = own - 1 if position == meter > 1 else (position - 1) % own
        return pattern[(bar * own + beat) % len(pattern)]


def pattern_of(hits: Iterable[tuple[Fraction, Drum, int]], beats: int) -> Pattern:
    """From (beats since the start, drum, velocity)."""
    cells: list[list[Hit]] = [[] for _ in range(beats)]
    for place, drum, velocity in sorted(hits):
        cells[int(place) % beats].append(Hit(place % 1, drum, velocity))
    return tuple(map(tuple, cells))


def completed(name: str, beats_per_bar: int, sections: list[tuple[str, Pattern]], swing: float = 0.5) -> Style:
    """A style from its sections. Only `NORMAL` is needed: plain stand-ins take the place of the others."""
    named = dict(sections)
    plain_fill = pattern_of([(Fraction(0), Drum.SNARE, 88), (Fraction(1, 2), Drum.SNARE, 100)], 1)
    plain_ending = pattern_of([(Fraction(0), Drum.KICK, 112), (Fraction(0), Drum.CRASH, 100)], 1)
    grooves = {level: named.get(level, named[NORMAL]) for level in (QUIET, NORMAL, LOUD)}
    fills = tuple(pattern for section, pattern in sections if section == FILL) or (plain_fill,)
    return Style(name, beats_per_bar, grooves, fills, named.get(ENDING, plain_ending), swing)


class _Parser:
    def __init__(self) -> None:
        self.heading = {"beats": 4.0, "steps": 4.0, "swing": 0.5}
        self.sections: list[tuple[str, dict[Drum, list[int]]]] = []

    def take(self, line: str) -> None:
        word, rest = [*re.split(r"\s*[:=]\s*|\s+", line, maxsplit=1), ""][:2]
        if line.startswith("["):
            self._open(line.strip("[] \t").lower())
        elif self.sections:
            self._add_row(word.lower().replace("-", "_"), rest)
        else:
            self._set(word.lower(), rest)

    def _set(self, key: str, text: str) -> None:
        if key not in _HEADINGS:
            hint = "put [normal] above the drums" if key in _DRUM_NAMES else suggestion(key, _HEADINGS)
            raise AvbeatError(f"unknown heading {key[:40]!r}; {hint}")
        value = float(text.replace(",", ".")) if re.fullmatch(r"[0-9]{1,6}([.,][0-9]+)?", text) else -1.0
        low, high = _HEADINGS[key]
        if key == "version" and value > high:
            raise AvbeatError(f"format version {text} needs a newer avbeat; this one reads {high}")
        if not low <= value <= high or (key != "swing" and value % 1):
            kind = "a number" if key == "swing" else "a whole number"
            raise AvbeatError(f"{key} must be {kind} from {low} to {high}, not {text[:40]!r}")
        self.heading[key] = value

    def _open(self, section: str) -> None:
        if section not in SECTIONS:
            raise AvbeatError(f"unknown section {section[:40]!r}; {suggestion(section, SECTIONS)}")
        if section != FILL and section in dict(self.sections):
            raise AvbeatError(f"[{section}] is there twice; only [fill] may repeat")
        self.sections.append((section, {}))

    def _add_row(self, name: str, text: str) -> None:
        if name not in _DRUM_NAMES:
            hint = "it belongs above the first section" if name in _HEADINGS else suggestion(name, _DRUM_NAMES)
            raise AvbeatError(f"unknown drum {name[:40]!r}; {hint}")
        marks, (section, rows) = re.sub(r"[\s|]", "", text), self.sections[-1]
        if wrong := next((mark for mark in marks if mark not in _VELOCITIES), None):
            raise AvbeatError(f"unknown mark {wrong!r}; write X (accent), x, o (soft) or . (rest)")
        steps = int(self.heading["steps"])
        unit, length = ("beat", steps) if section in (FILL, ENDING) else ("bar", steps * int(self.heading["beats"]))
        if not marks or len(marks) % length:
            raise AvbeatError(f"{name} has {len(marks)} steps, but [{section}] needs whole {unit}s of {length}")
        if len(marks) > MAX_BEATS * steps:
            raise AvbeatError(f"{name} is longer than the limit of {MAX_BEATS} beats")
        if Drum(name) in rows:
            raise AvbeatError(f"{name} is in [{section}] twice")
        if rows and len(marks) != (above := len(next(iter(rows.values())))):
            raise AvbeatError(f"{name} has {len(marks)} steps, but the rows above it have {above}")
        rows[Drum(name)] = [_VELOCITIES[mark] for mark in marks]

    def pattern(self, rows: dict[Drum, list[int]]) -> Pattern:
        steps = int(self.heading["steps"])
        hits = [(Fraction(step, steps), drum, v) for drum, row in rows.items() for step, v in enumerate(row) if v]
        return pattern_of(hits, len(next(iter(rows.values()))) // steps)


def parse_style(text: str, name: str) -> Style:
    """Errors begin with the number of the faulty line."""
    parser = _Parser()
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if content := line.partition("#")[0].strip():
                parser.take(content)
        except AvbeatError as error:
            raise AvbeatError(f"line {number}: {error}") from error
    sections = [(section, parser.pattern(rows)) for section, rows in parser.sections if rows]
    if NORMAL not in dict(sections):
        raise AvbeatError("a style needs a [normal] section with at least one drum")
    return completed(name, int(parser.heading["beats"]), sections, parser.heading["swing"])
