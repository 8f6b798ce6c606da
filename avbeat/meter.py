"""The meter: how many beats a bar has, and which note is the beat."""

import re
from typing import NamedTuple, Self

QUARTER, EIGHTH, DOTTED_QUARTER, HALF = 1.0, 0.5, 1.5, 2.0
MOST_BEATS = 16

_BEAT_OF_DENOMINATOR = {2: HALF, 4: QUARTER, 8: EIGHTH}


class Meter(NamedTuple):
    """`beat_quarters` is the beat's length in quarter notes: 6/8 is two beats of 1.5, and 7/8 seven of 0.5."""

    beats: int
    beat_quarters: float = QUARTER

    @classmethod
    def parse(cls, text: str | int) -> Self:
        """Read a number of beats, as in 5, or a time signature, as in 3/4 or 12/8."""
        if match := re.fullmatch(r"\s*(\d{1,3})\s*(?:/\s*([248])\s*)?", str(text)):
            count, denominator = int(match[1]), int(match[2] or 4)
            is_compound = denominator == 8 and count > 3 and count % 3 == 0
            meter = cls(count // 3, DOTTED_QUARTER) if is_compound else cls(count, _BEAT_OF_DENOMINATOR[denominator])
            if 1 <= meter.beats <= MOST_BEATS:
                return meter
        raise ValueError(f"a meter is 1 to {MOST_BEATS} beats, or a time signature such as 3/4 or 6/8, not {text!r}")

    @property
    def is_compound(self) -> bool:
        return self.beat_quarters == DOTTED_QUARTER

    @property
    def signature(self) -> tuple[int, int]:
        """The time signature's upper and lower number."""
        return (3 * self.beats, 8) if self.is_compound else (self.beats, round(4 / self.beat_quarters))

    def __str__(self) -> str:
        return "{}/{}".format(*self.signature)
