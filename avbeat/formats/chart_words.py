"""What stands in a chord chart beside its chords: headings, the names of sections, and remarks."""

import re

from avbeat.errors import AvbeatError
from avbeat.formats.chord_symbols import GERMAN, LETTERS, SOLFEGE, parse_chord

METER = re.compile(r"\(?([1-9]\d?)/(2|4|8|16)\)?")
TIMES = re.compile(r"(?<![^\s(\[])(?:x ?(\d{1,2})|(\d{1,2}) ?(?:x|times))(?![^\s)\]])", re.IGNORECASE)

_HEADING = re.compile(r"\b(tempo|bpm|time(?: signature)?|meter|capo)\b\s*[:=]?\s*(?:on |fret )*(\d[\d./,:]*)", re.I)
_BARE_TEMPO = re.compile(r"(?<![\d.,])(\d+(?:[.,]\d+)?)\s*bpm\b|♩\s*=\s*(\d+)", re.IGNORECASE)
_KEY = re.compile(r"\b(?i:key(?: of)?|tonart|tono|tom|tonalit[éà])\b\s*[:=]?\s*([A-Z][\w#♯♭]*)")
_FACT_LABEL = re.compile(
    r"\W*(?:title|artist|album|by|key|tuning|tune|capo|tempo|bpm|time|meter|duration|length|notes?|form|order|structure"
    r"|chords?(?: used)?|strum(?:ming)?(?: pattern)?|pattern|rhythm|count|tonart|tono|tom|tonalit[éà])\W*",
    re.IGNORECASE,
)
_SECTION_WORDS = (
    "intro|introduction|verse|chorus|refrain|bridge|solo|instrumental|interlude|break|breakdown|hook|riff|vamp|tag|link"
    "|turnaround|middle (?:8|eight)|outro|ending|coda|part|section|head"
    "|strophe|couplet|pont|estrofa|verso|coro|estribillo|puente|strofa|ritornello|ponte|refrão"
)
_SECTION = re.compile(
    rf"(?:(?:\d\w{{0,2}}\.?|first|second|third|last|final|guitar|piano|bass|[a-d]) )?(?:pre|post)?[- ]?"
    rf"(?:{_SECTION_WORDS})(?: ?\d+[a-d]?| [a-d]| [iv]+)?",
    re.IGNORECASE,
)
_RANGES = {"tempo": (20, 400), "bpm": (20, 400), "capo": (0, 12)}


def headings(text: str) -> list[tuple[str, str]]:
    """Each tempo, meter, capo and key that the text gives, as ("tempo", "96"). A later one overrules an earlier."""
    found = [("time", word) for word in re.split(r"[\s,|]+", text) if _is_meter(word, text)]
    for name, value in _HEADING.findall(text):
        name, value = name.lower(), value.rstrip(".,:")
        if name in _RANGES:
            found.append(("capo" if name == "capo" else "tempo", _checked(name, value)))
        elif METER.fullmatch(value):
            found.append(("time", value))
        elif "/" in value and text.lower().startswith(name):  # "Time: 3:45" is how long the song lasts.
            raise AvbeatError(f"expected a time signature such as 3/4 or 6/8, not {value[:20]!r}")
    found += [("tempo", _checked("tempo", first or second)) for first, second in _BARE_TEMPO.findall(text)]
    return found + [("key", name) for name in _KEY.findall(text) if tonic_of(name) is not None]


def without_headings(text: str) -> str:
    for heading in (_HEADING, _BARE_TEMPO, _KEY):
        text = heading.sub("heading", text)
    return text


def tonic_of(key: str) -> int | None:
    chord = parse_chord(key, SOLFEGE) or parse_chord(key, LETTERS) or parse_chord(key, GERMAN)
    return chord[0] if chord else None


def is_fact_label(label: str) -> bool:
    """As "Tuning:" and "Chords used:" are. What follows one is not played, however like chords it looks."""
    return _FACT_LABEL.fullmatch(label) is not None


def section_name(text: str, *, is_label: bool = False) -> str:
    """The section that these words name, or "". Any few words will do in a label, as in "[Riff B]" or "Riff B:".

    >>> section_name("** Verse 2 (softly) **"), section_name("Repeat chorus x2"), section_name("Over the bridge")
    ('Verse 2', 'chorus', '')
    """
    words = re.sub(r"(?<=\w)\s*(?:\(.*|\s-\s.*)", "", TIMES.sub("", text)).strip(" \t[](){}<>*_=#:.-")
    words = re.sub(r"^(?:repeat|back to) | again$", "", " ".join(words.split()), flags=re.IGNORECASE)
    is_free_name = is_label and 0 < len(words.split()) <= 3 and not is_fact_label(words) and not headings(words)
    return words if is_free_name or _SECTION.fullmatch(words) else ""


def _is_meter(word: str, line: str) -> bool:
    """Not so in "tune down 1/2 step" and "page 2/2"."""
    meter = METER.fullmatch(word)
    return bool(
        meter and meter[1] != "1" and not re.search(r"\b(?:page|tun(?:e|ed|ing) (?:up|down)|size)\b", line, re.I)
    )


def _checked(name: str, text: str) -> str:
    low, high = _RANGES[name]
    number = text.replace(",", ".")
    if not (re.fullmatch(r"\d{1,4}(\.\d+)?", number) and low <= float(number) <= high):
        raise AvbeatError(f"{name} must be a number from {low} to {high}, not {text[:20]!r}")
    return number
