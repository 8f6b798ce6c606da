"""The vote over arrays of hypotheses, shared by `Vote` and the ensemble of test trackers."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from avbeat.events import TICK_S, Hint
from avbeat.listeners.vote.ballot import Hypotheses, Rules, Standing, hold_ballot
from avbeat.settings import Settings
from avbeat.settings.ensemble import VoteSettings

_TEMPO_CELLS = 512
_BEAT_CELLS = 64
_HINT_OCTAVES = 0.3
_ANY_BPM = 120.0


def no_hypotheses(count: int) -> Hypotheses:
    """`count` members that hear nothing."""
    return Hypotheses(np.full(count, _ANY_BPM), np.full(count, np.nan), np.zeros(count), np.zeros(count))


def fresh_standing(priors: Sequence[float]) -> Standing:
    """The state before the first round, in which every member is trusted."""
    count = len(priors)
    return Standing(
        np.array(priors, np.float64),
        np.ones(count),
        np.ones(count),
        np.zeros(count),
        np.zeros(_TEMPO_CELLS),
        np.zeros(_BEAT_CELLS),
        np.full(2, np.nan),
    )


def rules_from(vote: VoteSettings, hint_bpm: float | None = None) -> Rules:
    def kept(time_constant_s: float) -> float:
        return math.exp(-vote.interval_s / time_constant_s) if time_constant_s else 0.0

    return Rules(
        joint=vote.clustering == "joint",
        kmeans_clusters=vote.kmeans_clusters if vote.clustering == "kmeans" else 0,
        follow_best=vote.winner == "best",
        tempo_radius=float(vote.tempo_radius),
        beat_radius=float(vote.beat_radius),
        related_bonus=float(vote.related_bonus),
        slower_bonus=float(vote.slower_bonus),
        preferred_bpm=float(hint_bpm or vote.usual_bpm),
        preference_octaves=float(_HINT_OCTAVES if hint_bpm else vote.preference_octaves),
        slower_beat_weight=float(vote.slower_beat_weight),
        winning_share=float(vote.winning_share),
        min_trust=float(vote.min_trust),
        trust_kept=kept(vote.trust_s),
        tempo_kept=kept(vote.tempo_patience_s),
        beat_kept=kept(vote.beat_patience_s),
        oscillator_kept=kept(vote.damping_s),
    )


class Election:
    """Combines the hypotheses of members with the given `priors`. Ask `is_due` once a tick, and then `hold` it."""

    def __init__(self, priors: Sequence[float], settings: Settings) -> None:
        self._settings = settings
        self._standing = fresh_standing(priors)
        self._hint_bpm: float | None = None
        self._ticks = 0
        self.hold(0.0, no_hypotheses(len(priors)))

    @property
    def tempo_trust(self) -> NDArray[np.float64]:
        return self._standing.tempo_trust

    @property
    def weights(self) -> NDArray[np.float64]:
        """Each member's share of the last vote."""
        return self._standing.weights

    def is_due(self) -> bool:
        self._ticks += 1
        return self._ticks % round(self._settings.vote.interval_s / TICK_S) == 0

    def hold(self, time: float, said: Hypotheses) -> tuple[float, float | None, bool]:
        """The tempo in BPM, the first beat after `time` if the phase is known, and whether anyone voted."""
        self._time, self._said = time, said
        rules = rules_from(self._settings.vote, self._hint_bpm or self._settings.tempo.hint_bpm)
        voted = hold_ballot(float(time), said, self._standing, rules)
        tempo, beat = self._standing.oscillator.tolist()
        if math.isnan(tempo):
            return _ANY_BPM, None, voted
        period_s = math.exp(tempo)
        return 60 / period_s, None if math.isnan(beat) else time + (beat - time) % period_s, voted

    def steer(self, hint: Hint) -> None:
        """Prefer the hinted tempo from now on, and start again from the hinted beat."""
        standing = self._standing
        if hint.bpm is not None:
            self._hint_bpm = hint.bpm
            standing.tempo_memory.fill(0)
            standing.tempo_trust.fill(1)
        if hint.beat_time is not None:
            standing.oscillator[1] = hint.beat_time
            standing.beat_memory[:] = np.roll(standing.beat_memory, -int(np.argmax(standing.beat_memory)))
            standing.beat_trust.fill(1)

    def insight(self, prefix: str) -> dict[str, NDArray[np.floating]]:
        """Each member's tempo (NaN if it hears none), phase (0 on its beat, rising to 1) and latest weight."""
        bpm = np.where(self._said.tempo_confidence > 0, self._said.bpm, np.nan)
        phase = (self._time - self._said.next_beat) * bpm / 60 % 1
        return {f"{prefix}_bpm": bpm, f"{prefix}_phase": phase, f"{prefix}_weight": self.weights.copy()}
