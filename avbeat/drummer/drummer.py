"""The drummer, tick by tick."""

from collections.abc import Sequence

from avbeat.events import TICK_S, Beat, Drum, Hint, Percept, Pulse, Strike
from avbeat.settings import Settings


class Drummer:
    """Plays kick and snare in turn, under eighths on the hi-hat."""

    def __init__(self, settings: Settings, score_part: Sequence[tuple[float, Drum, int]] | None = None) -> None:
        self._settings = settings
        self._count = 0
        self._off_beat: float | None = None
        self.style_name = settings.drummer.style
        self.song_name: str | None = None

    def hint(self) -> Hint | None:
        """The new song's tempo and meter, once after the song changed."""
        return None

    def step(self, percept: Percept, pulse: Pulse, beats: Sequence[Beat]) -> list[Strike]:
        """The strikes that become final in this tick."""
        strikes = []
        if self._off_beat is not None and self._off_beat < percept.time + self._settings.lead_s + TICK_S:
            strikes.append(Strike(self._off_beat, Drum.HAT, 60))
            self._off_beat = None
        for beat in beats:
            self._count = beat.position or self._count + 1
            strikes.append(Strike(beat.time, Drum.KICK if self._count % 2 else Drum.SNARE, 100))
            strikes.append(Strike(beat.time, Drum.HAT, 80))
            self._off_beat = beat.time + 30 / beat.bpm
        return strikes
