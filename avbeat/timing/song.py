"""All that belongs to the present song. The transport replaces it whole when another begins."""

import math
from dataclasses import dataclass

from avbeat.cues.count_in import CountIn
from avbeat.tracking.tracker import Tracker

USUAL_BPM = 120.0
_SAME_TEMPO = 0.04


@dataclass
class Song:
    tracker: Tracker
    earlier_bpm: float | None = None
    """The tempo last played or tapped, which `start` and `count_in` fall back on."""
    began_at: float | None = None
    """The time of the first note in tempo, or else of the first beat played."""
    count_in: CountIn | None = None
    """Listens to the first notes, for as long as they may be a count-in."""
    counted_one: float | None = None
    """The time of the first beat, once a count-in has proved to be one."""
    sure_since: float = math.inf
    """Since when the tracker has been sure enough for the next state: to start, or to commit."""
    present_at: float = -math.inf
    """Until when there was a beat to play to, or the player's word stands in for one."""
    counted_until: float = -math.inf
    """The end of the drummer's own count-in."""

    @property
    def has_earlier_tempo(self) -> bool:
        bpm, earlier_bpm = self.tracker.bpm, self.earlier_bpm
        return bool(bpm and earlier_bpm and math.isclose(bpm, earlier_bpm, rel_tol=_SAME_TEMPO))

    @property
    def period_s(self) -> float:
        return 60 / (self.tracker.bpm or USUAL_BPM)
