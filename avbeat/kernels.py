"""The one way that hot loops are compiled."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., object])

# Sums may be reordered, which lets them vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


class _CompileNotice(event.Listener):
    """Says once that kernels are being compiled. Numba does not call it for those that it finds in its cache."""

    is_said = False

    def on_start(self, compilation: Any) -> None:
        if not self.is_said and compilation.data["dispatcher"].py_func.__module__.startswith("avbeat."):
            self.is_said = True
            logging.getLogger("avbeat.progress").info("compiling for this machine; later starts are quicker")

    def on_end(self, compilation: Any) -> None:
        pass


_notice = _CompileNotice()
event.register("numba:compile", _notice)


def kernel(function: Function) -> Function:
    """Compile `function` with Numba on its first call, and cache it beside the source or in the user's cache."""
    compiler = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy")
    compiled = compiler(function)
    try:
        compiled.enable_caching()
    except RuntimeError:  # No folder is writable: compile at each start rather than fail.
        return cast(Function, compiler(function))
    return cast(Function, compiled)
