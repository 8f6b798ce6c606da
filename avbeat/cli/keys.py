"""Single key presses from the terminal, without waiting for Enter."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

if sys.platform == "win32":
    import msvcrt
else:
    import select
    import termios
    import tty

_MOST_BYTES = 64
_ESCAPE = "\x1b"
_TWO_PART_KEYS = "\x00\xe0"  # On Windows, what comes before the letter of an arrow or a function key.


def has_keyboard() -> bool:
    """Whether standard input is a terminal that we may read: a background job would be suspended for trying."""
    if not (sys.stdin and sys.stdin.isatty()):
        return False
    try:
        return sys.platform == "win32" or os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except OSError:  # Not our controlling terminal, so no job control applies.
        return True


@contextmanager
def single_keys() -> Iterator[None]:
    """Switch the terminal's echo and line editing off. Ctrl-C keeps its meaning."""
    if sys.platform == "win32":
        yield
        return
    before = termios.tcgetattr(sys.stdin)
    tty.setcbreak(sys.stdin)
    try:
        yield
    finally:
        if sys.stdin.isatty():  # Not if the window has been closed.
            termios.tcsetattr(sys.stdin, termios.TCSAFLUSH, before)


def pressed_keys() -> str:
    """What has been typed since the last call. Arrow and function keys, which arrive as letters, are left out."""
    if sys.platform == "win32":
        keys = ""
        while msvcrt.kbhit():
            if (key := msvcrt.getwch()) in _TWO_PART_KEYS:
                msvcrt.getwch()
            else:
                keys += key
        return keys
    try:
        typed = os.read(sys.stdin.fileno(), _MOST_BYTES) if select.select([sys.stdin], [], [], 0)[0] else b""
    except OSError:
        return ""
    return typed.decode(errors="ignore").partition(_ESCAPE)[0]
