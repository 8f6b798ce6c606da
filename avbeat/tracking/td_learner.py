"""Berman's temporal-difference learner (section 4.3), the one stage that smooths the tempo."""

from avbeat.settings.fusion import FusionSettings


class TdLearner:
    """`bpm` is the tempo to play, or None before there is one."""

    def __init__(self, settings: FusionSettings) -> None:
        self._settings = settings
        self.bpm: float | None = None

    def learn(self, bpm: float) -> float:
        """Move the share `alpha` of the way to a new reading (eq. 4.4), and return the TD error."""
        error_bpm = bpm - (self.bpm or bpm)
        self.bpm = (self.bpm or bpm) + self._settings.alpha * error_bpm
        return float(error_bpm)
