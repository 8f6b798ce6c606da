"""How a pattern's hits become what is played."""

import math
from collections.abc import Iterable
from fractions import Fraction

from avbeat.drummer.style import Hit
from avbeat.events import Beat, Drum
from avbeat.score import Score
from avbeat.settings.drummer import DrummerSettings

STRAIGHT = 0.5
BEATS_ONLY, NO_SIXTEENTHS = 1 / 6, 1 / 3
"""What is played below these values of `drummer.busy`."""

_CYMBALS = (Drum.HAT, Drum.OPEN_HAT, Drum.RIDE, Drum.CRASH)
_VELOCITY_DOUBLING_DB, _SOFTEST_DB, _LOUDEST_DB = 12.0, -12.0, 5.0
"""Any louder, and the plain strokes would reach the top of the velocities along with the accents."""
_SCORE_GRID = 24


def fitted(
    hits: Iterable[Hit], bpm: float, loudness_db: float, settings: DrummerSettings, *, on_beats_only: bool = False
) -> list[Hit]:
    """The hits that are not too fast for the tempo or for `busy`, as loud as the player."""
    finest = min(60_000 / bpm / settings.shortest_step_ms, 3 if settings.busy < NO_SIXTEENTHS else math.inf)
    finest = 1 if on_beats_only or settings.busy < BEATS_ONLY else finest
    gain = 2 ** (settings.dynamics * min(max(loudness_db, _SOFTEST_DB), _LOUDEST_DB) / _VELOCITY_DOUBLING_DB)
    return [
        hit._replace(velocity=min(max(round(hit.velocity * gain), 1), 127))
        for hit in hits
        if not hit.offset or _step_of(hit.offset) <= finest
    ]


def _step_of(offset: Fraction) -> int:
    """Into how many parts the beat is cut to reach `offset`. A loop's loose timing counts as the nearest plain step."""
    return offset.limit_denominator(8).denominator


def written_hits(score: Score, quarters: float) -> list[Hit]:
    """The score's drum part for the beat that begins at `quarters`."""
    written = score.drums_in_beat(quarters)
    return [Hit(Fraction(round(at * _SCORE_GRID), _SCORE_GRID), drum, velocity) for at, drum, velocity in written]


def written_swing(score: Score, beat: Beat, heard: float) -> float:
    """A part that is printed in straight eighths swings as the player does, or else as the score is marked."""
    if score.swing.pair_quarters != beat.beat_quarters:
        return STRAIGHT
    return heard if heard > STRAIGHT else score.swing.share


def with_crash(hits: Iterable[Hit]) -> tuple[Hit, ...]:
    """A beat's hits with a crash in place of the cymbal on the beat."""
    return Hit(Fraction(0), Drum.CRASH, 100), *(hit for hit in hits if hit.offset or hit.drum not in _CYMBALS)


def swung(offset: Fraction, swing: float) -> float:
    """Eighths and sixteenths bend so that the off-beat falls at `swing`. Triplets stay."""
    if offset.denominator not in (2, 4, 8):
        return float(offset)
    return float(2 * offset * swing if offset <= 0.5 else 1 - 2 * (1 - offset) * (1 - swing))
