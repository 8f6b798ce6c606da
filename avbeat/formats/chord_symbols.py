"""Chord symbols, as guitarists type them and as MusicXML names them, turned into pitch classes (C is 0)."""

import re

STEPS = {"C": 0, "D": 2, "E": 4, "F": 5, "G": 7, "A": 9, "B": 11}

Chord = tuple[int, ...]
"""Pitch classes, the bass first. It is empty for "no chord"."""

_NO_CHORD = re.compile(r"n\.?c\.?|tacet", re.IGNORECASE)
_QUALITY = r"(?:[Mm]aj|MAJ|ma(?!dd)|[Mm]in|mi|dim|aug|sus|add|alt|no|omit|6/9|[mMΔ△^°ºoø+\-−#b(),*]|\d)*+"
_SYMBOL = re.compile(rf"([A-H])([#b]?)({_QUALITY})(?:/([A-H])([#b]?))?")
_ALTERATIONS = {"": 0, "#": 1, "b": -1}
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


def parse_chord(symbol: str, *, is_german: bool = False) -> Chord | None:
    """None if `symbol` is no chord. In German spelling, H is our B, and B is our B flat.

    >>> parse_chord("Am7"), parse_chord("D/F#"), parse_chord("N.C."), parse_chord("Chorus")
    ((9, 0, 4, 7), (6, 2, 9), (), None)
    """
    if _NO_CHORD.fullmatch(symbol):
        return ()
    match = _SYMBOL.fullmatch(symbol.replace("♯", "#").replace("♭", "b"))
    if not match:
        return None

    def pitch_class(letter: str, sign: str) -> int:
        is_b_flat = is_german and letter == "B" and not sign
        return STEPS[letter.replace("H", "B")] + _ALTERATIONS[sign] - is_b_flat

    return _chord(pitch_class(match[1], match[2]), match[3], pitch_class(match[4], match[5]) if match[4] else None)


def chord_of_kind(root: int, kind: str, bass: int | None) -> Chord:
    """From MusicXML's `<kind>`. A kind that we don't know counts as its root and fifth."""
    return () if kind == "none" else _chord(root, _QUALITY_OF_KIND.get(kind, "5"), bass)


def _chord(root: int, quality: str, bass: int | None) -> Chord:
    """The triad with its sixth, seventh and ninth. Higher extensions hardly change what is heard."""

    def has(pattern: str) -> bool:
        return re.search(pattern, quality) is not None

    is_diminished = has(r"dim|ø|^[°ºo](?!mit)")
    third = 3 if is_diminished or has(r"^(m(?!a(?!dd))|Min|[-−])") else 4
    if has(r"sus|^[24]$"):
        third = 2 if has(r"sus2|^2") else 5
    fifth = 6 if is_diminished or has(r"b5|.-5") else 8 if has(r"aug|^\+|[#+]5") else 7
    intervals = [0, third, fifth]
    if has(r"^5$|(no|omit)3"):
        intervals.remove(third)
    if has(r"6|(dim|[°ºo])7"):
        intervals.append(9)
    elif has(r"(?<![d#b])(7|9|11|13)|[øΔ△^]"):
        intervals.append(11 if has(r"[Mm]a(?!dd)|M(?!in)|[Δ△^]") else 10)
    if has(r"(?<![#b])9|add2"):
        intervals.append(2)
    pitches = [root if bass is None else bass, *(root + interval for interval in intervals)]
    return tuple(dict.fromkeys(pitch % 12 for pitch in pitches))
