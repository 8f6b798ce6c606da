"""A place in a song, as the page shows it."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from avbeat.song.song import Place

_BARS_OF_CHORDS = 4


def song_view(place: Place) -> dict[str, Any]:
    """`chords` has the symbols of each bar from this one on, as far as the sections' lengths are known."""
    following = place.next_section
    ending = "the end" if place.song.ending is not None else None
    return {
        "section": place.section.name,
        "barsLeft": place.bars_left,
        "next": following.name if following else ending,
        "chords": list(islice(_bars_of_chords(place), _BARS_OF_CHORDS)),
    }


def _bars_of_chords(place: Place) -> Iterator[list[str]]:
    first_bar = place.bar
    for section in place.song.sections[place.section_index :]:
        for bar in range(first_bar, section.bars or max((chord.bar + 1 for chord in section.chords), default=0)):
            held = [chord.symbol for chord in section.chords if (chord.bar, chord.beat) <= (bar, 0)][-1:]
            yield held + [chord.symbol for chord in section.chords if chord.bar == bar and chord.beat > 0]
        if section.bars is None:
            return
        first_bar = 0
