"""Merging sound with everything else in the order that the pipeline wants."""

import math
from collections.abc import Iterable, Iterator
from typing import TypeVar

from avbeat.events import Sound

Item = TypeVar("Item")


def interleave(sounds: Iterable[Sound], others: Iterable[tuple[float, Item]]) -> Iterator[Sound | Item]:
    """Yield each of `others`, given with the time it is due, just before the sound reaches that time.

    Blocks are cut where needed. If there is sound, it comes first, and empty blocks carry it on through its gaps and
    past its end, so that it always drives the ticks.
    """
    upcoming = iter(others)
    due, item = next(upcoming, (math.inf, None))
    block: Sound | None = None
    for sound in sounds:
        if block is None:
            yield _empty(sound, 0.0)
        block, given = sound, 0
        while item is not None and due <= sound.end:
            cut = min(math.ceil((due - sound.time) * sound.rate_hz - 1e-6) - 1, len(sound.samples))
            if cut > given:
                yield _part(sound, given, cut)
                given = cut
            elif cut < 0:
                yield _empty(sound, due - 1 / sound.rate_hz)
            yield item
            due, item = next(upcoming, (math.inf, None))
        yield _part(sound, given, len(sound.samples)) if given else sound
    while item is not None:
        if block is not None:
            yield _empty(block, due - 1 / block.rate_hz)
        yield item
        due, item = next(upcoming, (math.inf, None))


def _part(sound: Sound, start: int, stop: int) -> Sound:
    return Sound(sound.time + start / sound.rate_hz, sound.samples[start:stop], sound.rate_hz)


def _empty(like: Sound, time: float) -> Sound:
    return Sound(max(time, 0.0), like.samples[:0], like.rate_hz)
