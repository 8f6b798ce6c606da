"""Options that go together, declared once. A command takes a whole group as one parameter."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from avbeat.cli import options

if TYPE_CHECKING:
    from avbeat.settings import Settings


@dataclass(frozen=True)
class SettingsOptions:
    """The options that choose the settings."""

    preset: options.Preset = None
    config: options.Config = None
    assignments: options.Set = None
    lead: options.Lead = None
    only: options.Only = None
    listeners: options.Listeners = None

    @property
    def is_given(self) -> bool:
        return any(value is not None for value in vars(self).values())

    @property
    def name(self) -> str:
        """What tables call these settings."""
        parts = [*filter(None, [self.preset]), *(path.stem for path in self.config or ())]
        is_changed = self.assignments or self.only or self.listeners or self.lead is not None
        return ("+".join(parts) or "default") + ", changed" * bool(is_changed)

    def changes(self) -> dict[str, object]:
        """What a larger group's own options set, by dotted key."""
        return {}

    def recipe(self, more: Mapping[str, object] | None = None) -> "functools.partial[Settings]":
        """As `options.recipe_from`."""
        named = (self.preset, self.config, self.assignments, self.lead, self.only, self.listeners)
        return options.recipe_from(*named, None, {**self.changes(), **(more or {})})

    def files(self) -> list[Path]:
        """Those that a run with these settings reads."""
        from avbeat.settings.loading import files_named

        return [*(self.config or ()), *files_named(self.recipe()())]


@dataclass(frozen=True)
class TrackingOptions(SettingsOptions):
    """With what is known of the music."""

    bpm: options.Bpm = None
    bpm_range: options.BpmRange = None
    meter: options.Meter = None
    score: options.Score = None

    def changes(self) -> dict[str, object]:
        music = options.music_changes(bpm=self.bpm, bpm_range=self.bpm_range, meter=self.meter)
        return music | {"score.file": self.score and self.score.absolute()}


def with_groups_spread(command: Callable[..., None]) -> Callable[..., None]:
    """`command` as Typer needs it: each parameter that is a dataclass gives way to the options that are its fields."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {name: p.annotation for name, p in own.items() if dataclasses.is_dataclass(p.annotation)}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def spread(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{member: given.pop(member) for member in members[name]})
        command(**given)

    flat = [p.replace(kind=p.KEYWORD_ONLY) for name in own for p in members.get(name, {name: own[name]}).values()]
    spread.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return spread
