"""Motion that teaches itself."""

from avbeat.events import Percept, Pulse, Reading
from avbeat.settings import Settings


class MotionFollower:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def step(self, percept: Percept, pulse: Pulse, sound_is_clear: bool) -> Reading | None:
        return None
