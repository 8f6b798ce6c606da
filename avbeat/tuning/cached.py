"""Scoring many settings on one recording, which is heard only once for all that differ after the senses."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path

from platformdirs import user_cache_path

from avbeat import replay
from avbeat.evaluate.clips import Clip
from avbeat.evaluate.trackers import Ours
from avbeat.events import Percept
from avbeat.settings import Settings
from avbeat.take import Take
from avbeat.tuning.cache import PerceptCache, pack, percepts_key, rerun, unpack


def usual_cache_folder() -> Path:
    return user_cache_path("avbeat") / "tune"


def feedback_key(settings: Settings) -> str | None:
    """A setting, if there is one, with which what is heard depends on the drummer, and so cannot be cached."""
    feedback = {
        "loop.kind": settings.loop.kind,
        "self_hearing.mode": settings.self_hearing.mode not in ("auto", "off"),
        "drummer.set_list": settings.drummer.set_list,
    }
    return next((key for key, is_set in feedback.items() if is_set), None)


def senses_key(settings: Settings) -> str:
    """The same for all settings with which the senses report the same."""
    return percepts_key(Path(os.devnull), settings)


class SharedPercepts:
    """The percepts that were last asked for stay in memory, and all others on the disk of the machine that heard them.

    Without a `folder`, each machine uses its user's cache folder.
    """

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder and folder.absolute()
        self._wanted: tuple[Clip, str] | None = None
        self._percepts: list[Percept] = []

    def of(self, clip: Clip, settings: Settings) -> list[Percept]:
        if (wanted := (clip, senses_key(settings))) != self._wanted:
            self._percepts, self._wanted = self._load(clip, settings), wanted
        return self._percepts

    def _load(self, clip: Clip, settings: Settings) -> list[Percept]:
        assert clip.recording is not None
        cache = PerceptCache(self._folder or usual_cache_folder())
        key = percepts_key(clip.recording, settings, math.inf, bool(clip.taps))
        if packed := cache.get(key):
            return unpack(packed)
        percepts = list(replay.percepts(clip.recording, settings, taps=not clip.taps))
        cache.put(key, pack(percepts))
        cache.trim()
        return percepts


@dataclass(frozen=True)
class Cached(Ours):
    """Has the result of a full run, and makes one where the percepts are not enough."""

    percepts: SharedPercepts = field(kw_only=True)

    def take(self, clip: Clip, settings: Settings) -> Take:
        if self.hindsight or settings.score.file or feedback_key(settings):
            return super().take(clip, settings)
        return rerun(self.percepts.of(clip, settings), settings)
