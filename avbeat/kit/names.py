"""What the name of a sample, or of a kit's instrument, says it is."""

import re

from avbeat.events import Drum

_HAT = r"(hi ?hats?|hats?|hh|cymbal)"
_TOM = r"(toms?|rack ?tom)"
_OPEN = r"((semi|half)?open|opened|op)"
# The first pattern found in a name wins, so the specific ones come first.
_NAMES = (
    (Drum.PEDAL_HAT, rf"{_HAT} ?(.* )?(pedal?|foot|pd)|(pedal|foot) ?{_HAT}|phh?|hh[pf]"),
    (Drum.OPEN_HAT, rf"{_HAT} ?(.* )?({_OPEN}|o)|{_OPEN} ?{_HAT}|ohh|ohat"),
    (Drum.HAT, r"(closed ?)?(hi ?hats?|hats?|hh)(closed)?|cymbal closed|closed cymbal|chh|hhc|chat"),
    (Drum.RIM, r"rim|rim ?(shot|click)|(side|cross|x) ?stick|rs"),
    (Drum.KICK, r"kicks?|kick ?drum|kik|kck|bass ?drum|drum bass|bd"),
    (Drum.SNARE, r"snares?|snare ?drum|snr|sd|sn"),
    (Drum.LOW_TOM, rf"{_TOM} ?(lo|low|floor|l|0?[34])|(lo|low|floor) ?{_TOM}|floor|lt|ft"),
    (Drum.HIGH_TOM, rf"{_TOM} ?(hi|high|h|0?1)|(hi|high) ?{_TOM}|ht"),
    (Drum.MID_TOM, rf"(mid ?)?{_TOM}(mid)?|mt"),
    (Drum.CRASH, r"crash(es)?|splash|china|cr"),
    (Drum.RIDE, r"rides?|cymbals?|cym?|rd"),
    (Drum.CLICK, r"click|metronome|(wood ?)?block|claves?|cow ?bell"),
    (Drum.RIM, r"stick"),
    (Drum.HAT, r"ch"),  # Last, as it also stands for "channel".
)


def drum_named(words: str) -> Drum | None:
    """
    >>> drum_named(words_of("HiHat-Open_03")).value
    'open_hat'
    """
    return next((drum for drum, pattern in _NAMES if has_words(pattern, words)), None)


def words_of(name: str) -> str:
    """Lower-case words and numbers, one space apart: "HiHat-Open03" gives "hi hat open 03"."""
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)).lower()


def has_words(pattern: str, words: str) -> bool:
    return re.search(rf"\b({pattern})\b", words) is not None
