"""Which settings a study varies, and between which values.

Every threshold in use is searched over the range that its field allows, unless that is narrowed here.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from avbeat.events import Percept
from avbeat.settings import Settings
from avbeat.settings.thresholds import thresholds_in_use

Values = dict[str, float | bool]
"""Settings by dotted key."""

SECTIONS = ("fusion", "belief", "loss", "motion", "clock")
NARROWED = {
    "fusion.interval_s": (0.1, 2.5),
    "fusion.min_audio_snr": (1.0, 4.0),
    "fusion.min_audio_confidence": (0.02, 0.8),
    "fusion.min_video_confidence": (0.0, 1.0),
    "fusion.agree_bpm": (0.5, 10.0),
    "fusion.average_bpm": (2.0, 25.0),
    "fusion.near_estimate_bpm": (2.0, 40.0),
    "fusion.bin_bpm": (1.0, 15.0),
    "fusion.p_correct": (0.3, 0.95),
    "fusion.switch_risk": (1e-9, 0.1),
    "fusion.independent_s": (0.1, 2.5),
    "fusion.alpha": (0.03, 1.0),
    "belief.phase_weight": (0.03, 0.4),
    "belief.tempo_weight": (0.004, 0.1),
    "belief.bar_weight": (0.002, 0.1),
    "belief.meter_weight": (0.01, 0.5),
    "belief.level_cost": (0.1, 10.0),
    "belief.tempo_drift": (0.006, 0.06),
    "belief.slip_chance": (1e-6, 0.03),
    "belief.jump_chance": (1e-8, 0.1),
    "belief.first_note_odds": (1.0, 100.0),
    "belief.lost_cost": (2.0, 20.0),
    "belief.first_votes": (0.0, 16.0),
    "belief.memory_weight": (0.0, 0.03),
    "belief.leap_chance": (1e-4, 0.1),
    "belief.half_bar_chance": (1e-4, 0.1),
    "loss.wrong_bar": (1.0, 4.0),
    "loss.other_feel": (0.0, 3.0),
    "loss.change": (0.0, 1.5),
    "belief.miscount_s": (0.5, 30.0),
    "motion.memory_s": (8.0, 120.0),
    "motion.halve_above_bpm": (120.0, 220.0),
    "clock.commit_confidence": (0.5, 0.99),
    "clock.latest_commit_s": (4.0, 12.0),
    "clock.follow": (0.4, 1.0),
    "clock.start_confidence": (0.02, 1.0),
    "clock.coast_beats": (1.0, 8.0),
    "clock.phase_memory_beats": (2.0, 24.0),
    "clock.phase_loyalty": (0.0, 1.0),
}
_LOG_FROM_RATIO = 8
"""A range whose ends differ by this factor is searched by ratios, not by steps."""
_SIGNIFICANT_DIGITS = 3


@dataclass(frozen=True, slots=True)
class Dimension:
    low: float
    high: float
    kind: type
    meaning: str

    @property
    def is_log(self) -> bool:
        return self.low > 0 and self.high / self.low >= _LOG_FROM_RATIO

    def rounded(self, value: float) -> float | bool:
        """Short enough to read in a file, so that what is scored is what is saved."""
        return self.kind(min(max(float(f"{value:.{_SIGNIFICANT_DIGITS}g}"), self.low), self.high))


def search_space(settings: Settings, used: Iterable[str]) -> dict[str, Dimension]:
    """The `used` settings that may be varied, in the order of their declaration."""
    space, keys = {}, set(used)
    for section in SECTIONS:
        for name, field in type(getattr(settings, section)).model_fields.items():
            if (key := f"{section}.{name}") in keys and field.annotation in (float, int, bool):
                low, high = NARROWED.get(key) or _allowed_range(field.metadata)
                space[key] = Dimension(low, high, field.annotation, " ".join((field.description or "").split()))
    return space


def _allowed_range(constraints: Iterable[Any]) -> tuple[float, float]:
    limits = {name: getattr(c, name) for c in constraints for name in ("ge", "gt", "le", "lt") if hasattr(c, name)}
    low, high = limits.get("ge", limits.get("gt", 0)), limits.get("le", limits.get("lt", 1))
    margin = (high - low) / 100
    return low + margin * ("gt" in limits), high - margin * ("lt" in limits)


def values_in(settings: Settings, space: Mapping[str, Dimension]) -> Values:
    return {key: getattr(getattr(settings, key.split(".")[0]), key.split(".")[1]) for key in space}


def settings_used(percepts: Iterable[Percept], settings: Settings) -> set[str]:
    """The thresholds that can change the result on these percepts: without a picture, the camera's cannot."""
    return set(thresholds_in_use(settings, has_picture=any(percept.sights for percept in percepts)))
