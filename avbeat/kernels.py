"""The one way that hot loops are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])

# Sums may be reordered, which lets them vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: Function) -> Function:
    """Compile `function` with Numba on its first call, and cache it beside the source or in the user's cache."""
    compiler = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy")
    compiled = compiler(function)
    try:
        compiled.enable_caching()
    except RuntimeError:  # No folder is writable: compile at each start rather than fail.
        return cast(Function, compiler(function))
    return cast(Function, compiled)
