"""Builds the audio branch from the listeners that the settings name."""

import importlib
import inspect
from collections.abc import Sequence

from avbeat.errors import AvbeatError, suggestion
from avbeat.listeners.listener import Listener
from avbeat.settings import Settings

BUILT_IN_LISTENERS = {
    "comb": "avbeat.listeners.comb:CombListener",
    "plca": "avbeat.listeners.plca:PlcaListener",
    "subband": "avbeat.listeners.subband:SubbandListener",
    "stpm": "avbeat.listeners.stpm:StpmListener",
    "ensemble": "avbeat.listeners.ensemble:EnsembleListener",
    "learned": "avbeat.listeners.learned:LearnedListener",
}


def build_branch(settings: Settings, listeners: Sequence[Listener] | None = None) -> Listener:
    """One listener as it is, or several as a vote. `listeners` replaces those that the settings name."""
    members = list(listeners) if listeners else [_build(name, settings) for name in settings.listeners]
    if len(members) == 1:
        return members[0]
    from avbeat.listeners.vote import Vote

    return Vote(members, settings)


def check_listener_names(names: Sequence[str]) -> None:
    """Refuse an unknown name without loading any listener."""
    for name in names:
        if name not in BUILT_IN_LISTENERS and ":" not in name:
            raise AvbeatError(f"unknown listener {name!r}; {suggestion(name, BUILT_IN_LISTENERS)}")


def listener_class(name: str) -> type[Listener]:
    """The class behind a built-in name or "module:Class"."""
    check_listener_names([name])
    module, _, attribute = BUILT_IN_LISTENERS.get(name, name).partition(":")
    try:
        found = getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise AvbeatError(f"listener {name!r} cannot be loaded: {error}") from error
    if not (isinstance(found, type) and issubclass(found, Listener)):
        raise AvbeatError(f"listener {name!r} is not a subclass of avbeat.Listener")
    return found


def _build(name: str, settings: Settings) -> Listener:
    kind = listener_class(name)
    arguments = [settings] if inspect.signature(kind).parameters else []
    return kind(*arguments)
