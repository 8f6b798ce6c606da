"""How the beat divides: in two, swung, or in three. 6/8 and 12/8 have the states of 4/4, so this only names them."""

import math

from avbeat.events import Expectation
from avbeat.listeners.learned import layout
from avbeat.meter import DOTTED_QUARTER, QUARTER
from avbeat.tracking.observation import Observation
from avbeat.tracking.state_space import STEP_S

_MEMORY_S = 8.0
_DECISIVE_LOG_ODDS, _MOST_LOG_ODDS = 0.5, 4.0


class Feel:
    """Averages the network's outputs on the feel, and changes its mind only when an average is decisive."""

    def __init__(self) -> None:
        self._log_odds: dict[int, float] = {}
        self._verdicts = {layout.COMPOUND: False, layout.TWO_BEAT: False}

    def hear(self, observation: Observation) -> None:
        if (logits := observation.logits) is None:
            return
        for output, said in enumerate(logits[layout.COMPOUND : layout.SWUNG + 1].tolist(), layout.COMPOUND):
            mean = self._log_odds.get(output, 0.0)
            said = min(max(said, -_MOST_LOG_ODDS), _MOST_LOG_ODDS)
            self._log_odds[output] = mean = mean + observation.reliability * STEP_S / _MEMORY_S * (said - mean)
            if abs(mean) > _DECISIVE_LOG_ODDS:
                self._verdicts[output] = mean > 0

    @property
    def swings(self) -> float | None:
        """The chance that the off-beats fall late, if the listener can tell."""
        return 1 / (1 + math.exp(-self._log_odds[layout.SWUNG])) if layout.SWUNG in self._log_odds else None

    def meter(self, beats: int, expectation: Expectation) -> tuple[int, float]:
        """The beats in a bar and the beat's length in quarter notes, for a reading that has `beats` to the bar."""
        is_compound, has_two_beats = self._verdicts[layout.COMPOUND], self._verdicts[layout.TWO_BEAT]
        beat_quarters = expectation.beat_quarters or (DOTTED_QUARTER if is_compound and beats <= 4 else QUARTER)
        is_six_eight = beat_quarters == DOTTED_QUARTER and has_two_beats and beats == 4
        return 2 if is_six_eight and not expectation.beats_per_bar else beats, beat_quarters
