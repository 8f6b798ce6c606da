"""When to give up the present tempo for another: Berman's Markov model (section 4.2.1)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from avbeat.settings.fusion import FusionSettings

_MODEL_SPAN_BPM = 175
"""The model's 35 bins of 5 BPM."""
_FORGET_AFTER_S = 5.0


def agreeing_readings_needed(accuracy: float, bins: int, risk: float) -> int:
    """How many readings in a row must share a wrong-looking bin before we believe them (eq. 4.3)."""
    wrong_bins = bins - 1
    chance_per_bin = (1 - accuracy) / wrong_bins
    # The least n with wrong_bins · chance_per_bin^n < risk.
    return max(math.floor(math.log(risk / wrong_bins) / math.log(chance_per_bin)) + 1, 1)


@dataclass
class _Run:
    """Readings in a row that share a bin away from the estimate."""

    bpm: float
    last_time: float
    count: int = 0
    counted_at: dict[str, float] = field(default_factory=dict)


class MarkovSwitch:
    """Counts the readings that contradict the estimate and agree with each other."""

    def __init__(self, settings: FusionSettings) -> None:
        self._settings = settings
        self._runs: list[_Run] = []

    @property
    def count(self) -> int:
        """The readings of the longest run."""
        return max((run.count for run in self._runs), default=0)

    def clear(self) -> None:
        self._runs = []

    def challenge(self, time: float, outliers_bpm: Mapping[str, float], lasting_s: float = 0.0) -> float | None:
        """Take one step's outliers, by sense. Return the tempo to switch to, if a run has grown long enough.

        `lasting_s` is how much longer than other errors this kind lasts. Readings within one error count once.
        """
        settings = self._settings
        bins = max(round(_MODEL_SPAN_BPM / settings.bin_bpm), 2)
        earlier = [run for run in self._runs if time - run.last_time < _FORGET_AFTER_S]
        # A run ends only when a sense that fed it says something else: the senses report at different rates.
        self._runs = [run for run in earlier if run.counted_at.keys().isdisjoint(outliers_bpm)]
        for sense, bpm in outliers_bpm.items():
            near = (run for run in earlier + self._runs if abs(run.bpm - bpm) <= settings.bin_bpm)
            run = next(near, _Run(bpm, time))
            mean_bpm, run.bpm, run.last_time = (run.bpm + bpm) / 2, bpm, time
            if time - run.counted_at.get(sense, -math.inf) >= settings.independent_s + lasting_s - 1e-6:
                run.counted_at[sense] = time
                run.count += 1
            if run.count >= agreeing_readings_needed(settings.p_correct, bins, settings.switch_risk):
                self.clear()
                return mean_bpm
            if all(run is not kept for kept in self._runs):
                self._runs.append(run)
        return None
