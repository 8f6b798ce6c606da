"""How a pattern's hits become what is played. The live drummer and the arrangement of a finished take share these."""

from collections.abc import Iterable, Sequence
from fractions import Fraction

from avbeat.drummer.style import QUIET, Hit, Style
from avbeat.events import Drum
from avbeat.score import Score
from avbeat.settings.drummer import DrummerSettings

STRAIGHT = 0.5
SWING_CELLS = 24
"""Into how many parts the beat is cut to hear where the off-beats fall."""

_CYMBALS = (Drum.HAT, Drum.OPEN_HAT, Drum.RIDE, Drum.CRASH)
_VELOCITY_DOUBLING_DB = 18.0
_SCORE_GRID = 24
_STRAIGHT_CELL, _SWUNG_CELLS = SWING_CELLS // 2, range(14, 18)
_CLEAR_SWING = 1.3


def fitted(
    hits: Iterable[Hit], bpm: float, loudness_db: float, settings: DrummerSettings, *, on_beats_only: bool = False
) -> list[Hit]:
    """The hits that are not too fast for the tempo, as loud as the player."""
    finest = 1 if on_beats_only else 60_000 / bpm / settings.shortest_step_ms
    gain = 2 ** (settings.dynamics * loudness_db / _VELOCITY_DOUBLING_DB)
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


def has_crash(style: Style, level: str) -> bool:
    """Whether a fill lands on the crash cymbal. It doesn't in a quiet passage, or for a metronome."""
    return level != QUIET and any(hit.drum is not Drum.CLICK for hit in style.ending[0])


def with_crash(hits: Iterable[Hit]) -> tuple[Hit, ...]:
    """A beat's hits with a crash in place of the cymbal on the beat."""
    return Hit(Fraction(0), Drum.CRASH, 100), *(hit for hit in hits if hit.offset or hit.drum not in _CYMBALS)


def heard_swing(onsets: Sequence[float]) -> float | None:
    """Where the off-beat falls, from the onset strength in each of the beat's `SWING_CELLS`. None if it is unclear."""
    peak = max(_SWUNG_CELLS, key=onsets.__getitem__)
    floor = _CLEAR_SWING * sum(onsets) / SWING_CELLS
    if onsets[peak] > max(_CLEAR_SWING * onsets[_STRAIGHT_CELL], floor, onsets[peak - 1], onsets[peak + 1]):
        near = range(peak - 1, peak + 2)
        return sum(cell * onsets[cell] for cell in near) / sum(onsets[cell] for cell in near) / SWING_CELLS
    return STRAIGHT if max(onsets[_STRAIGHT_CELL - 1 : _STRAIGHT_CELL + 2]) > max(onsets[peak], floor) else None


def chosen_swing(settings: DrummerSettings, style: Style, heard: float | None) -> float:
    """A swung style stays swung, though by the player's own amount."""
    return settings.swing or (heard if heard and heard > STRAIGHT else style.swing)


def swung(offset: Fraction, swing: float) -> float:
    """Eighths and sixteenths bend so that the off-beat falls at `swing`. Triplets stay."""
    if offset.denominator not in (2, 4, 8):
        return float(offset)
    return float(2 * offset * swing if offset <= 0.5 else 1 - 2 * (1 - offset) * (1 - swing))
