"""A MIDI drum loop as a style. Loops are often played by hand, so each stroke is put on the grid that was meant."""

import logging
import math
from collections import defaultdict
from fractions import Fraction

from avbeat.drummer.style import MAX_BEATS, NORMAL, Style, completed, pattern_of
from avbeat.errors import AvbeatError
from avbeat.events import Drum
from avbeat.formats.midi_notes import parse_midi_notes
from avbeat.formats.note_maps import GENERAL_MIDI, NOTE_MAPS, chances_of_maps

_STEPS_PER_BEAT = (1, 2, 3, 4, 6, 8, 12)
_TIMING_SPREAD_BEATS = 0.035
"""The standard deviation of a drummer's timing: about 20 ms at 100 BPM."""
_EARLY_BEATS = 1 / 16
_DOUBTFUL_CHANCE = 0.02
_COUNTING_DRUMS = {Drum.CLICK, Drum.RIM, Drum.HAT, Drum.PEDAL_HAT}

Strokes = dict[tuple[Fraction, Drum], int]
"""Velocities by place, in beats, and drum."""

_log = logging.getLogger(__name__)


def parse_loop(content: bytes, name: str, note_map: str = "auto") -> Style:
    """The notes on channel 10, or on any channel if that has none, repeated over the bars that they fill."""
    midi = parse_midi_notes(content)
    if not (notes := midi.on_drum_channel or midi.on_other_channels):
        raise AvbeatError("the loop has no notes")
    bar = midi.bar_at(min(notes)[0] + _EARLY_BEATS)
    if note_map == "auto":
        note_map = _likeliest_map([(quarters - bar.start, note) for quarters, note, _ in notes], bar.quarters, name)
    chosen = NOTE_MAPS[note_map]
    hits = [(quarters, drum, velocity) for quarters, note, velocity in notes if (drum := chosen.drums.get(note))]
    if not hits:
        raise AvbeatError(f"the loop has no {chosen.title} drum notes")
    if unknown := {note for _, note, _ in notes} - chosen.drums.keys():
        _log.warning("%s: left out the notes that are none of our drums: %s", name, str(sorted(unknown))[1:-1])
    played = [((quarters - bar.start) / bar.quarters * bar.beats, drum, velocity) for quarters, drum, velocity in hits]
    strokes = _without_count_in(_quantised(played), bar.beats)
    strokes, bars = _closed(strokes, bar.beats)
    if bars * bar.beats > MAX_BEATS:
        raise AvbeatError(f"the loop is longer than the limit of {MAX_BEATS} beats")
    pattern = pattern_of([(place, drum, velocity) for (place, drum), velocity in strokes.items()], bars * bar.beats)
    return completed(name, bar.beats, [(NORMAL, pattern)])


def _likeliest_map(notes: list[tuple[float, int]], bar_quarters: float, name: str) -> str:
    """It says which map it took, unless that is General MIDI and no likely map would play other drums."""
    chances = chances_of_maps(notes, bar_quarters)
    best = max(chances, key=chances.__getitem__)
    has_rival = any(
        NOTE_MAPS[other].drums.get(note) != NOTE_MAPS[best].drums.get(note)
        for other, chance in chances.items()
        if chance > _DOUBTFUL_CHANCE
        for _, note in notes
    )
    if has_rival or best != GENERAL_MIDI:
        others = " or ".join(other for other in NOTE_MAPS if other != best)
        message = "%s: assumed the note map of %s; --set drummer.note_map=NAME names another: %s"
        _log.warning(message, name, NOTE_MAPS[best].title, others)
    return best


def _quantised(played: list[tuple[float, Drum, int]]) -> Strokes:
    """Each beat takes the subdivision that explains its strokes best. Of a flam, the louder stroke stays."""
    by_beat = defaultdict(list)
    for stroke in played:
        by_beat[math.floor(stroke[0] + _EARLY_BEATS)].append(stroke)
    strokes: Strokes = {}
    for hits in by_beat.values():
        steps = min(_STEPS_PER_BEAT, key=lambda steps: sum(_surprise(place, steps) for place, _, _ in hits))
        for place, drum, velocity in hits:
            key = (Fraction(round(place * steps), steps), drum)
            strokes[key] = max(velocity, strokes.get(key, 0))
    return strokes


def _surprise(place: float, steps: int) -> float:
    """The negative log likelihood of a stroke that aims at one of `steps` places in the beat."""
    error = place - round(place * steps) / steps
    return math.log(steps) + (error / _TIMING_SPREAD_BEATS) ** 2 / 2


def _without_count_in(strokes: Strokes, beats_per_bar: int) -> Strokes:
    """Drop the opening bars that are empty, or that only count the beats on sticks or hi-hat."""
    groove = [place for place, drum in strokes if drum not in _COUNTING_DRUMS or place % 1]
    first_bar, groove_bar = (
        min(places) // beats_per_bar for places in ([place for place, _ in strokes], groove or [Fraction(0)])
    )
    bars = max(place for place, _ in strokes) // beats_per_bar + 1 - first_bar
    is_a_break = bars % 4 == 0  # The counting bar belongs to a phrase of the usual length.
    start = beats_per_bar * (first_bar if is_a_break else max(first_bar, groove_bar))
    return {(place - start, drum): velocity for (place, drum), velocity in strokes.items() if place >= start}


def _closed(strokes: Strokes, beats_per_bar: int) -> tuple[Strokes, int]:
    """The strokes and the number of bars. Strokes on the last bar line are the loop's first beat, come round again."""
    last = max(place for place, _ in strokes)
    bars = math.floor(last / beats_per_bar)
    if not bars or last % beats_per_bar:
        return strokes, bars + 1
    inside = {(place, drum): velocity for (place, drum), velocity in strokes.items() if place < last}
    # A crash there is how a drummer ends a take.
    around = {(Fraction(0), drum): v for (place, drum), v in strokes.items() if place == last and drum != Drum.CRASH}
    return around | inside, bars
