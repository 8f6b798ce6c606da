"""Running one function over many items: in this process, on local cores, or on a Dask cluster.

Results come in the order of the items wherever they were computed, and an item that fails costs only itself.
"""

import functools
import logging
import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

from pebble import ProcessExpired, ProcessPool

from avbeat.errors import AvbeatError, import_extra

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECT_TIMEOUT_S = 5
_EXIT_TIMEOUT_S = 2
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OPENCV_FOR_THREADS_NUM")

logger = logging.getLogger(__name__)


def map_jobs(
    function: Callable[[Item], Result], items: Iterable[Item], *, jobs: int | None = None, cluster: str | None = None
) -> Iterator[tuple[Item, Result | AvbeatError]]:
    """Yield each item with `function(item)`, or with the error that it raised. See `Workers`."""
    with Workers(jobs=jobs, cluster=cluster) as workers:
        yield from workers.map(function, items)


class Workers:
    """`jobs` local processes (by default one per core; 1 means this process), or the Dask scheduler at `cluster`.

    Functions, items and results must pickle. Warnings that a job logs are logged again in this process.
    """

    def __init__(self, *, jobs: int | None = None, cluster: str | None = None) -> None:
        self._jobs = jobs or _usable_cores()
        self._others = _Cluster(cluster) if cluster else _Processes(self._jobs)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._others.close()

    @property
    def count(self) -> int:
        """How many items can be worked on at once."""
        return self._others.threads() if isinstance(self._others, _Cluster) else self._jobs

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[tuple[Item, Result | AvbeatError]]:
        """Yield each item with its result or its error. An item's `str` names it in messages."""
        items = list(items)
        if isinstance(self._others, _Processes) and min(self._jobs, len(items)) <= 1:
            _use_one_thread()
            yield from ((item, _attempt(function, item)) for item in items)
            return
        with closing(self._others.run(function, items)) as outcomes:
            for item, outcome in zip(items, outcomes, strict=True):
                for name, level, message in outcome.logged:
                    logging.getLogger(name).log(level, "%s", message)
                yield item, outcome.result


@dataclass(frozen=True, slots=True)
class _Outcome:
    result: Any
    logged: Sequence[tuple[str, int, str]] = ()


class _Processes:
    """Pebble's pool. Unlike the standard library's and loky's, it blames a crash on the one item that caused it."""

    def __init__(self, most: int) -> None:
        self._most, self._size = most, 0
        self._pool: ProcessPool | None = None

    def run(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Generator[_Outcome, None, None]:
        if (size := min(self._most, len(items))) > self._size:
            self.close()
            self._size = size
        futures = deque(self._submit(function, item) for item in items)
        try:
            for item in items:
                first = futures.popleft()
                yield _unless_crashed(first) or _unless_crashed(self._submit(function, item)) or _crashed(item)
        finally:
            if futures:
                self.close()

    def _submit(self, function: Callable[[Any], Any], item: Any) -> Future[_Outcome]:
        if not (self._pool and self._pool.active):
            self.close()
            context = multiprocessing.get_context("spawn")  # A fork would inherit the progress bar's locks.
            self._pool = ProcessPool(self._size, initializer=_unwind_when_ended, context=context)
        return self._pool.schedule(_work, (function, item))

    def close(self) -> None:
        if self._pool:
            self._pool.stop()
            self._pool.join()
        self._pool = None


def _unless_crashed(future: Future[_Outcome]) -> _Outcome | None:
    try:
        return future.result()
    except (ProcessExpired, BrokenProcessPool):
        return None


def _unwind_when_ended() -> None:
    """Unwinding removes half-written files."""
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))


class _Cluster:
    """A Dask client. The scheduler gives the jobs of a worker that dies to the others."""

    def __init__(self, address: str) -> None:
        self._dask = import_extra("distributed", "tune")
        self._address = address
        try:
            self._client = self._dask.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise AvbeatError(f"no Dask scheduler answers at {address}: {_first_line(error)}") from error
        if not self._client.nthreads():
            logger.warning("the cluster at %s has no workers yet; waiting for: dask worker %s", address, address)

    def threads(self) -> int:
        return max(sum(self._client.nthreads().values()), 1)

    def run(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Generator[_Outcome, None, None]:
        # Wrapped, since Dask would look for tasks and keys inside tuples, lists and strings.
        jobs = [functools.partial(_work, function, i.absolute() if isinstance(i, Path) else i) for i in items]
        futures = deque(self._client.map(_call, jobs, pure=False))
        for item in items:
            try:
                yield futures.popleft().result()
            except self._dask.KilledWorker:
                yield _crashed(item)
            except Exception as error:
                raise AvbeatError(f"the cluster at {self._address} failed: {_first_line(error)}") from error

    def close(self) -> None:
        with suppress(OSError):
            self._client.close(timeout=_EXIT_TIMEOUT_S)


class _Notes(logging.Handler):
    """Keeps what this thread logs; a Dask worker runs other jobs on its other threads."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.logged: list[tuple[str, int, str]] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.logged.append((record.name, record.levelno, record.getMessage()))


def _call(job: Callable[[], _Outcome]) -> _Outcome:
    return job()


def _work(function: Callable[[Any], Any], item: Any) -> _Outcome:
    _use_one_thread()
    notes, package_logger = _Notes(), logging.getLogger("avbeat")
    package_logger.addHandler(notes)
    try:
        return _Outcome(_attempt(function, item), notes.logged)
    finally:
        package_logger.removeHandler(notes)


def _attempt(function: Callable[[Item], Result], item: Item) -> Result | AvbeatError:
    try:
        return function(item)
    except AvbeatError as error:
        return error
    except Exception as error:
        failure = AvbeatError(f"{item}: unexpected {type(error).__name__}: {_first_line(error)}")
        failure.add_note(traceback.format_exc())  # Unlike a cause, a note survives pickling.
        return failure


def _crashed(item: object) -> _Outcome:
    return _Outcome(AvbeatError(f"{item}: each worker that took it died; is it damaged, or is memory short?"))


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _use_one_thread() -> None:
    """Our arrays are too small to gain from threads. The variables reach the libraries that load later."""
    from threadpoolctl import threadpool_limits

    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    threadpool_limits(1)
    if "cv2" in sys.modules:
        sys.modules["cv2"].setNumThreads(1)
