"""A person's touch: uneven strokes, ghost notes and fills, drawn from figures that were fitted to real drummers.

The figures are those of the Groove MIDI Dataset (Gillick et al. 2019, CC BY 4.0); see `scripts/grooves/fit_touch.py`.
"""

import functools
import json
import math
from fractions import Fraction
from importlib.resources import files
from random import Random
from typing import Any

from avbeat.drummer.style import Hit, Pattern
from avbeat.events import Drum

TOUCH_FILE = files("avbeat.drummer") / "touch.json"
FILL_DRUMS = {"s": Drum.SNARE, "h": Drum.HIGH_TOM, "m": Drum.MID_TOM, "l": Drum.LOW_TOM}
_WIDEST_SPREADS = 2.0
_FILL_GAIN = 0.8
"""Brings a fill's usual stroke to the velocity of a style's plain one."""


def voice_of(drum: Drum) -> str:
    return "foot" if drum is Drum.KICK else "drum" if drum is Drum.RIM or drum in FILL_DRUMS.values() else "cymbal"


class Touch:
    """The same `seed` gives the same draws. An `amount` of 1 is as loose as the drummers were."""

    def __init__(self, seed: int) -> None:
        self._random, self._fit = Random(seed), _fit()

    def uneven(self, hit: Hit, amount: float) -> Hit:
        gain = math.exp(amount * self._deviation() * self._fit["velocity_spread"][voice_of(hit.drum)])
        return hit._replace(velocity=min(max(round(hit.velocity * gain), 1), 127))

    def late_s(self, offset: Fraction, amount: float) -> float:
        timing = self._fit["timing"]
        usual_ms = timing["late_ms"][int(4 * offset)] if 4 % offset.denominator == 0 else 0.0
        return float(amount * (usual_ms + self._deviation() * timing["spread_ms"]) / 1000)

    def ghost_ranks(self) -> tuple[float, ...]:
        """A habit for one section: each sixteenth of a bar gets a ghost note where the appetite is above its rank.

        An appetite of 1 gives as many as the drummers played.
        """
        return tuple(self._random.random() / chance for chance in self._fit["ghost_chances"])

    def ghost(self, offset: Fraction) -> Hit:
        return Hit(offset, Drum.SNARE, round(self._fit["ghost_velocity"]))

    def fill(self, beats: int) -> Pattern:
        """For the hands, over the last one or two beats of a bar. It moves down the drums, and ends on the toms."""
        fills, pattern, depths = self._fit["fills"], [], range(1, len(FILL_DRUMS))
        for counts, velocities in list(zip(fills["figures"], fills["velocities"], strict=True))[::-1][:beats]:
            fitting = {marks: count for marks, count in counts.items() if max(_depths(marks)) in depths}
            (marks,) = self._random.choices(list(fitting), list(fitting.values()))
            steps = ((step, FILL_DRUMS[mark]) for step, mark in enumerate(marks) if mark != ".")
            pattern.append(
                tuple(Hit(Fraction(step, 4), drum, round(_FILL_GAIN * velocities[step])) for step, drum in steps)
            )
            depths = range(_depths(marks)[0] + 1)
        return tuple(pattern[::-1])

    def _deviation(self) -> float:
        return min(max(self._random.gauss(0, 1), -_WIDEST_SPREADS), _WIDEST_SPREADS)


def _depths(marks: str) -> list[int]:
    return [list(FILL_DRUMS).index(mark) for mark in marks if mark != "."]


@functools.cache
def _fit() -> dict[str, Any]:
    return dict(json.loads(TOUCH_FILE.read_text("utf-8")))
