"""The groove of one section: a style as it is written, or bent to the player and to `drummer.busy`."""

from collections.abc import Sequence
from fractions import Fraction

from avbeat.drummer.feel import Feel
from avbeat.drummer.phrasing import BEATS_ONLY, STRAIGHT
from avbeat.drummer.repertoire import Repertoire
from avbeat.drummer.style import NORMAL, QUIET, Hit, Pattern, Style
from avbeat.drummer.touch import Touch
from avbeat.events import Drum
from avbeat.settings import Settings

_BACKBEAT_STYLES = ("rock", "pop", "funk", "half-time")
"""These take real drummers' ghost notes and fills."""
_FREE_KICK_STYLES = (*_BACKBEAT_STYLES, "ballad", "brushes", "country", "folk", "shuffle", "waltz", "five", "seven")
"""In the others, such as reggae, the kick is what makes the style."""
_AS_WRITTEN, _BUSIER_CYMBAL = 0.5, 0.75
_GHOSTS_PER_BUSY = 6.0
_ACCENT_VELOCITY, _SOFT_VELOCITY = 88, 40
_TIMEKEEPERS = (Drum.HAT, Drum.RIDE)


class Groove:
    def __init__(self, settings: Settings, touch: Touch) -> None:
        self._settings, self._touch, self._fills = settings, touch, 0
        self.begin_section()
        self.choose(Repertoire().style("rock"), NORMAL, is_named=False)

    def begin_section(self) -> None:
        self._ghost_ranks = self._touch.ghost_ranks()

    def choose(self, style: Style, level: str, *, is_named: bool) -> None:
        """A style that the user names or wrote keeps its own kick and fills."""
        self._style, self._level = style, level
        self._is_free = not is_named and style.name in _FREE_KICK_STYLES and style is Repertoire().style(style.name)

    def fill(self, feel: Feel) -> Pattern:
        is_short = self._settings.drummer.busy < _AS_WRITTEN
        if (
            self._is_free
            and self._has_sixteenths(feel)
            and feel.bpm * self._settings.drummer.shortest_step_ms <= 15_000
        ):
            return self._touch.fill(1 if is_short else 2)
        self._fills += 1
        written = self._style.fills[(self._fills - 1) % len(self._style.fills)]
        return written[-1:] if is_short else written

    def hits(self, bar: int, position: int, beats: int, feel: Feel, fill: tuple[Hit, ...] | None) -> tuple[Hit, ...]:
        """For one beat. `fill` is that beat of a fill, under which a free kick plays on."""
        hits, busy = self._style.groove_at(self._level, bar, position, beats), self._settings.drummer.busy
        if self._is_free and feel.accents is not None and busy >= BEATS_ONLY:
            hits = _with_kick_on(feel.accents, position - 1, hits)
        if fill is not None:
            feet = (hit for hit in (hits if self._is_free else fill) if hit.drum is Drum.KICK)
            return *feet, *(hit for hit in fill if hit.drum is not Drum.KICK)
        if self._has_sixteenths(feel):
            appetite = self._is_free + _GHOSTS_PER_BUSY * (busy - _AS_WRITTEN)
            ranks = enumerate(self._ghost_ranks[(position - 1) % 4 * 4 :][:4])
            taken = {hit.offset for hit in hits if hit.drum not in _TIMEKEEPERS} | {Fraction(0)}
            ghosts = [Fraction(step, 4) for step, rank in ranks if rank < appetite]
            hits += tuple(self._touch.ghost(offset) for offset in ghosts if offset not in taken)
        is_straight = max(feel.swing, self._style.swing) == STRAIGHT
        return _with_busier_cymbal(hits, is_straight=is_straight) if busy >= _BUSIER_CYMBAL else hits

    def _has_sixteenths(self, feel: Feel) -> bool:
        swing = self._settings.drummer.swing or feel.swing
        return self._style.name in _BACKBEAT_STYLES and self._level != QUIET and swing == STRAIGHT


def _with_kick_on(accents: Sequence[float], beat: int, hits: tuple[Hit, ...]) -> tuple[Hit, ...]:
    """The kick takes the player's off-beat accents, and leaves a beat that they push. The 1 always stays."""
    is_pushed = beat not in accents and any(beat - 0.5 <= accent < beat for accent in accents)
    own = [hit.velocity for hit in hits if hit.drum is Drum.KICK]
    offsets = (Fraction(accent - beat).limit_denominator(12) for accent in accents if beat < accent < beat + 1)
    return (
        *(hit for hit in hits if hit.drum is not Drum.KICK or not (hit.offset or is_pushed)),
        *(Hit(offset, Drum.KICK, min([*own, _ACCENT_VELOCITY])) for offset in offsets),
    )


def _with_busier_cymbal(hits: tuple[Hit, ...], *, is_straight: bool) -> tuple[Hit, ...]:
    """Soft strokes turn quarters into eighths, and straight eighths into sixteenths."""
    time = [hit for hit in hits if hit.drum in _TIMEKEEPERS]
    finer = {(0,): [0.5], (0, 0.5): [0.25, 0.75] * is_straight}.get(
        tuple(sorted(float(hit.offset) for hit in time)), []
    )
    taken = {hit.offset for hit in hits if hit.drum is Drum.OPEN_HAT}
    return *hits, *(Hit(Fraction(at), time[0].drum, _SOFT_VELOCITY) for at in finer if at not in taken)
