"""Running a job in a process of its own, and starting it again when its device fails.

A Python thread that shares the interpreter with the analysis wakes 10 to 20 ms late, and device drivers can hang or
crash. So each kind of device has a process, and a watchdog.
"""

import logging
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from avbeat.errors import AvbeatError
from avbeat.live.channel import Job
from avbeat.live.messages import Alive, Failed, Loading, Notice, Ready

_log = logging.getLogger(__name__)
_progress = logging.getLogger("avbeat.progress")

_COMMAND = (sys.executable, "-P", "-c", "from avbeat.live.channel import serve; serve()")
_PIPE_BYTES = 2**20
_LOOK_EVERY_S = 0.25
_HUNG_OPENING_S, _HUNG_RUNNING_S = 30.0, 4.0
_SLOW_LOADING_S, _ENDLESS_LOADING_S = 5.0, 600.0
_FIRST_RETRY_S, _SLOWEST_RETRY_S = 0.5, 3.0
_EXIT_S = 3.0


class Crashed(AvbeatError):
    """A device process ended without a word."""


class Worker:
    """Starts `job` at once. `receive` is called with its messages, on a thread of the worker's.

    A job that fails before it is first ready stays down, and `wait` raises its error. With `missing`, the error of an
    earlier worker that the user has been told of, it is tried again and again instead. A job that is long
    in getting ready is reported, unless it `is_slow` by nature.
    """

    def __init__(
        self,
        name: str,
        job: Job,
        receive: Callable[[Any], None],
        *,
        missing: AvbeatError | None = None,
        is_slow: bool = False,
    ) -> None:
        self.name, self.job = name, job
        self.is_up = False
        self._receive = receive
        self._first_outcome: Ready | AvbeatError | None = None
        self._has_outcome = threading.Event()
        self._stopping = threading.Event()
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._quiet_s = self._age_s = 0.0
        self._has_hung, self._is_known_as_slow = False, is_slow
        self._missing = missing
        self._supervisor = threading.Thread(target=self._supervise, daemon=True)
        self._supervisor.start()
        threading.Thread(target=self._watch, daemon=True).start()

    def wait(self) -> Any:
        """The details that the job gave when it was first ready."""
        while not self._has_outcome.wait(_LOOK_EVERY_S):  # On Windows, Ctrl-C cannot end a wait without a time-out.
            pass
        if isinstance(self._first_outcome, Ready):
            return self._first_outcome.details
        raise self._first_outcome or AvbeatError(f"{self.name} was closed before it had opened")

    def send(self, message: object) -> None:
        """Messages for a job that is down are dropped."""
        if self.is_up:
            self._write(message)

    def stop(self) -> None:
        """Ask the job to end, and return at once."""
        with self._lock:
            self._stopping.set()
            if self._process and self._process.stdin:
                with suppress(OSError):
                    self._process.stdin.close()

    def close(self) -> None:
        self.stop()
        self._supervisor.join(_EXIT_S)
        self.kill()

    def kill(self) -> None:
        """End a job that has nothing to put in order."""
        self.stop()
        if self._process:
            self._process.kill()

    def _write(self, message: object) -> None:
        with self._lock, suppress(OSError, ValueError):  # The process has just ended, or been told to.
            if self._process and self._process.stdin:
                pickle.dump(message, self._process.stdin, pickle.HIGHEST_PROTOCOL)
                self._process.stdin.flush()

    def _supervise(self) -> None:
        pause_s = _FIRST_RETRY_S
        while error := self._run_once():
            if self.is_up:
                pause_s = _FIRST_RETRY_S
            self.is_up = False
            if self._first_outcome is None and self._missing is None:
                self._first_outcome = error
                break
            if self._missing is None:
                self._missing = error
                _log.warning("%s; playing on without it until it is back", error)
            if self._stopping.wait(pause_s):
                break
            pause_s = min(2 * pause_s, _SLOWEST_RETRY_S)
        self._has_outcome.set()

    def _run_once(self) -> AvbeatError | None:
        """Run the job to its end. Returns why it ended, or None if we asked it to."""
        with self._lock:
            if self._stopping.is_set():
                return None
            self._quiet_s = self._age_s = 0.0
            self._has_hung = False
            process = self._process = _spawn()
        self._write(pickle.dumps(self.job))  # Wrapped, so that the job's imports fail where it can say so.
        error: AvbeatError | None = None
        assert process.stdout and process.stdin
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                message = pickle.load(process.stdout)
                self._quiet_s = 0.0
                if isinstance(message, Failed):
                    error = AvbeatError(message.reason)
                    error.add_note(message.traceback)
                else:
                    self._take(message)
        process.kill()
        with suppress(OSError), process:
            pass
        if self._stopping.is_set():
            return None
        return error or Crashed(f"{self.name}: its driver {'does not answer' if self._has_hung else 'crashed'}")

    def _take(self, message: Any) -> None:
        if isinstance(message, Notice):
            _log.warning("%s", message.text)
        elif isinstance(message, Ready):
            self.job, self.is_up = message.again or self.job, True
            if self._missing:
                _log.warning("%s is back", self.name)
            self._missing = None
            self._receive(message)
            self._first_outcome = self._first_outcome or message
            self._has_outcome.set()
        elif isinstance(message, Loading):
            if self._age_s > _SLOW_LOADING_S and not self._is_known_as_slow:
                self._is_known_as_slow = True
                _progress.info("still loading and compiling for %s; later starts are quicker", self.name)
        elif not isinstance(message, Alive):
            self._receive(message)

    def _watch(self) -> None:
        # It counts its own looks rather than the time, which runs on while the whole program is suspended.
        while not self._stopping.wait(_LOOK_EVERY_S):
            self._quiet_s += _LOOK_EVERY_S
            self._age_s += _LOOK_EVERY_S
            if self.is_up:
                is_hung = self._quiet_s > _HUNG_RUNNING_S
            else:
                is_hung = self._quiet_s > _HUNG_OPENING_S or self._age_s > _ENDLESS_LOADING_S
            if self._process and is_hung:
                self._has_hung = True
                self._process.kill()


def _spawn() -> "subprocess.Popen[bytes]":
    """Apart from our terminal, so that Ctrl-C, a closed window or a kill of ours leaves it to silence the outputs."""
    start: Callable[..., Any] = partial(
        subprocess.Popen,
        _COMMAND,
        stderr=None if _log.isEnabledFor(logging.DEBUG) else subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
    )
    if sys.platform == "win32":
        from avbeat.devices import windows

        (its_input, to_it), (from_it, its_output) = windows.pipe(_PIPE_BYTES), windows.pipe(_PIPE_BYTES)
        with os.fdopen(its_input, "rb") as stdin, os.fdopen(its_output, "wb") as stdout:
            process = start(stdin=stdin, stdout=stdout, creationflags=subprocess.CREATE_NO_WINDOW)
        process.stdin, process.stdout = os.fdopen(to_it, "wb"), os.fdopen(from_it, "rb")
        return process
    return start(stdin=subprocess.PIPE, stdout=subprocess.PIPE, pipesize=_PIPE_BYTES, process_group=0)
