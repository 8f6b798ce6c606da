"""Keeping a song during a performance. It is learned in a process of its own, so the drummer plays on undisturbed."""

import logging
import os
import pickle
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from avbeat.errors import AvbeatError
from avbeat.events import Action, Control, Event, Input
from avbeat.live.channel import Channel
from avbeat.live.messages import Ready
from avbeat.live.worker import Worker
from avbeat.matching.recogniser import Recogniser
from avbeat.pipeline import Pipeline
from avbeat.replay.keeping import PlayedTake, TakeMemory, keep
from avbeat.settings import Settings
from avbeat.song.book import refine
from avbeat.song.file import SongFile
from avbeat.song.folder import default_folder

_NICENESS = 5

_log = logging.getLogger(__name__)
_news = logging.getLogger("avbeat.progress")


class SongKeeper:
    """Leaving waits for a song that is still being learned, and refines the tempi of those that were played."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._memory = TakeMemory()
        self._thread = ThreadPoolExecutor(1, "keeping")
        self._learning: Future[SongFile | None] | None = None
        Recogniser([])  # With an empty songbook, its kernels would else be loaded in the middle of a performance.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._thread.shutdown()
        refine(self._pipeline.songs.performances, self._pipeline.settings.fusion)

    def hear(self, item: Input, events: Sequence[Event]) -> None:
        """Call this after each push. It returns at once."""
        self._memory.hear(self._pipeline, item, events)
        if self._learning and self._learning.done():
            learned, self._learning = self._learning.result(), None
            if learned:
                self._pipeline.songs.add(learned)
        if isinstance(item, Control) and item.action is Action.KEEP_SONG:
            self._begin()

    def _begin(self) -> None:
        if self._learning:
            _news.info("still learning the song")
        elif take := self._memory.last_take():
            _news.info("learning the song")
            self._learning = self._thread.submit(_learn_aside, take, self._pipeline.settings.model_copy(deep=True))
        else:
            _log.warning("there is no song to keep yet; play one through first")


def _learn_aside(take: PlayedTake, settings: Settings) -> SongFile | None:
    """The take goes through a file, piece by piece. Pickling it in one would keep the analysis waiting."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            with (path := Path(folder, "take")).open("wb") as file:
                pickle.dump(take, file, pickle.HIGHEST_PROTOCOL)
            worker = Worker("learning the song", _Learning(path, settings), lambda _: None, is_slow=True)
            try:
                learned: SongFile = worker.wait()
            finally:
                worker.close()
    except (AvbeatError, OSError) as error:
        _log.warning("the song was not kept: %s", error)
        return None
    _news.info("kept the song as %r; `avbeat songs rename` gives it another name", learned.song.name)
    return learned


@dataclass(frozen=True)
class _Learning:
    """The job. It is ready, with the song, once that is in the songbook."""

    take: Path
    settings: Settings

    def __call__(self, channel: Channel) -> None:
        if sys.platform != "win32":
            os.nice(_NICENESS)
        take = pickle.loads(self.take.read_bytes())
        channel.send(Ready(keep(take, self.settings, self.settings.song.book or default_folder())))
        while True:
            channel.receive(1)
