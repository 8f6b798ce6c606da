"""What a song's form asks of the drums at one place: silence, a stop, a fill or the ending."""

import math
from typing import NamedTuple

from avbeat.events import Action
from avbeat.song.song import Break, Place, Song, SongSection


class Silence(NamedTuple):
    """In beats from the present one. A stop begins with a stroke, and the song's ending is a stop without an end."""

    start: float
    end: float
    is_stop: bool


def silences_at(place: Place | None) -> list[Silence]:
    """Those that reach into the beat at `place`, or have only just ended."""
    if place is None or place.section.silent:
        return [Silence(-1, 1, False)] if place else []
    breaks, ending = place.section.breaks, place.song.ending
    silences = [Silence(start := -place.beats_since(bar, beat), start + beats, hit) for bar, beat, beats, hit in breaks]
    if ending is not None and place.bars_left == 1 and not place.next_section:
        silences.append(Silence(ending - place.beat, math.inf, True))
    return [silence for silence in silences if silence.start < 1 and silence.end >= 0]


def ends_in_a_fill(place: Place, *, to_the_ending: bool) -> bool:
    """A fill leads into the next section, and into a last chord that falls on a 1 or just before one."""
    section, ending = place.section, place.song.ending
    if place.bar in section.fills or any(each.bar == place.bar for each in section.breaks):
        return place.bar in section.fills
    if place.next_section or ending is None:
        return bool(place.next_section and place.bars_left == 1)
    is_pushed = ending > place.song.beats_in(place.section_index, place.bar) - 1
    return to_the_ending and place.bars_left == (2 if ending == 0 else is_pushed)


def requested_bar(request: Action | None, beats: int) -> Song | None:
    """A break or an ending that the player asks for is a song of one bar."""
    if request is Action.BREAK:
        return Song(sections=(SongSection(bars=1, breaks=(Break(0, 0, beats, hit=True),)),))
    return Song(sections=(SongSection(bars=1),), ending=0.0) if request is Action.ENDING else None
