"""Chord symbols, as musicians type them and as MusicXML names them, turned into pitch classes (C is 0)."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

STEPS = {"C": 0, "D": 2, "E": 4, "F": 5, "G": 7, "A": 9, "B": 11}
NO_CHORD = "N.C."

Chord = tuple[int, ...]
"""Pitch classes, the bass first. It is empty for "no chord"."""

_NO_CHORD = re.compile(r"n[./]?c\.?|tacet", re.IGNORECASE)
_QUALITY_WORDS = r"[Mm]aj|MAJ|ma(?!dd)|[Mm]in|mi|dim|aug|sus|add|alt|(?:no|omit)3?|6/9|[mMΔ△^°ºoø+\-−#b(),*]"
_PLAIN_SIGNS = str.maketrans("♯♭²⁴⁵⁶⁷⁹", "#b245679")
_NAMES = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")
_SEMITONES_OF_DEGREE = {1: 0, 2: 2, 3: 4, 4: 5, 5: 7, 6: 9, 7: 10}
_QUALITY_OF_KIND = {
    **{"major": "", "minor": "m", "augmented": "aug", "diminished": "dim", "power": "5", "half-diminished": "m7b5"},
    **{"suspended-second": "sus2", "suspended-fourth": "sus4", "major-minor": "mmaj7", "dominant": "7"},
    **{"diminished-seventh": "dim7", "augmented-seventh": "aug7", "major-sixth": "6", "minor-sixth": "m6"},
    **{
        f"{kind}-{extension}": f"{prefix}{number}"
        for kind, prefix in (("dominant", ""), ("major", "maj"), ("minor", "m"))
        for extension, number in (("seventh", 7), ("ninth", 9), ("11th", 11), ("13th", 13))
    },
}


class Notation:
    """One way to name roots. `counts_from_key` if they are steps of the scale, which take their sharp or flat first."""

    def __init__(self, naturals: Mapping[str, int], *, counts_from_key: bool = False, **special: int) -> None:
        self.counts_from_key = counts_from_key
        self.roots = {
            sign + name if counts_from_key else name + sign: pitch + semitones
            for name, pitch in naturals.items()
            for sign, semitones in (("", 0), ("#", 1), ("b", -1))
        } | special
        root = "|".join(sorted(self.roots, key=len, reverse=True))
        number = r"(?:1[13]|[24-79])(?!\d)" if counts_from_key else r"\d"  # So that a year is no chord.
        self.symbol = re.compile(rf"({root})((?:{_QUALITY_WORDS}|{number})*+)(?:/({root}))?")


def _scale(names: str) -> dict[str, int]:
    return dict(zip(names.split(), STEPS.values(), strict=True))


LETTERS = Notation(STEPS)
GERMAN = Notation(STEPS | {"H": 11}, B=10)
SOLFEGE = Notation(
    _scale("Do Re Mi Fa Sol La Si") | _scale("DO RE MI FA SOL LA SI") | {"Ré": 2, "RÉ": 2, "Dó": 0, "Fá": 5, "Lá": 9}
)
NASHVILLE = Notation(_scale("1 2 3 4 5 6 7"), counts_from_key=True)
ROMAN = Notation(_scale("I II III IV V VI VII") | _scale("i ii iii iv v vi vii"), counts_from_key=True)
NOTATIONS = (LETTERS, GERMAN, SOLFEGE, NASHVILLE, ROMAN)


class Degree(NamedTuple):
    """MusicXML's `<degree>`. `change` is add, alter or subtract."""

    step: int
    semitones: int
    change: str


def parse_chord(symbol: str, notation: Notation = LETTERS) -> Chord | None:
    """None if `symbol` is no chord. Steps of the scale are read in C.

    >>> parse_chord("Am7"), parse_chord("D/F#"), parse_chord("N.C."), parse_chord("Chorus")
    ((9, 0, 4, 7), (6, 2, 9), (), None)
    """
    if _NO_CHORD.fullmatch(symbol):
        return ()
    match = notation.symbol.fullmatch(symbol.translate(_PLAIN_SIGNS))
    if not match:
        return None
    root, quality, bass = match.groups()
    if root[-1] in "iv" and notation is ROMAN and not re.match(r"dim|[m°ºoø]", quality):
        quality = "m" + quality
    return _chord(notation.roots[root], quality, notation.roots.get(bass))


def transposed_symbol(symbol: str, semitones: int) -> str:
    """A symbol in letters, written in another key. Any other is left as it is."""
    match = LETTERS.symbol.fullmatch(symbol.translate(_PLAIN_SIGNS))
    if not match or not semitones % 12:
        return symbol
    root, bass = (name and _NAMES[(LETTERS.roots[name] + semitones) % 12] for name in (match[1], match[3]))
    return root + match[2] + (f"/{bass}" if bass else "")


def chord_of_kind(root: int, kind: str, bass: int | None, degrees: Iterable[Degree] = ()) -> tuple[Chord, str]:
    """A chord and its symbol from MusicXML's `<harmony>`. A kind that we don't know counts as its root and fifth."""
    if kind == "none":
        return (), NO_CHORD
    quality = _QUALITY_OF_KIND.get(kind, "5")
    intervals = _intervals(quality)
    for step, semitones, change in degrees:
        in_octave = (step - 1) % 7 + 1
        # An added step counts from the dominant chord's, and an altered one from the chord's own.
        own = intervals.get(in_octave) if change == "alter" else None
        if change == "subtract":
            intervals.pop(in_octave, None)
        else:
            pitch = (_SEMITONES_OF_DEGREE[in_octave] if own is None else own) + semitones
            intervals[in_octave if change == "alter" or in_octave not in intervals else -step] = pitch
        sign = "no" if change == "subtract" else "#" * semitones + "b" * -semitones or "add"
        quality += f"({sign}{step})"
    symbol = _NAMES[root % 12] + quality + ("" if bass is None else f"/{_NAMES[bass % 12]}")
    return _pitch_classes(root, intervals.values(), bass), symbol


def _chord(root: int, quality: str, bass: int | None) -> Chord:
    return _pitch_classes(root, _intervals(quality).values(), bass)


def _pitch_classes(root: int, intervals: Iterable[int], bass: int | None) -> Chord:
    pitches = [root if bass is None else bass, *(root + interval for interval in intervals)]
    return tuple(dict.fromkeys(pitch % 12 for pitch in pitches))


def _intervals(quality: str) -> dict[int, int]:
    """Semitones by step: the triad with its sixth, seventh and ninth. Higher extensions hardly change what is heard."""

    def has(pattern: str) -> bool:
        return re.search(pattern, quality) is not None

    is_diminished = has(r"dim|ø|^[°ºo](?!mit)")
    intervals = {1: 0}
    if has(r"sus2|^2$"):
        intervals[2] = 2
    elif has(r"sus|^4$"):
        intervals[4] = 5
    elif not has(r"^5$|(no|omit)3"):
        intervals[3] = 3 if is_diminished or has(r"^(m(?!a(?!dd))|Min|[-−])") else 4
    intervals[5] = 6 if is_diminished or has(r"b5|.-5") else 8 if has(r"aug|^\+|[#+]5") else 7
    if has(r"(dim|[°ºo])7"):
        intervals[7] = 9
    elif has(r"6"):
        intervals[6] = 9
    elif has(r"(?<![d#b])(7|9|11|13)|[øΔ△^]"):
        intervals[7] = 11 if has(r"[Mm]a(?!dd)|M(?!in)|[Δ△^]") else 10
    if has(r"(?<![#b])9|add2"):
        intervals[2] = 2
    return intervals
