"""What Windows needs to be told and other systems don't. Import it only where `sys.platform` is "win32"."""

import ctypes
import msvcrt
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from ctypes import wintypes

assert sys.platform == "win32"

_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_THIS_PROCESS = wintypes.HANDLE(-1)
_HIGH_PRIORITY_CLASS = 0x80
_POWER_THROTTLING, _THROTTLING_VERSION = 4, 1
_THROTTLE_SPEED, _THROTTLE_TIMERS = 0x1, 0x4
_CTRL_C, _CTRL_BREAK = 0, 1
_FOR_EVER = wintypes.DWORD(0xFFFFFFFF)
_handlers: list[object] = []  # Windows holds only their addresses.


def use_fine_timers() -> None:
    """Have this process's waits end to the millisecond, and not in steps of 15.6 ms."""
    ctypes.WinDLL("winmm").timeBeginPeriod(1)
    # Windows 11 ignores that, and slows a process down, while it has no window in sight.
    never_throttle = (wintypes.ULONG * 3)(_THROTTLING_VERSION, _THROTTLE_SPEED | _THROTTLE_TIMERS, 0)
    with suppress(AttributeError):  # Wine lacks the call.
        _kernel.SetProcessInformation(_THIS_PROCESS, _POWER_THROTTLING, never_throttle, ctypes.sizeof(never_throttle))


def raise_priority() -> None:
    _kernel.SetPriorityClass(_THIS_PROCESS, _HIGH_PRIORITY_CLASS)


def pipe(size_bytes: int) -> tuple[int, int]:
    """As `os.pipe`, whose 4 kB would make the writer wait for a reader that is busy."""
    reading, writing = wintypes.HANDLE(), wintypes.HANDLE()
    if not _kernel.CreatePipe(ctypes.byref(reading), ctypes.byref(writing), None, size_bytes):
        raise ctypes.WinError(ctypes.get_last_error())
    return (
        msvcrt.open_osfhandle(reading.value or 0, os.O_RDONLY | os.O_NOINHERIT),
        msvcrt.open_osfhandle(writing.value or 0, os.O_WRONLY | os.O_NOINHERIT),
    )


def on_console_close(stop: Callable[[], None]) -> None:
    """From now on call `stop`, on another thread, at Ctrl-Break or when the window is closed.

    Windows ends the process as soon as the handler of a closing window returns, and after 5 s in any case. So the
    handler never returns, and the program has that long to finish.
    """

    def handle(event: int) -> bool:
        if event == _CTRL_C:  # Python's own handler comes next.
            return False
        stop()
        if event != _CTRL_BREAK:
            _kernel.Sleep(_FOR_EVER)
        return True

    _handlers.append(ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)(handle))
    _kernel.SetConsoleCtrlHandler(_handlers[-1], True)
