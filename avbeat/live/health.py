"""How the performance is going: what was lost, and whether the lead is long enough."""

import math
from collections import Counter, deque
from dataclasses import dataclass, field

from avbeat.outputs.output import TOO_LATE_S

_ONE_DROPOUT_S = 0.5  # A stall shows as a gap, an underrun and a backlog, within this of each other.
_NOTICEABLY_LATE_S = 0.004
_LATE_SPELLS, _SPELL_S, _SPELL_MEMORY_S = 3, 1.0, 15.0
_LARGEST_STEP_S = 0.025  # Cues that are later come from stalls, and must not spend all the spare lead at once.


@dataclass
class Health:
    """Counts for the display and the summary. A strike counts once for each output."""

    dropouts: int = 0
    frames_seen: int = 0
    frames_dropped: int = 0
    strikes_sent: int = 0
    strikes_missed: int = 0
    has_signal: bool = True
    _lateness_ms: Counter[float] = field(default_factory=Counter)
    _dropout_at: float = -math.inf
    _added_delay_s: float = 0.0
    _late_spells: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=_LATE_SPELLS))

    def count_dropout(self, time: float) -> None:
        self.dropouts += time - self._dropout_at > _ONE_DROPOUT_S
        self._dropout_at = time

    def count_strike(self, time: float, late_s: float, shortfall_s: float, *, by_sample: bool) -> None:
        """Only `shortfall_s`, by which its cue came late, counts against the lead. No lead cures a late timer."""
        if not by_sample:
            self._lateness_ms[round(1000 * min(late_s, TOO_LATE_S), 1)] += 1
        self.strikes_sent += late_s < TOO_LATE_S
        self.strikes_missed += late_s >= TOO_LATE_S
        if shortfall_s > _NOTICEABLY_LATE_S and (not self._late_spells or time - self._late_spells[-1][0] > _SPELL_S):
            self._late_spells.append((time, shortfall_s))

    def count_added_delay(self, delay_s: float) -> None:
        """The devices now take this much longer than the lead allows for."""
        self._added_delay_s += delay_s

    def take_shortfall_s(self) -> float:
        """How much more lead is needed, said once. One stall is no reason; being late again and again is."""
        if self._added_delay_s:
            shortfall_s, self._added_delay_s = self._added_delay_s, 0.0
            self._late_spells.clear()
            return shortfall_s
        spells = self._late_spells
        if len(spells) < _LATE_SPELLS or spells[-1][0] - spells[0][0] > _SPELL_MEMORY_S:
            return 0.0
        shortfall_s = min(late_s for _, late_s in spells) + _NOTICEABLY_LATE_S
        spells.clear()
        return min(shortfall_s, _LARGEST_STEP_S)

    def punctuality(self) -> str:
        """How late the messages for strikes left, in words; empty if there were none."""
        late_ms = sorted(self._lateness_ms.elements())
        if not late_ms:
            return ""
        median_ms, p99_ms = (late_ms[int(share * len(late_ms))] for share in (0.5, 0.99))
        return f"{len(late_ms)} strikes left {median_ms:g} ms late at the median and {p99_ms:g} ms at p99"

    def losses(self) -> str:
        """What has been lost, in words; empty if nothing."""
        counts = {
            "dropouts": self.dropouts,
            "missed strikes": self.strikes_missed,
            "dropped frames": self.frames_dropped,
        }
        return ", ".join(f"{name}: {count}" for name, count in counts.items() if count)
