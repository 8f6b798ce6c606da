"""One tempo from two senses, by the agreement rules of Berman's paper (section 4.2)."""

from avbeat.events import Decision, Reading, Reason
from avbeat.settings.fusion import FusionSettings
from avbeat.tracking.switching import MarkovSwitch
from avbeat.tracking.td_learner import TdLearner

_AUDIO, _VIDEO = "audio", "video"


class Agreement:
    """Holds the estimate in `learner`."""

    def __init__(self, settings: FusionSettings) -> None:
        self._settings = settings
        self._switch = MarkovSwitch(settings)
        self.learner, self._error_bpm = TdLearner(settings), 0.0

    def restart(self, bpm: float | None) -> None:
        self.learner.bpm = bpm
        self._switch.clear()

    def fuse(self, time: float, audio: Reading | None, video: Reading | None) -> Decision:
        """One step, from the readings that passed their gates."""
        passed = [(sense, reading) for sense, reading in ((_AUDIO, audio), (_VIDEO, video)) if reading]
        if audio and audio.snr:  # A majority of points is clearer than any spectrum's peak.
            passed.reverse()
        self._error_bpm = 0.0
        reason = self._update(time, {sense: reading.bpm for sense, reading in passed})
        tempi = self.learner.bpm, audio.bpm if audio else None, video.bpm if video else None
        return Decision(time, reason, *tempi, markov_count=self._switch.count, td_error_bpm=self._error_bpm)

    def _update(self, time: float, offered: dict[str, float]) -> Reason:
        settings, estimate_bpm = self._settings, self.learner.bpm
        if not offered:
            return Reason.GATED
        reason = Reason.AGREED
        if len(offered) == 2:
            distance_bpm = abs(offered[_AUDIO] - offered[_VIDEO])
            if distance_bpm <= settings.agree_bpm:
                offered = dict.fromkeys(offered, offered[_AUDIO])
            elif distance_bpm <= settings.average_bpm:
                offered, reason = dict.fromkeys(offered, sum(offered.values()) / 2), Reason.AVERAGED
        if estimate_bpm is None:
            self.restart(next(iter(offered.values())))
            return Reason.SWITCHED
        for bpm in offered.values():
            if abs(bpm - estimate_bpm) <= settings.near_estimate_bpm:
                self._error_bpm = self.learner.learn(bpm)
                self._switch.clear()
                return reason
        if (new_bpm := self._switch.challenge(time, offered)) is None:
            return Reason.OUTLIER
        self.restart(new_bpm)
        return Reason.SWITCHED
