"""The recordings of a session: the one asked for at the start, and those that the Record button or key begins."""

from __future__ import annotations

import itertools
import logging
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Self

from avbeat.errors import AvbeatError
from avbeat.recording import Recorder
from avbeat.settings import Settings, changed

if TYPE_CHECKING:
    from avbeat.live.rig import Rig
    from avbeat.pipeline import Pipeline

_log = logging.getLogger(__name__)


def dated_path(folder: Path) -> Path:
    """A free name in `folder`, from the date and the time."""
    stem = f"{datetime.now():%Y-%m-%d-%H%M%S}"
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(path for name in names if not (path := folder / f"{name}.mkv").exists())


class Recordings:
    """`recorder` is the running one, if any, and `made` has all so far. Leaving waits until all are on the disk.

    It is the `RecordSwitch` of the terminal and the page.
    """

    def __init__(self, rig: Rig, pipeline: Pipeline, folder: Path) -> None:
        self.recorder: Recorder | None = None
        self.made: list[Recorder] = []
        self._rig, self._pipeline, self._folder = rig, pipeline, folder
        self._is_wanted = False
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()
        self._rig.health.frames_dropped += sum(recorder.dropped_frames for recorder in self.made)

    @property
    def running(self) -> tuple[Path, float] | None:
        """The file that is being written, and the performance's time at which it began."""
        recorder = self.recorder
        return (recorder.path, recorder.start_s) if recorder and not recorder.failure else None

    @property
    def last(self) -> tuple[Path, str | None] | None:
        """The newest recording, once it is closed or has failed, and why it failed if it did."""
        return next(((one.path, one.failure) for one in self.made[-1:] if one.is_closed or one.failure), None)

    def switch(self, on: bool) -> None:
        """Ask for a recording, or for its end. Any thread may call this; it is done at the next `attend`."""
        self._is_wanted = on

    def attend(self, sound_time: float) -> None:
        """Start or stop as asked. `sound_time` is where the next block of sound begins."""
        if self.recorder and (self.recorder.failure or not self._is_wanted):
            self.recorder.finish()
            self.recorder, self._is_wanted = None, False
        elif self._is_wanted and not self.recorder:
            try:
                self.start(dated_path(self._folder), sound_time)
            except (AvbeatError, OSError) as error:
                self._is_wanted = False
                _log.warning("%s", error)

    def start(self, path: Path, start_s: float = 0.0) -> None:
        picture, (rate_hz, channels) = self._rig.picture, self._rig.sound_format
        size, has_depth = (picture.size, picture.has_depth) if picture else (None, False)
        settings = _present_settings(self._pipeline) if start_s else self._pipeline.settings
        recorder = Recorder(
            path, settings, rate_hz=rate_hz, channels=channels, frame_size=size, depth=has_depth, start_s=start_s
        )
        self.recorder, self._is_wanted = self._stack.enter_context(recorder), True
        self.made.append(recorder)
        if choice := self._pipeline.songs.choice:
            recorder.write(replace(choice, time=start_s), self._pipeline.time)


def _present_settings(pipeline: Pipeline) -> Settings:
    """The settings with the song, style, tempo and meter that the set list and the controls have moved on to."""
    programme = pipeline.drummer.programme
    expected = programme.expectation
    tempo = {name: getattr(expected, name) for name in ("hint_bpm", "beats_per_bar", "beat_quarters")}
    drummer = {"song": programme.song_number, "style": programme.style_choice}
    return changed(pipeline.settings, {"tempo": tempo, "drummer": drummer})
