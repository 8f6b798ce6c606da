"""A stored performance through the same pipeline as live play, as fast as the machine allows."""

from collections.abc import Callable, Iterator
from pathlib import Path

from avbeat.events import RATE_HZ, Change, Event, Input, Percept, Sound, Strike
from avbeat.formats.repertoire import load_repertoire
from avbeat.formats.score_file import is_score, read_score
from avbeat.kit.loading import load_kit
from avbeat.pipeline import Pipeline
from avbeat.replay.feed import Feed
from avbeat.settings import Settings
from avbeat.settings.loading import assign
from avbeat.take import Take

Progress = Callable[[float, float | None], None]
"""Called with the seconds done, and the seconds in all if they are known."""
Observer = Callable[[Pipeline, Input, list[Event]], None]
"""Called after each push with the item, as it is stored, and the events that it brought."""


def build_pipeline(settings: Settings, *, hears_itself: bool = True) -> Pipeline:
    """A pipeline with the score, kit and styles that `settings` name, read from their files."""
    score = read_score(settings.score.file) if settings.score.file else None
    kit = load_kit(settings, RATE_HZ) if settings.self_hearing.mode in ("speakers", "both") else None
    repertoire = load_repertoire(settings)
    charts = {entry.song: read_score(entry.song) for entry in repertoire.songs if entry.song and is_score(entry.song)}
    return Pipeline(settings, score=score, kit=kit, repertoire=repertoire, charts=charts, hears_itself=hears_itself)


def run_as_live(
    path: Path,
    settings: Settings,
    *,
    progress: Progress | None = None,
    watch: Observer | None = None,
    for_show: bool = False,
    taps: bool = True,
) -> Take:
    """Play along to a stored performance. See `Feed` for `for_show`; `taps` off keeps recorded taps from steering."""
    take = Take()
    with Feed(path, settings, for_show=for_show, taps=taps) as feed:
        pipeline = build_pipeline(feed.settings, hears_itself=not feed.gives_strikes)
        loop = None
        if feed.settings.loop.kind:
            from avbeat.simulate.loop import ClosedLoop

            loop = ClosedLoop(feed.settings, path)
        for stored, item in feed:
            if isinstance(stored, Strike) or isinstance(item, Strike):
                pipeline.senses.expect([item] if isinstance(item, Strike) else [])
                continue
            if loop and isinstance(item, Sound):
                item = loop.mix(item)
            events = pipeline.push(item) if item else []
            take.extend(events)
            if loop:
                loop.add([event for event in events if isinstance(event, Strike)])
            if watch:
                watch(pipeline, stored, events)
            if progress:
                progress(pipeline.time, feed.source.duration_s)
    return take


def percepts(path: Path, settings: Settings, *, taps: bool = True) -> Iterator[Percept]:
    """What the senses gather from a stored performance, for rerunning fusion alone. No closed loop is applied."""
    with Feed(path, settings, taps=taps, strikes=True) as feed:
        yield from percepts_of(feed, build_pipeline(feed.settings))


def percepts_of(
    feed: Feed, pipeline: Pipeline, progress: Progress | None = None, watch: Observer | None = None
) -> Iterator[Percept]:
    """Drive only the pipeline's senses."""
    for stored, item in feed:
        if isinstance(stored, Strike) or isinstance(item, Strike):
            pipeline.senses.expect([item] if isinstance(item, Strike) else [])
            continue
        for percept in pipeline.senses.push(item) if item else ():
            for change in (control for control in percept.controls if isinstance(control, Change)):
                assign(pipeline.settings, change.key, change.value)
            yield percept
        if watch:
            watch(pipeline, stored, [])
        if progress:
            progress(pipeline.time, feed.source.duration_s)
