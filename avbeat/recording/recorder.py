"""Records a performance without ever holding it up."""

import logging
import queue
import threading
from contextlib import closing, suppress
from dataclasses import fields, is_dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import av

from avbeat.errors import AvbeatError, UsageError
from avbeat.events import Frame, Sound
from avbeat.files import Kind, check_outputs
from avbeat.recording.log import Entry, Logged
from avbeat.recording.muxer import Muxer
from avbeat.settings import Settings

_MAX_WAITING_FRAMES = 6
"""Few enough that the sound queued behind them is on the disk well within a second."""
_MAX_WAITING_ITEMS = 50_000
_TIME_FIELDS = ("time", "decided_at", "next_beat")

_log = logging.getLogger(__name__)


class Recorder:
    """A context manager that encodes in a thread of its own. It never replaces a recording.

    When encoding falls behind, frames are left out and counted in `dropped_frames`. When the disk fails, a warning is
    logged, `failure` holds the cause, and the file keeps what it has. `start_s` is the performance's time that
    becomes the file's time zero.
    """

    def __init__(
        self,
        path: Path,
        settings: Settings,
        *,
        rate_hz: int | None,
        channels: int = 1,
        frame_size: tuple[int, int] | None = None,
        depth: bool = False,
        start_s: float = 0.0,
    ) -> None:
        check_recording_path(path)
        self.path, self.start_s = path, start_s
        self.dropped_frames = 0
        self.failure: str | None = None
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("xb")
        except OSError as error:
            raise AvbeatError(f"{path}: cannot record there: {error.strerror}") from error
        self._new_muxer = partial(Muxer, self._file, settings, rate_hz, channels, frame_size, depth, start_s)
        self._muxer = None if start_s else self._begin()  # During play that is left to the thread: a kit may be large.
        self._waiting: queue.SimpleQueue[Sound | Frame | Entry | None] = queue.SimpleQueue()
        self._frame_slots = threading.Semaphore(_MAX_WAITING_FRAMES)
        self._thread = threading.Thread(target=self._encode, name="recorder", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.finish()
        self._thread.join()

    @property
    def is_closed(self) -> bool:
        return not self._thread.is_alive()

    def finish(self) -> None:
        """Have the file closed once all that waits is written. This returns at once."""
        self._waiting.put(None)

    def write(self, item: Sound | Frame | Logged, now: float) -> None:
        """Queue an item, whose arrays must not change afterwards. `now` is `Pipeline.time` before it was pushed."""
        if self.failure or (self.start_s and item.time < self.start_s):
            return
        if self.start_s:
            item, now = _earlier(item, self.start_s), max(now - self.start_s, 0.0)
        if self._waiting.qsize() > _MAX_WAITING_ITEMS:
            self._fail("the disk is too slow")
        elif isinstance(item, Frame) and not self._frame_slots.acquire(blocking=False):
            self.dropped_frames += 1
        else:
            self._waiting.put(item if isinstance(item, Sound | Frame) else Entry(now, item))

    def _begin(self) -> Muxer:
        try:
            muxer = self._new_muxer()
            self._file.flush()
        except (OSError, av.FFmpegError) as error:
            with suppress(OSError):
                self._file.close()
            self.path.unlink()
            raise AvbeatError(f"{self.path}: cannot record there: {error.strerror}") from error
        return muxer

    def _encode(self) -> None:
        try:
            with self._file, closing(self._muxer or self._begin()) as muxer:
                while (item := self._waiting.get()) is not None:
                    muxer.write(item)
                    self._file.flush()
                    if isinstance(item, Frame):
                        self._frame_slots.release()
        except Exception as error:  # Whatever ends this thread, the player must not believe that it still records.
            self._fail(getattr(error, "strerror", None) or str(error))

    def _fail(self, cause: str) -> None:
        self.failure = cause
        _log.warning("%s: recording stopped (%s); the file keeps what came before, and play goes on", self.path, cause)


def _earlier(item: Any, shift_s: float) -> Any:
    """A copy with all its times moved, those of the readings in it too."""
    moved = {}
    for field in fields(item):
        value = getattr(item, field.name)
        if is_dataclass(value):
            moved[field.name] = _earlier(value, shift_s)
        elif field.name in _TIME_FIELDS and value is not None:
            moved[field.name] = value - shift_s
    return replace(item, **moved)


def check_recording_path(path: Path) -> None:
    """Refuse a name that cannot be recorded to, before any device is opened."""
    if path.suffix.lower() != ".mkv":
        raise UsageError(f"{path}: a recording is a Matroska file; end its name in .mkv")
    check_outputs([(path, Kind.RECORDING)])
