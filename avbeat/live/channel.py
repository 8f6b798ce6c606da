"""A device process's end of its line to the driver.

The process reads a job from standard input and runs it until that input ends. The driver's death ends it too, so a
driver that is killed still leaves the outputs silent.
"""

import gc
import logging
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, BinaryIO

from avbeat.devices.clock import machine_time, use_fine_timers
from avbeat.errors import AvbeatError
from avbeat.live.messages import Alive, Failed, Loading, Notice, Ready

_ALIVE_EVERY_S = 0.5
_MOST_WAITING = 4000  # Some 20 s of sound. Only a suspended driver lets this much pile up.
_GRACE_S = 1.5
_REAL_TIME_PRIORITY = 5  # Above every ordinary process, and below the sound servers.
_SWITCH_INTERVAL_S = 0.001 if sys.platform == "win32" else 0.0005  # Windows rounds a shorter wait to none.
_COMPUTING_SHARE = 0.02  # Of a core. A driver that waits for its device takes less.


class Closed(Exception):
    """The driver has finished, or is gone."""


class Channel:
    def __init__(self, incoming: BinaryIO, outgoing: BinaryIO) -> None:
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._alive_at = machine_time()
        self._is_ready = threading.Event()
        self._writer = threading.Thread(target=self._write, args=(outgoing,), daemon=True)
        self._writer.start()
        threading.Thread(target=self._read, args=(incoming,), daemon=True).start()
        threading.Thread(target=self._report_loading, daemon=True).start()

    def send(self, message: object) -> None:
        """Returns at once, on any thread."""
        if isinstance(message, Ready):
            self._is_ready.set()
        if self._outbox.qsize() < _MOST_WAITING:
            self._outbox.put(message)

    def receive(self, timeout_s: float) -> Any:
        """The driver's next message, or None. A job that doesn't call this every second or so is taken for hung."""
        if machine_time() - self._alive_at > _ALIVE_EVERY_S:
            self._alive_at = machine_time()
            self.send(Alive())
        try:
            message = self._inbox.get(timeout=min(max(timeout_s, 0), _ALIVE_EVERY_S))
        except queue.Empty:
            return None
        if isinstance(message, Closed):
            raise message
        return message

    def close(self) -> None:
        """Make the job's next `receive` raise `Closed`."""
        self._inbox.put(Closed())

    def flush(self) -> None:
        """Wait until all that was sent has left the process."""
        self._outbox.put(has_left := threading.Event())
        while self._writer.is_alive() and not has_left.wait(_ALIVE_EVERY_S):
            pass

    def _report_loading(self) -> None:
        used_s = time.process_time()
        while not self._is_ready.wait(_ALIVE_EVERY_S):
            used_s, before_s = time.process_time(), used_s
            if used_s - before_s > _COMPUTING_SHARE * _ALIVE_EVERY_S:
                self.send(Loading())

    def _read(self, incoming: BinaryIO) -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._inbox.put(pickle.load(incoming))
        self.close()
        time.sleep(_GRACE_S)
        os._exit(0)  # The job hangs in a device's driver.

    def _write(self, outgoing: BinaryIO) -> None:
        with suppress(OSError):
            while True:
                if isinstance(message := self._outbox.get(), threading.Event):
                    message.set()
                else:
                    pickle.dump(message, outgoing, pickle.HIGHEST_PROTOCOL)
                    outgoing.flush()


Job = Callable[[Channel], None]


class _Relay(logging.Handler):
    """Passes the warnings of a device's code on to the player."""

    def __init__(self, channel: Channel) -> None:
        super().__init__(logging.WARNING)
        self._channel = channel

    def emit(self, record: logging.LogRecord) -> None:
        self._channel.send(Notice(record.getMessage()))


def hurry(*, real_time: bool) -> None:
    """Make this process punctual. `real_time` puts its threads ahead of other programs, where the system allows it."""
    gc.freeze()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    if sys.platform == "linux" and real_time:
        for thread in threading.enumerate():
            with suppress(OSError):
                os.sched_setscheduler(thread.native_id or 0, os.SCHED_FIFO, os.sched_param(_REAL_TIME_PRIORITY))
    if sys.platform == "win32" and real_time:
        from avbeat.devices import windows

        windows.raise_priority()


def serve() -> None:
    """All that a device process does."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # On Windows a library that is being loaded looks at standard input, and waits for any read of it to end.
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)  # Device libraries print.
    use_fine_timers()
    channel = Channel(incoming, outgoing)
    logging.getLogger("avbeat.devices").addHandler(_Relay(channel))
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: channel.close())
    try:
        while (job := channel.receive(_ALIVE_EVERY_S)) is None:
            pass
        pickle.loads(job)(channel)
    except Closed:
        pass
    except AvbeatError as error:
        channel.send(Failed(str(error)))
    except Exception as error:
        channel.send(Failed(f"{type(error).__name__}: {error}", traceback.format_exc()))
    channel.flush()
    os._exit(0)  # Libraries that have lost their device can hang in their own clean-up.
