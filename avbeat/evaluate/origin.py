"""What made a report, so that it can be made again: the version, the command and the settings."""

import shlex
import sys
from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from avbeat.settings import Settings

ARGUMENTS: ContextVar[list[str]] = ContextVar("arguments")
"""The words after `avbeat` on the command line that is being run."""


def typed_arguments() -> str:
    return shlex.join(ARGUMENTS.get(sys.argv[1:]))


def installed_version() -> str:
    from importlib.metadata import version

    return version("avbeat")


def differing_settings(settings: "Settings", preset: str = "default") -> dict[str, object]:
    """Those that are not as in `preset`, by dotted key."""
    from avbeat.settings.loading import flattened, load_settings

    stock = dict(flattened(load_settings(preset).model_dump(mode="json")))
    return {key: value for key, value in flattened(settings.model_dump(mode="json")) if value != stock.get(key)}


@dataclass(frozen=True)
class Origin:
    """`settings` are by the name under which the report shows them."""

    settings: Mapping[str, "Settings"]
    version: str = field(default_factory=installed_version)
    arguments: str = field(default_factory=typed_arguments)

    def lines(self) -> list[str]:
        lines = [f"Made by avbeat {self.version}", f"avbeat {self.arguments}"]
        for name, settings in self.settings.items():
            changes = "".join(f", {key} = {value}" for key, value in differing_settings(settings).items())
            lines.append(f"{name}: the preset default{changes}")
        return ["".join(c if c.isprintable() else "?" for c in line) for line in lines]
