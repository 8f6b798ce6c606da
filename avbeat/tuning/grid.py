"""The settings that a sweep tries: every combination of the values given for each key."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from avbeat.errors import AvbeatError, UsageError
from avbeat.listeners.branch import check_listener_names
from avbeat.settings import Settings, changed
from avbeat.settings.loading import flattened, parse_assignment

PRESET_KEY = "preset"

_MOST_COMBINATIONS = 2500
_SIGNIFICANT_DIGITS = 6

Combination = dict[str, object]
"""A value for each axis, by its key."""


@dataclass(frozen=True, slots=True)
class Axis:
    key: str
    values: tuple[object, ...]

    @property
    def is_numeric(self) -> bool:
        return all(type(value) in (int, float) for value in self.values)


def written(value: object) -> str:
    """A value as it is typed."""
    if isinstance(value, list):
        return "+".join(value)
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def described(combination: Combination) -> str:
    return " ".join(f"{key}={written(value)}" for key, value in combination.items())


def parse_axis(text: str) -> Axis:
    """KEY=A,B,C, or KEY=LOW:HIGH:STEPS in even steps, or KEY=LOW:HIGH:STEPS:log in even ratios.

    >>> parse_axis("fusion.switch_risk=1e-4:0.01:3:log").values
    (0.0001, 0.001, 0.01)
    """
    key, _, listed = (part.strip() for part in text.partition("="))
    words = [word.strip() for word in listed.split(",")]
    if not key or not all(words):
        raise UsageError(f"a sweep needs KEY=A,B,C or KEY=LOW:HIGH:STEPS, not {text!r}")
    values = [value for word in words for value in _values(key, word)]
    return Axis(key, tuple({written(value): value for value in values}.values()))


def _values(key: str, word: str) -> list[object]:
    usual = dict(flattened(Settings().model_dump())).get(key)
    if isinstance(usual, list):
        return [word.split("+")]
    if ":" not in word or word[0].isalpha():
        is_bare_fraction = word[0] == "." and word[1:].isdecimal()  # TOML would take it for text.
        return [float(word) if is_bare_fraction else parse_assignment(f"{key}={word}")[1]]
    try:
        low, high, steps = word.removesuffix(":log").split(":")
        if not 2 <= int(steps) <= _MOST_COMBINATIONS or not math.isfinite(float(high) - float(low)):
            raise ValueError
        if word.endswith(":log") and min(float(low), float(high)) <= 0:
            raise UsageError(f"{key}={word}: even ratios need both ends above 0")
    except ValueError:
        advice = f"with 2 to {_MOST_COMBINATIONS} steps, as in 1:3:5"
        raise UsageError(f"{key}={word}: a range is LOW:HIGH:STEPS, {advice}") from None
    spaced = (np.geomspace if word.endswith(":log") else np.linspace)(float(low), float(high), int(steps))
    return [_short(value, is_whole=_counts(key)) for value in spaced.tolist()]


def _counts(key: str) -> bool:
    """Whether the setting takes whole numbers only."""
    section, _, name = key.rpartition(".")
    fields = getattr(type(getattr(Settings(), section, Settings())), "model_fields", {})
    return name in fields and fields[name].annotation in (int, int | None)


def _short(value: float, *, is_whole: bool) -> float:
    """Without the noise of its last bits, so that what a table shows is what was run."""
    short = float(f"{value:.{_SIGNIFICANT_DIGITS}g}")
    return round(short) if is_whole or short.is_integer() else short


def combinations(axes: Sequence[Axis]) -> list[Combination]:
    """The last axis changes fastest."""
    keys = [axis.key for axis in axes]
    for key in (key for key in keys if keys.count(key) > 1):
        raise UsageError(f"{key} is given twice; list all its values at once, as in {key}=A,B,C")
    if {"fusion.method", "fusion.adaptive"} <= set(keys):
        raise UsageError("fusion.method and fusion.adaptive are one setting; sweep only one of them")
    if (count := math.prod(len(axis.values) for axis in axes)) > _MOST_COMBINATIONS:
        raise UsageError(f"{count} combinations are over the limit of {_MOST_COMBINATIONS}; use avbeat tune --search")
    return [dict(zip(keys, values, strict=True)) for values in itertools.product(*(axis.values for axis in axes))]


def settings_of(combination: Combination, bases: Mapping[str | None, Settings]) -> Settings:
    """`bases` has the user's settings on top of each preset that is swept, or else on top of their own."""
    changes = dict(combination)
    preset = written(changes.pop(PRESET_KEY)) if PRESET_KEY in changes else next(iter(bases))
    if changes.get("only") == "both":  # A clearer name for a figure than "none".
        changes["only"] = None
    try:
        settings = changed(bases[preset], changes)
        check_listener_names(settings.listeners)
    except AvbeatError as error:
        raise type(error)(f"{described(combination)}: {error}") from error
    return settings
