"""The note maps of drum plug-ins, and telling which one a loop was written in.

The same note is a crash in one map and a hi-hat in another, so each map reads a loop as another drum part. The map
is taken whose part a drummer would most likely play.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from avbeat.events import Drum
from avbeat.formats.general_midi import drum_of_note

GENERAL_MIDI = "general-midi"


@dataclass(frozen=True)
class NoteMap:
    """`drums` has None for a note that sounds nothing, such as a cymbal's choke. Most loops use only `usual` notes."""

    title: str
    prior: float
    drums: Mapping[int, Drum | None]
    usual: frozenset[int]


def _by_note(notes: Mapping[Drum | None, Sequence[int]]) -> dict[int, Drum | None]:
    return {note: drum for drum, its_notes in notes.items() for note in its_notes}


_GENERAL_MIDI_DRUMS = {note: drum for note in range(128) if (drum := drum_of_note(note))}
_EZDRUMMER_DRUMS = _by_note({
    Drum.KICK: (34,),
    Drum.SNARE: (33,),
    Drum.HAT: (11, 22, 61, 62, 63, 64, 65, 119, 122),
    Drum.OPEN_HAT: (12, 13, 14, 15, 16, 17, 24, 25, 26, 60, 120, 121, 123, 124),
    Drum.PEDAL_HAT: (10, 21, 23),
    Drum.CRASH: (27, 28, 29, 30, 31, 32),
    None: (54, 58),
})  # fmt: skip
"""Where Toontrack's map departs from General MIDI."""
_ADDICTIVE_DRUMS = _by_note({
    Drum.KICK: (36,),
    Drum.SNARE: (37, 38, 39, 40, 41, 43),
    Drum.RIM: (42, 44),
    Drum.HAT: (7, 8, 9, 49, 50, 51, 52, 53),
    Drum.OPEN_HAT: (54, 55, 56, 57, 58),
    Drum.PEDAL_HAT: (48, 59),
    Drum.LOW_TOM: (65, 66, 67, 68),
    Drum.MID_TOM: (69, 70),
    Drum.HIGH_TOM: (71, 72),
    Drum.CRASH: (46, 77, 79, 81, 89, 91, 93),
    Drum.RIDE: (45, 60, 61, 62, 84, 85, 86),
    Drum.CLICK: (47, 75),
    None: (63, 78, 80, 82, 87, 90, 92, 94),
})  # fmt: skip
_KIT_NOTES = frozenset((36, 37, 38, 40, 41, 43, 45, 47, 48, 49, 51, 53, 55, 57, 59))

NOTE_MAPS = {
    GENERAL_MIDI: NoteMap("General MIDI", 0.9, _GENERAL_MIDI_DRUMS, _KIT_NOTES | {22, 26, 35, 42, 44, 46, 50}),
    "ezdrummer": NoteMap(
        "EZdrummer",
        0.05,
        {**_GENERAL_MIDI_DRUMS, **_EZDRUMMER_DRUMS},
        _KIT_NOTES | {21, 22, 24, 25, 26, 42, 44, 46, *range(60, 66)},
    ),
    "addictive-drums": NoteMap(
        "Addictive Drums",
        0.05,
        _ADDICTIVE_DRUMS,
        frozenset((36, 37, 38, 42, *range(48, 53), *range(54, 58), 60, 61, 62, 65, 67, 69, 71, 77, 79, 81)),
    ),
}

_USUAL_NOTE, _RARE_NOTE, _UNKNOWN_NOTE = 1.0, 0.1, 0.005
_TWO_STICKS_ON_THE_HAT = 0.1
_DENSITY_EDGES = (0.0, 0.2, 0.4, 0.7)
_DENSITY_PERCENT = {
    (Drum.KICK,): (2, 10, 32, 45, 11),
    (Drum.SNARE,): (5, 10, 35, 32, 18),
    (Drum.RIM, Drum.CLICK): (76, 18, 3, 1, 1),
    (Drum.HAT, Drum.OPEN_HAT): (40, 5, 2, 12, 40),
    (Drum.OPEN_HAT,): (62, 27, 6, 4, 1),
    (Drum.PEDAL_HAT,): (33, 25, 18, 18, 6),
    (Drum.LOW_TOM,): (74, 20, 4, 1, 1),
    (Drum.MID_TOM, Drum.HIGH_TOM): (68, 19, 8, 3, 2),
    (Drum.CRASH,): (68, 26, 1, 4, 1),
    (Drum.RIDE,): (66, 5, 3, 9, 17),
}
"""How often these drums sound on none of a loop's eighth notes, on up to a fifth of them, and so on.

Counted on loops of one to four bars from the Groove MIDI Dataset (Gillick et al., 2019). It has little hard
rock, so a crash on every beat is raised from its 1 %.
"""
_CRASH_ONLY_ON_ONE, _OTHER_ONLY_ON_ONE = 0.6, 0.04
"""How often a note of those loops sounds nowhere but on the first beat of a bar."""


def chances_of_maps(notes: Sequence[tuple[float, int]], bar_quarters: float) -> dict[str, float]:
    """Each map's probability, given a loop's (quarters from a bar line, note)."""
    logs = np.array([_log_chance(note_map, notes, bar_quarters) for note_map in NOTE_MAPS.values()])
    weights = np.exp(logs - logs.max())
    return dict(zip(NOTE_MAPS, (weights / weights.sum()).tolist(), strict=True))


def _log_chance(note_map: NoteMap, notes: Sequence[tuple[float, int]], bar_quarters: float) -> float:
    factors = [note_map.prior]
    off_the_one = {note for quarters, note in notes if round(2 * quarters) % (2 * bar_quarters)}
    for note in {note for _, note in notes}:
        use = _USUAL_NOTE if note in note_map.usual else _RARE_NOTE if note in note_map.drums else _UNKNOWN_NOTE
        only_on_one = _CRASH_ONLY_ON_ONE if note_map.drums.get(note) is Drum.CRASH else _OTHER_ONLY_ON_ONE
        factors += [use, 1 - only_on_one if note in off_the_one else only_on_one]
    eighths: defaultdict[Drum | None, set[int]] = defaultdict(set)
    for quarters, note in notes:
        eighths[note_map.drums.get(note)].add(round(2 * quarters))
    length = round(2 * max(notes)[0]) - round(2 * min(notes)[0]) + 1
    for drums, percent in _DENSITY_PERCENT.items():
        density = len(set().union(*(eighths[drum] for drum in drums))) / length
        factors.append(percent[np.searchsorted(_DENSITY_EDGES, density)] / 100)
    on_the_hat = {(round(24 * at), note) for at, note in notes if note_map.drums.get(note) in (Drum.HAT, Drum.OPEN_HAT)}
    factors += [_TWO_STICKS_ON_THE_HAT for count in Counter(at for at, _ in on_the_hat).values() if count > 1]
    return sum(map(math.log, factors))
