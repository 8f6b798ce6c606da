"""What the kit can do: which drums it has, how many at once, and how soon again."""

import math
from collections.abc import Iterable

from avbeat.events import Drum, Strike
from avbeat.settings.drummer import RobotSettings

SHORTEST_RESTRIKE_S = 0.03
"""For speakers and synths. Two hits any closer are heard as one clumsy hit."""

_BY_IMPORTANCE = (
    *(Drum.CLICK, Drum.SNARE, Drum.KICK, Drum.RIM, Drum.LOW_TOM, Drum.MID_TOM, Drum.HIGH_TOM),
    *(Drum.CRASH, Drum.RIDE, Drum.HAT, Drum.OPEN_HAT, Drum.PEDAL_HAT),
)
_TOMS = (Drum.LOW_TOM, Drum.MID_TOM, Drum.HIGH_TOM)
_CYMBALS = (Drum.HAT, Drum.RIDE, Drum.OPEN_HAT, Drum.PEDAL_HAT)
_STAND_INS = {
    Drum.KICK: (*_TOMS, *Drum),
    Drum.SNARE: (Drum.RIM, *reversed(_TOMS), Drum.CLICK, *_CYMBALS, *Drum),
    Drum.RIM: (Drum.SNARE, Drum.CLICK, *reversed(_TOMS), *_CYMBALS, *Drum),
    Drum.CLICK: (Drum.RIM, *_CYMBALS, Drum.SNARE, *Drum),
    Drum.LOW_TOM: (*_TOMS, Drum.SNARE, Drum.KICK),
    Drum.MID_TOM: (*_TOMS, Drum.SNARE),
    Drum.HIGH_TOM: (*reversed(_TOMS), Drum.SNARE),
    Drum.CRASH: (Drum.OPEN_HAT, Drum.RIDE, Drum.HAT),
    **dict.fromkeys(_CYMBALS, _CYMBALS),
}
_GHOST_VELOCITY = 56


class PolyphonyLimit:
    """Lets through the strikes that the kit can play, the most important first."""

    def __init__(self, robot: RobotSettings) -> None:
        self._robot = robot
        self._free_at: dict[Drum, float] = {}

    def admit(self, wanted: Iterable[Strike], next_beat: float = math.inf) -> list[Strike]:
        """Choose among strikes for one moment. None may keep its drum or its arm from `next_beat`."""
        strikes = []
        for strike in sorted(wanted, key=lambda one: (one.velocity < _GHOST_VELOCITY, _BY_IMPORTANCE.index(one.drum))):
            drum, time = self._drum_for(strike.drum), strike.time
            if drum is None or self._free_at.get(drum, -math.inf) > time:
                continue
            if self._robot.arms and sum(free_at > time for free_at in self._free_at.values()) >= self._robot.arms:
                break
            profile = self._robot.drums.get(drum)
            busy_s, softest = SHORTEST_RESTRIKE_S, 1
            if profile:
                # The notes must be that far apart too, and a soft one is sent earlier than a loud one.
                busy_s = (profile.restrike_ms + abs(profile.soft_delay_ms - profile.loud_delay_ms)) / 1000
                softest = profile.min_velocity
            if time + busy_s <= next_beat:
                self._free_at[drum] = time + busy_s
                strikes.append(Strike(time, drum, max(strike.velocity, softest)))
        return strikes

    def _drum_for(self, drum: Drum) -> Drum | None:
        drums = self._robot.drums
        return next((own for own in (drum, *_STAND_INS[drum]) if own in drums), None) if drums else drum
