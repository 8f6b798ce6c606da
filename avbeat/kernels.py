"""The one way that hot loops are compiled.

Write a kernel as plain loops. An array expression takes Numba up to a second more to compile, and assigning one array
to a slice of another takes three.
"""

import gc
import logging
import math
import pickle
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event, serialize

Function = TypeVar("Function", bound=Callable[..., object])

# Sums may be reordered, which lets them vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_REPORT_EVERY_S = 3.0

_progress = logging.getLogger("avbeat.progress")


class _Compilations(event.Listener):
    """Hears of each function that Numba compiles, and not of those that it finds in its cache."""

    def __init__(self) -> None:
        self.waiting: list[Callable[[], object]] = []
        self._depth = self._count = 0
        self._said_at = -math.inf
        self._was_collecting = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        self._depth += 1
        if self._depth == 1:  # Numba makes so many objects that the search for garbage slows it down.
            self._was_collecting = gc.isenabled()
            gc.disable()
        if module.startswith("avbeat."):
            self._report(module.split(".")[1])
            while self.waiting:
                self.waiting.pop()()

    def on_end(self, compilation: Any) -> None:
        self._depth -= 1
        if not self._depth and self._was_collecting:
            gc.enable()

    def _report(self, package: str) -> None:
        if time.monotonic() - self._said_at > _REPORT_EVERY_S:
            self._said_at = time.monotonic()
            first, later = "compiling for this machine; later starts are quicker", f"compiling {package}"
            _progress.info(f"{later}, routine {self._count + 1}" if self._count else first)
        self._count += 1


_compilations = _Compilations()
event.register("numba:compile", _compilations)


@contextmanager
def on_first_compilation(callback: Callable[[], object]) -> Iterator[None]:
    """Call `callback` once if, within the block, a kernel turns out not to be in the cache."""
    _compilations.waiting.append(callback)
    try:
        yield
    finally:
        with suppress(ValueError):
            _compilations.waiting.remove(callback)


class _HealingFiles:
    """A kernel's cache files. One that is damaged, as after a power cut, counts as missing and is written anew.

    Entries carry a checksum, since LLVM ends the process when it is given damaged machine code.
    """

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: tuple[object, ...]) -> Any:
        try:
            if (entry := self._files.load(key)) is None:
                return None
            checksum, content = entry
            if checksum == _checksum(key, content):
                return pickle.loads(content)
        except Exception:  # Unpickling raises whatever the damage happens to cause.
            self.flush()
        return None

    def save(self, key: tuple[object, ...], compiled: Any) -> None:
        content = serialize.dumps(compiled)
        with suppress(OSError, EOFError, pickle.UnpicklingError):  # With a full disk, the next start compiles again.
            self._files.save(key, (_checksum(key, content), content))

    def flush(self) -> None:
        with suppress(OSError):
            self._files.flush()


def _checksum(key: tuple[object, ...], content: bytes) -> int:
    """It covers the arguments' types too: two processes that compile at once may give two versions one file name."""
    return zlib.crc32(content, zlib.crc32(str(key[0]).encode()))


def kernel(function: Function) -> Function:
    """Compile `function` with Numba on its first call, and cache it beside the source or in the user's cache."""
    compiled = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy", no_cfunc_wrapper=True)(function)
    # If no folder is writable, or a later Numba keeps its cache otherwise, compile at each start rather than fail.
    with suppress(RuntimeError, AttributeError):
        compiled.enable_caching()
        compiled._cache._cache_file = _HealingFiles(compiled._cache._cache_file)
    return cast(Function, compiled)
