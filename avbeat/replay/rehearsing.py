"""Listening to a rehearsal with hindsight, for a song to be learned from it."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from avbeat.errors import AvbeatError
from avbeat.events import TICK_S, Percept
from avbeat.formats.given_beats import GivenBeats
from avbeat.matching.profile import PROFILE_SIZE
from avbeat.pipeline import Pipeline
from avbeat.replay.correction import with_downbeats
from avbeat.replay.feed import Feed
from avbeat.replay.live import Progress, build_pipeline, percepts_of
from avbeat.settings import Settings, changed
from avbeat.song.learning import HeardTake
from avbeat.song.levels import Levels
from avbeat.timing.hindsight import Hindsight

BY_EAR = {"only": "audio", "song.file": None, "song.book": None}
"""The changes to the settings with which a rehearsal is heard."""


def hear_rehearsal(
    path: Path, settings: Settings, given: GivenBeats | None = None, progress: Progress | None = None
) -> HeardTake:
    with Feed(path, changed(settings, BY_EAR), strikes=True) as feed:
        pipeline = build_pipeline(feed.settings)
        return heard_take(str(path), pipeline, percepts_of(feed, pipeline, progress), given)


def heard_take(
    name: str, pipeline: Pipeline, percepts: Iterable[Percept], given: GivenBeats | None = None
) -> HeardTake:
    """`percepts` come from the senses of `pipeline`. Beats that are given with their bars need no tracking."""
    hindsight = None if given and given.positions.all() else Hindsight(pipeline.settings)
    levels, profiles, expected = Levels(), [], [pipeline.drummer.programme.expectation]
    for percept in percepts:
        levels.push(percept, pipeline.senses.features.magnitudes)
        profiles += [] if percept.profile is None else [percept.profile]
        if hindsight:
            hindsight.push(percept)
    sound = np.array(profiles, np.float32).reshape(-1, PROFILE_SIZE)
    if not sound.any():
        raise AvbeatError(f"{name}: is silent, so there is no song to learn")
    songs = [song for song in hindsight.songs(expected) if song] if hindsight else []
    if given:
        given.check_length(len(levels.level_db) * TICK_S)
        songs = given.songs([beat for song in songs for beat in song], expected)
    return HeardTake(name, sound, levels, with_downbeats(songs, pipeline.settings.tempo.downbeats_s))
