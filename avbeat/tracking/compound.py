"""Whether the beat is a dotted quarter. 6/8 and 12/8 have the states of 4/4, so this only names the meter."""

from avbeat.events import Expectation
from avbeat.listeners.learned import layout
from avbeat.meter import DOTTED_QUARTER, QUARTER
from avbeat.tracking.observation import Observation
from avbeat.tracking.state_space import STEP_S

_MEMORY_S = 8.0
_DECISIVE_LOG_ODDS = 0.5


class CompoundMeter:
    """Averages the network's two outputs on the meter, and changes its mind only when the average is decisive."""

    def __init__(self) -> None:
        self._log_odds = [0.0, 0.0]
        self._verdicts = [False, False]

    def hear(self, observation: Observation) -> None:
        if observation.logits is None:
            return
        for index, output in enumerate((layout.COMPOUND, layout.TWO_BEAT)):
            said = min(max(float(observation.logits[output]), -4.0), 4.0)
            self._log_odds[index] += observation.weight * STEP_S / _MEMORY_S * (said - self._log_odds[index])
            if abs(self._log_odds[index]) > _DECISIVE_LOG_ODDS:
                self._verdicts[index] = self._log_odds[index] > 0

    def meter(self, beats: int, expectation: Expectation) -> tuple[int, float]:
        """The beats in a bar and the beat's length in quarter notes, for a reading that has `beats` to the bar."""
        is_compound, has_two_beats = self._verdicts
        beat_quarters = expectation.beat_quarters or (DOTTED_QUARTER if is_compound and beats <= 4 else QUARTER)
        is_six_eight = beat_quarters == DOTTED_QUARTER and has_two_beats and beats == 4
        return 2 if is_six_eight and not expectation.beats_per_bar else beats, beat_quarters
