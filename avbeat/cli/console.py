"""Messages and progress, which go to standard error so that results can be piped."""

import io
import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console

messages = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)

_LONG_JOB = 300
"""Seconds of a performance, or files."""


def one_line(text: object) -> str:
    """A message with its line breaks and control characters made harmless, as file names may hold any."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in str(text))


def accept_any_text() -> None:
    """Let no file or device name abort the printing. Windows would write pipes and files in its old code page."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            has_code_page = sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ
            stream.reconfigure(encoding="utf-8" if has_code_page else None, errors="backslashreplace")


class _ProgressPrinter(logging.Handler):
    _last = ""

    def emit(self, record: logging.LogRecord) -> None:
        if (text := one_line(record.getMessage())) != self._last:
            messages.print(text, style="dim")
        self._last = text


@contextmanager
def printing_the_log(*, with_progress: bool) -> Iterator[None]:
    """Print the library's warnings, and `with_progress` also why a start is slow."""
    library, progress = logging.getLogger("avbeat"), logging.getLogger("avbeat.progress")
    warning_printer, progress_printer = WarningPrinter(logging.WARNING), _ProgressPrinter()
    library.addHandler(warning_printer)
    if with_progress:
        progress.setLevel(logging.INFO)
        progress.addHandler(progress_printer)
    try:
        yield
    finally:
        library.removeHandler(warning_printer)
        progress.removeHandler(progress_printer)
        progress.setLevel(logging.NOTSET)


class WarningPrinter(logging.Handler):
    """Prints the library's warnings, each at most once in a row."""

    _last = ""

    def emit(self, record: logging.LogRecord) -> None:
        text = one_line(record.getMessage())
        if text != self._last:
            messages.print(f"warning: {text}", style="yellow")
        self._last = text


@contextmanager
def progress_bar(label: str, total: float | None) -> Iterator[Callable[..., None]]:
    """Yield `update(done, total=None)`. On a terminal a bar shows, and goes when it is done.

    Elsewhere, as in a log, only a long job shows its progress, in a line for each tenth.
    """
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    with Progress(*columns, console=messages, transient=True, disable=not messages.is_terminal) as progress:
        task, tenths_shown = progress.add_task(one_line(label), total=total), 0

        def update(done: float, total: float | None = None) -> None:
            nonlocal tenths_shown
            progress.update(task, completed=done, total=total)
            if progress.disable and total and total >= _LONG_JOB and (tenths := int(10 * done / total)) != tenths_shown:
                tenths_shown = tenths
                if 0 < tenths < 10:
                    messages.print(one_line(f"{label}: {10 * tenths} %"))

        yield update
