"""One tempo from two senses: Berman's agreement rules and TD learner (sections 4.2 and 4.3)."""

from avbeat.events import Decision, Reading, Reason
from avbeat.fusion.gate import nearest_octave
from avbeat.fusion.switching import Switch
from avbeat.settings.fusion import FusionSettings

AUDIO, VIDEO = "audio", "video"

_ACCURACY_MEMORY_S = 10.0
_REWARD_WEIGHT = 0.3
_ACCURACY_LIMITS = (0.2, 0.9)
"""Above 0.993 a single reading would switch, and no sense has earned that."""


class TempoFusion:
    """Holds the estimate `bpm`, and each sense's `accuracy`: its chance of being right when it passes its gate."""

    def __init__(self, settings: FusionSettings) -> None:
        self._settings = settings
        self._switch = Switch(settings)
        self._last_bpm: dict[str, tuple[float, float]] = {}
        self._learned_accuracy: dict[str, float] = {}
        self.bpm: float | None = None

    @property
    def accuracy(self) -> dict[str, float]:
        return {AUDIO: self._settings.p_correct, VIDEO: self._settings.p_correct, **self._learned_accuracy}

    def restart(self, bpm: float | None) -> None:
        self.bpm = bpm
        self._switch.clear()

    def reward(self, true_bpm: float) -> None:
        """The player gave the tempo: start from it, and trust the senses whose last reading had it."""
        for sense, (_, bpm) in self._last_bpm.items():
            self._learn(sense, nearest_octave(bpm, true_bpm) if sense == VIDEO else bpm, true_bpm, _REWARD_WEIGHT)
        self.restart(true_bpm)

    def fuse(self, time: float, audio: Reading | None, video: Reading | None) -> Decision:
        """One step, from the readings that passed their gates."""
        offered = {sense: reading.bpm for sense, reading in self._best_first(audio, video)}
        if self._settings.adaptive and VIDEO in offered and (anchor_bpm := offered.get(AUDIO, self.bpm)):
            offered[VIDEO] = nearest_octave(offered[VIDEO], anchor_bpm)  # A hand moves at twice or half the beat.
        reason = self._update(time, offered, audio is not None and audio.next_beat is not None)
        for sense, bpm in offered.items():
            if self.bpm and sense in self._last_bpm:
                elapsed_s = min(time - self._last_bpm[sense][0], 1.0)
                self._learn(sense, bpm, self.bpm, elapsed_s / _ACCURACY_MEMORY_S)
            self._last_bpm[sense] = (time, bpm)
        return Decision(time, reason, self.bpm, audio.bpm if audio else None, video.bpm if video else None)

    def _best_first(self, audio: Reading | None, video: Reading | None) -> list[tuple[str, Reading]]:
        if not (audio and video):
            return [(AUDIO, audio)] if audio else [(VIDEO, video)] if video else []
        passed = [(AUDIO, audio), (VIDEO, video)]
        if self._settings.adaptive:
            return sorted(passed, key=lambda pair: -self.accuracy[pair[0]])
        return sorted(passed, key=lambda pair: -(pair[1].snr or float("inf")))

    def _update(self, time: float, offered: dict[str, float], audio_has_phase: bool) -> Reason:
        settings = self._settings
        if not offered:
            return Reason.GATED
        if settings.adaptive and audio_has_phase:
            # A listener that has the phase has the tempo more finely than any camera, so a mean could only hurt.
            offered = {AUDIO: offered[AUDIO]}
        reason = Reason.AGREED
        if len(offered) == 2:
            distance_bpm = abs(offered[AUDIO] - offered[VIDEO])
            if distance_bpm <= settings.agree_bpm:
                offered = dict.fromkeys(offered, offered[AUDIO])
            elif distance_bpm <= settings.average_bpm:
                offered, reason = dict.fromkeys(offered, self._mean(offered)), Reason.AVERAGED
        if self.bpm is None:
            self.restart(next(iter(offered.values())))
            return Reason.SWITCHED
        for bpm in offered.values():
            if abs(bpm - self.bpm) <= settings.near_estimate_bpm:
                self.restart(self.bpm + settings.alpha * (bpm - self.bpm))  # Eq. 4.4
                return reason
        if (new_bpm := self._switch.challenge(time, offered, self.accuracy)) is None:
            return Reason.OUTLIER
        self.bpm = new_bpm
        return Reason.SWITCHED

    def _mean(self, offered: dict[str, float]) -> float:
        """Weighted by the odds of being right, which are equal unless they are learned."""
        odds = {sense: chance / (1 - chance) for sense, chance in self.accuracy.items()}
        return sum(odds[sense] * bpm for sense, bpm in offered.items()) / sum(odds.values())

    def _learn(self, sense: str, bpm: float, true_bpm: float, weight: float) -> None:
        if self._settings.adaptive:
            was_right = abs(bpm - true_bpm) <= self._settings.bin_bpm
            self._learned_accuracy[sense] = (1 - weight) * self.accuracy[sense] + weight * _ACCURACY_LIMITS[was_right]
