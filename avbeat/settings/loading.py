"""Building settings from a preset, files and single changes, and saving them."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from avbeat.errors import AvbeatError, UsageError, suggestion
from avbeat.files import parse_toml, read_toml, write_text
from avbeat.settings.tree import Settings

FORMAT_VERSION = 1
_PRESET_FOLDER = Path(__file__).parent / "presets"
_UNSET_WORDS = ("none", "null")


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESET_FOLDER.glob("*.toml"))


def load_settings(
    preset: str | None = None,
    *,
    files: Iterable[str | PathLike[str]] = (),
    changes: Mapping[str, object] | None = None,
    base: Settings | None = None,
) -> Settings:
    """A preset, overlaid by each TOML file in turn and then by `changes`, whose keys are dotted.

    With no `preset`, the last one that a file names is used, or else `base`, or else the preset "default".

    >>> load_settings("avisarme", changes={"fusion.alpha": 0.3}).fusion.alpha
    0.3
    """
    tables = [(Path(file), read_toml(Path(file), newest_version=FORMAT_VERSION)) for file in files]
    named = [str(table.pop("preset")) for _, table in tables if "preset" in table]
    if preset is None and named:
        preset = named[-1]
    settings = base if base and preset is None else _preset("default" if preset is None else preset)
    for path, table in tables:
        try:
            settings = changed(settings, table)
        except AvbeatError as error:
            raise AvbeatError(f"{path}: {error}") from error
    return changed(settings, changes or {})


def _preset(name: str) -> Settings:
    if (name := name.strip().lower()) not in preset_names():
        raise AvbeatError(f"unknown preset {name!r}; {suggestion(name, preset_names())}")
    return changed(Settings(), read_toml(_PRESET_FOLDER / f"{name}.toml", newest_version=FORMAT_VERSION))


def changed(settings: Settings, changes: Mapping[str, object]) -> Settings:
    """A checked copy of `settings` with `changes`, given by dotted keys, nested tables or both."""
    tree = settings.model_dump()
    for key, value in flattened(changes):
        *parents, name = key.split(".")
        table = tree
        for parent in parents:
            if table.get(parent) is None:
                table[parent] = {}
            table = table[parent]
            if not isinstance(table, dict):
                raise _unknown_setting(key)
        table[name] = value
    try:
        return Settings.model_validate(tree)
    except ValidationError as error:
        raise _explained(error) from error


def check_live_change(settings: Settings, key: str, value: object) -> Settings:
    """A checked copy with one change made during a performance. Recordings carry these, so they may open no file.

    A style is only looked up among those read at the start, and `Repertoire.check` refuses any other.
    """
    checked = changed(settings, {key: value})
    if key.count(".") > 1 or (key in reaching_outside(checked) and key != "drummer.style"):
        raise AvbeatError(f"{key} cannot change to {value!r} during a performance")
    return checked


def assign(settings: Settings, key: str, value: object) -> None:
    """Change one setting in place, so that running stages see it."""
    checked: Any = check_live_change(settings, key, value)
    section: Any = settings
    parent, _, name = key.rpartition(".")
    if parent:
        section, checked = getattr(section, parent), getattr(checked, parent)
    setattr(section, name, getattr(checked, name))


def reaching_outside(settings: Settings) -> list[str]:
    """The keys whose values would have us open a file or import a module."""
    keys = [key for key, value in flattened(settings.model_dump()) if isinstance(value, Path)]
    if not re.fullmatch(r"[\w-]+|\d+/\d+", settings.drummer.style):
        keys.append("drummer.style")
    if any(":" in name for name in settings.listeners):
        keys.append("listeners")
    return keys


def files_named(settings: Settings) -> list[Path]:
    """The files and folders that a run with these settings reads."""
    values = dict(flattened(settings.model_dump()))
    return [Path(values[key]) for key in reaching_outside(settings) if key != "listeners"]


def flattened(table: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The leaves of a nested table, by dotted key."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def parse_assignment(text: str) -> tuple[str, object]:
    """Split "key=value". The value is read as TOML if it can be, "none" unsets, and anything else is text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not key or not equals:
        raise UsageError(f"--set needs key=value, not {text!r}")
    if value.lower() in _UNSET_WORDS:
        return key, None
    try:
        return key, parse_toml(f"value = {value}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return key, value


def save_settings(path: Path, changes: Mapping[str, object], *, preset: str | None = None, comment: str = "") -> None:
    """Write `changes`, by dotted key, as a file for `--config`. Unset values are left out, as TOML has none."""
    tree: dict[str, Any] = {"version": FORMAT_VERSION} | ({"preset": preset} if preset else {})
    for key, value in flattened(changes):
        if value is not None:
            *parents, name = key.split(".")
            table = tree
            for parent in parents:
                table = table.setdefault(parent, {})
            table[name] = value
    printable = ("".join(c if c.isprintable() else "?" for c in line) for line in comment.splitlines())
    write_text(path, "".join(f"# {line}\n" for line in printable) + tomli_w.dumps(tree))


def _unknown_setting(key: str) -> AvbeatError:
    known = [name for name, _ in flattened(Settings().model_dump())]
    same_ending = [name for name in known if name.endswith(f".{key}")]
    hint = f"did you mean {same_ending[0]!r}?" if same_ending else suggestion(key, known)
    return AvbeatError(f"unknown setting {key!r}; {hint}")


def _explained(error: ValidationError) -> AvbeatError:
    problem = error.errors()[0]
    key, given = ".".join(map(str, problem["loc"])), problem["input"]
    if problem["type"] == "extra_forbidden":
        return _unknown_setting(next(flattened({key: given}), (key, None))[0])
    message = problem["msg"].removeprefix("Value error, ")
    shown = "" if isinstance(given, dict) else f" (got {given!r:.60})"
    return AvbeatError(f"setting {key}: {message[0].lower()}{message[1:]}{shown}")
