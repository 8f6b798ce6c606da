"""The `avbeat` command. Exit 0 on success, 1 for bad input or a failed device, 2 for a wrong call."""

import glob
import importlib
import os
import signal
import sys
import threading
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from avbeat.cli.console import accept_any_text, messages, one_line, printing_the_log
from avbeat.cli.groups import with_groups_spread
from avbeat.errors import AvbeatError, UsageError
from avbeat.evaluate.origin import ARGUMENTS, installed_version

_COMMAND_MODULES = {
    "play": "play",
    "replay": "replay",
    "track": "track",
    "learn": "learn",
    "songs": "songs",
    "eval": "evaluate",
    "sweep": "sweep",
    "tune": "tune",
    "record": "record",
    "calibrate": "calibrate",
    "devices": "devices",
    "simulate": "simulate",
}
_LIVE_COMMANDS = ("play", "record", "calibrate", "devices")
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_INTERRUPTED = 128 + signal.SIGINT
_INTERRUPT_AGAIN_S = 0.01


def build_app(command: str | None = None) -> typer.Typer:
    """All commands, or only `command` if it is one."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_avbeat)
    for name in [command] if command in _COMMAND_MODULES else _COMMAND_MODULES:
        module = _COMMAND_MODULES[name]
        app.command(name)(with_groups_spread(getattr(importlib.import_module(f"avbeat.cli.{module}"), module)))
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"avbeat {installed_version()}")
        raise typer.Exit


def _avbeat(
    debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """A drummer that listens and watches."""


def main(arguments: Sequence[str] | None = None) -> None:
    given = list(sys.argv[1:] if arguments is None else arguments)
    if sys.platform == "win32" and arguments is None:
        from avbeat.devices import windows

        given = with_wildcards_expanded(given)
        windows.on_console_close(lambda: signal.raise_signal(signal.SIGTERM))
    words = [word for word in given if word != "--debug"]  # Allowed anywhere on the line.
    for variable in _ONE_THREAD:  # The arrays are small; more threads would only spin.
        os.environ.setdefault(variable, "1")
    accept_any_text()
    ARGUMENTS.set(words)
    command = words[0] if words else None
    terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that unfinished files are removed.
    unraisable, sys.unraisablehook = sys.unraisablehook, _interrupt_again
    try:
        with printing_the_log(with_progress=messages.is_terminal or command in _LIVE_COMMANDS):
            build_app(command)(words, prog_name="avbeat")
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except Exception as error:
        if words != given:
            raise
        _fail(error)
    finally:
        signal.signal(signal.SIGTERM, terminate)
        sys.unraisablehook = unraisable


def with_wildcards_expanded(words: Sequence[str]) -> list[str]:
    """Each word with * or ? replaced by the files that it fits, if any. The shells of Windows leave that to us."""
    expanded = []
    for word in words:
        pattern = word.replace("[", "[[]")  # Windows has no character classes, and file names have brackets.
        fitting = glob.glob(pattern) if "*" in word or "?" in word else []  # noqa: PTH207
        expanded += sorted(fitting) or [word]
    return expanded


def _interrupt_again(unraisable: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl-C that falls inside a finaliser, as during an import."""
    if unraisable.exc_type is KeyboardInterrupt:
        threading.Timer(_INTERRUPT_AGAIN_S, signal.raise_signal, [signal.SIGTERM]).start()
    else:
        sys.__unraisablehook__(unraisable)


def _fail(error: Exception) -> NoReturn:
    expected = isinstance(error, AvbeatError | OSError)
    text = error if expected else f"unexpected {type(error).__name__}: {error} (--debug shows where)"
    messages.print(f"error: {one_line(text)}", style="red")
    sys.exit(2 if isinstance(error, UsageError) else 1)
