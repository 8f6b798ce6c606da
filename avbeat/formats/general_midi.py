"""General MIDI's percussion notes, as the nearest of our drums."""

from avbeat.events import GENERAL_MIDI_NOTES, Drum

DRUM_CHANNEL = 9
"""Channel 10, counted from 0."""

_ALSO = {
    Drum.KICK: (35,),
    Drum.SNARE: (39, 40),
    Drum.OPEN_HAT: (26,),  # 22 and 26 are the hi-hat's edge on Roland's kits, and 58 the floor tom's rim.
    Drum.HAT: (22, 54, 69, 70, 82),
    Drum.LOW_TOM: (41, 58, 61, 64, 66),
    Drum.MID_TOM: (45, 63, 65),
    Drum.HIGH_TOM: (48, 60, 62),
    Drum.CRASH: (52, 55, 57),
    Drum.RIDE: (53, 59),
    Drum.CLICK: (31, 33, 34, 56, 75, 77),
}
_DRUMS = {note: drum for drum, usual in GENERAL_MIDI_NOTES.items() for note in (usual, *_ALSO.get(drum, ()))}


def drum_of_note(note: int) -> Drum | None:
    return _DRUMS.get(note)
