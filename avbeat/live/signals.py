"""Ctrl-C, a kill or a closed terminal as the ordinary end of a performance."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def stopping_on_signals(stop: Callable[[], None]) -> Iterator[None]:
    """Call `stop` in place of ending the program, so that the outputs are silenced and the recording is finished."""
    wanted = [number for number in _STOP_SIGNALS if number != getattr(signal, "SIGHUP", 0) or not _is_ignored(number)]
    before = {number: signal.signal(number, lambda *_: stop()) for number in wanted}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _is_ignored(number: int) -> bool:
    """As `nohup` arranges."""
    return signal.getsignal(number) == signal.SIG_IGN
