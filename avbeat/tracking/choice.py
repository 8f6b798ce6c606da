"""One reading of the belief, and how likely it is to be right."""

import math
from typing import NamedTuple

from avbeat.tracking.belief import Belief, Peak
from avbeat.tracking.state_space import BarPointer, StateSpace, is_same_tempo

HYSTERESIS = 2.0
"""How many times likelier a reading must be to take over where that costs no stumble."""
_BELIEVED = 0.1


class Chances(NamedTuple):
    """That a reading has the right `beats`, and that it has the right `backbeat` too.

    `rival` is the chance of the likeliest backbeat other than its own, which has `rival_bpm` and `rival_meter`.
    """

    beats: float = 0.0
    backbeat: float = 0.0
    rival: float = 0.0
    rival_bpm: float | None = None
    rival_meter: int | None = None


class Choice(NamedTuple):
    """`is_new` says that the pointer has left the peak that it was on."""

    pointer: BarPointer
    chances: Chances
    is_new: bool


def follow(belief: Belief, pointer: BarPointer | None, *, is_committed: bool = False) -> Choice:
    """The reading at the peak on which `pointer` lies, or at a far likelier one.

    One that `is_committed` bends with its peak, and only ever changes in a way that moves no snare stroke.
    """
    space, own = belief.space, pointer and belief.peak(pointer.bpm, pointer.beats % 1)
    rival = own if own and sum(own.masses) > 0.5 else belief.highest_peak()
    if own and is_same_tempo(rival.bpm, own.bpm) and abs(math.remainder(rival.phase - own.phase, 1)) < 0.1:
        rival = own
    if not (pointer and own) or (not is_committed and sum(rival.masses) > HYSTERESIS * sum(own.masses)):
        return _choice(space, rival, rival.masses.index(max(rival.masses)), rival, is_new=True)
    place, bend = space.place_of(pointer), min(sum(own.masses) / _BELIEVED, 1.0)
    if (
        bend < 1 and rival is not own
    ):  # A peak that is hardly believed is only the tail of another, so the reading runs on.
        phase = pointer.beats % 1
        own = Peak(pointer.bpm + bend * (own.bpm - pointer.bpm), phase + bend * (own.phase - phase), own.masses)
    likeliest = max(
        _same_backbeat(space, place) if is_committed else range(len(own.masses)), key=own.masses.__getitem__
    )
    return _choice(space, own, likeliest if own.masses[likeliest] > HYSTERESIS * own.masses[place] else place, rival)


def _choice(space: StateSpace, peak: Peak, place: int, rival: Peak, *, is_new: bool = False) -> Choice:
    ours = _same_backbeat(space, place)
    others = (index for index in range(len(rival.masses)) if rival is not peak or index not in ours)
    best = max(others, key=rival.masses.__getitem__, default=place)
    backbeat = sum(peak.masses[index] for index in ours)
    against = sum(
        rival.masses[index] for index in _same_backbeat(space, best) if rival is not peak or index not in ours
    )
    chances = Chances(min(sum(peak.masses), 1.0), backbeat, against, rival.bpm, space.places[best][0])
    meter, beat = space.places[place]
    return Choice(BarPointer(peak.bpm, meter, (beat + peak.phase) % meter), chances, is_new)


def _same_backbeat(space: StateSpace, place: int) -> tuple[int, ...]:
    """The places that a player cannot tell from `place` by the snare: in 4/4, also the one half a bar away."""
    meter, beat = space.places[place]
    return (place, place - beat + (beat + 2) % 4) if meter == 4 else (place,)
