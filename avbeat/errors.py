"""Errors that are the user's to fix. Each message is one line that names the cause."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class AvbeatError(Exception):
    """Bad input or a failed device."""


class UsageError(AvbeatError):
    """A wrong call: an unknown option value, or options that contradict each other."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: the nearest known one, or else a short list of them."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(word, choices, n=1, cutoff=0.5)
    if nearest:
        return f"did you mean {nearest[0]!r}?"
    return "choose from " + ", ".join(choices[:16]) + (", …" if len(choices) > 16 else "")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a module that comes with an optional extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise AvbeatError(
            f'{module} is missing ({error}); in the avbeat folder run: pip install ".[{extra}]"'
        ) from error
