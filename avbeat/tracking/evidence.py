"""All that the senses say at one tick, after the gate. It lasts through the performance, while songs come and go."""

import math

from avbeat.events import TICK_S, Percept, Reading
from avbeat.listeners.learned import layout
from avbeat.settings import Settings
from avbeat.tracking.gate import Gate
from avbeat.tracking.phase import PhaseFinder
from avbeat.tracking.sight import SightEvidence

_PHASE_INTERVAL_S = 0.2
_PASSED_LOG_ODDS, _GATED_LOG_ODDS = 1.5, -2.0
"""Music often fails another listener's gate for a few seconds, so that says little."""


class Evidence:
    """`percept` is the newest, and `ticks` counts them."""

    percept: Percept

    def __init__(self, settings: Settings) -> None:
        self.gate = Gate(settings)
        self.sight = SightEvidence(settings, self.gate)
        self.ticks = 0
        self._phase_finder = PhaseFinder(settings.clock)
        self._found: Reading | None = None

    def take(self, percept: Percept) -> None:
        self.percept, self.ticks = percept, self.ticks + 1
        self.gate.take(percept)
        self._phase_finder.hear(percept.onset)

    @property
    def music_log_odds(self) -> float:
        """That the sound is music. Only the network can say; another listener just passes the gate, or doesn't."""
        heard = self.gate.heard
        if heard and heard.logits is not None:
            return float(heard.logits[layout.PRESENCE])
        return _PASSED_LOG_ODDS if self.gate.audio else _GATED_LOG_ODDS

    def phase_at(self, bpm: float) -> Reading:
        """For listeners that give only a tempo: the beat near `bpm` that fits the recent onsets best."""
        found, time = self._found, self.percept.time
        if found is None or time - found.time > _PHASE_INTERVAL_S - TICK_S / 2 or abs(math.log(found.bpm / bpm)) > 0.1:
            found = self._found = self._phase_finder.find(time, bpm)
        return found
