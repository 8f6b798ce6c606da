"""Which settings a study varies, and between which values.

Every number and switch in `settings.fusion` and `settings.clock` is searched over the range that its field allows,
unless it is narrowed or held here, or the recordings never make use of it.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, cast

from avbeat.evaluate.tuning.cache import rerun
from avbeat.events import Change, Percept
from avbeat.settings import Settings
from avbeat.settings.section import Section

Values = dict[str, float | bool]
"""Settings by dotted key."""

SECTIONS = ("fusion", "clock")
HELD = frozenset({"clock.resume_s"})
"""A matter of taste, and labelled recordings seldom hold a break to judge it by."""
NARROWED = {
    "fusion.interval_s": (0.1, 2.5),
    "fusion.min_audio_snr": (1.0, 4.0),
    "fusion.min_audio_confidence": (0.02, 0.8),
    "fusion.min_video_confidence": (0.0, 0.8),
    "fusion.agree_bpm": (0.5, 10.0),
    "fusion.average_bpm": (2.0, 25.0),
    "fusion.near_estimate_bpm": (2.0, 40.0),
    "fusion.bin_bpm": (1.0, 15.0),
    "fusion.p_correct": (0.3, 0.95),
    "fusion.switch_risk": (1e-9, 0.1),
    "fusion.independent_s": (0.1, 2.5),
    "fusion.alpha": (0.03, 1.0),
    "clock.follow": (0.4, 1.0),
    "clock.start_confidence": (0.02, 0.8),
    "clock.start_s": (0.0, 2.0),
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
    space, keys = {}, set(used) - HELD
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
    """The keys that fusion and the clock read on these percepts: without a picture, no agreement width matters.

    The stock thresholds stand in for those of `settings`, where a shut gate would hide all that lies behind it.
    """
    stock = {section: getattr(Settings(), section) for section in SECTIONS}
    used: set[str] = set()
    unchanging = (percept for percept in percepts if not any(isinstance(c, Change) for c in percept.controls))
    rerun(unchanging, cast(Settings, _Watched(settings.model_copy(update=stock), "", used)))
    return used


class _Watched:
    """Stands in for a section of the settings, and notes what is read from it."""

    def __init__(self, section: Section, prefix: str, used: set[str]) -> None:
        self._section, self._prefix, self._used = section, prefix, used

    def __getattr__(self, name: str) -> object:
        value = getattr(self._section, name)
        self._used.add(self._prefix + name)
        found = _Watched(value, f"{self._prefix}{name}.", self._used) if isinstance(value, Section) else value
        setattr(self, name, found)
        return found
