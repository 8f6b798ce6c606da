"""The driver for stored performances: as fast as the machine allows, through the same pipeline as live play."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path

from avbeat.drummer.arrangement import arrange, expectations
from avbeat.drummer.form import Envelope
from avbeat.drummer.repertoire import Repertoire
from avbeat.events import RATE_HZ, TICK_S, Beat, Change, Event, Input, Percept, Sound, State, Status, Strike
from avbeat.feed import Feed
from avbeat.pipeline import Pipeline
from avbeat.recording import recorded_settings
from avbeat.settings import Settings, load_settings
from avbeat.settings.loading import assign
from avbeat.sources.given_beats import GivenBeats
from avbeat.sources.kit import load_kit
from avbeat.sources.repertoire import load_repertoire
from avbeat.sources.score_file import read_score
from avbeat.take import Take

Progress = Callable[[float, float | None], None]
"""Called with the seconds done, and the seconds in all if they are known."""
Observer = Callable[[Pipeline, Input, list[Event]], None]
"""Called after each push with the item, as it is stored, and the events that it brought."""

_TICKS_PER_STATUS = 5
_LONGEST_BEAT_PERIODS = 2


def track(path: str | PathLike[str], settings: Settings | None = None) -> list[Beat]:
    """The beats that the drummer would have played to a sound or video file.

    Without `settings`, a recording made by avbeat uses its own, and any other file the preset "default".

    >>> beats = track("recordings/demo.mkv")
    >>> all(beat.time - beat.decided_at >= 0.05 for beat in beats)
    True
    """
    return run(Path(path), settings or load_settings(base=recorded_settings(Path(path)))).beats


def build_pipeline(settings: Settings, *, hears_itself: bool = True) -> Pipeline:
    """A pipeline with the score, kit and styles that `settings` name, read from their files."""
    score = read_score(settings.score.file) if settings.score.file else None
    kit = load_kit(settings, RATE_HZ) if settings.self_hearing.mode in ("speakers", "both") else None
    return Pipeline(settings, score=score, kit=kit, repertoire=load_repertoire(settings), hears_itself=hears_itself)


def run(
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
        yield from _percepts(feed, build_pipeline(feed.settings))


def _percepts(
    feed: Feed, pipeline: Pipeline, progress: Progress | None = None, watch: Observer | None = None
) -> Iterator[Percept]:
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


def run_to_beats(
    path: Path,
    settings: Settings,
    given: GivenBeats,
    *,
    progress: Progress | None = None,
    watch: Observer | None = None,
) -> Take:
    """Drum to the user's beats. The performance gives the rests, the sections, and the bars if the labels don't."""
    repertoire, envelope = load_repertoire(settings), Envelope()
    with Feed(path, settings, strikes=True) as feed:
        for percept in _percepts(feed, build_pipeline(feed.settings), progress, watch):
            envelope.push(percept)
    given.check_length(envelope.duration_s)
    songs = given.songs([], expectations(settings, repertoire), settings.tempo.beat_quarters)
    return _finished_take(songs, envelope, settings, repertoire)


def _finished_take(songs: list[list[Beat]], envelope: Envelope, settings: Settings, repertoire: Repertoire) -> Take:
    score = read_score(settings.score.file) if settings.score.file else None
    beats = [replace(beat, decided_at=envelope.duration_s) for song in songs for beat in song]
    places = [score.position(beat.time, beat.quarters) for beat in beats if score and beat.quarters is not None]
    strikes = arrange(songs, envelope, settings, repertoire, score)
    return Take(beats, strikes, statuses=list(_statuses(beats, envelope)), score=places, hindsight=True)


def _statuses(beats: list[Beat], envelope: Envelope) -> Iterator[Status]:
    """The tempo curve, as often as a live run reports it."""
    times = [beat.time for beat in beats]
    for tick in range(_TICKS_PER_STATUS, len(envelope.level_db) + 1, _TICKS_PER_STATUS):
        time = tick * TICK_S
        beat = beats[sounded - 1] if (sounded := bisect_right(times, time)) else None
        bpm = beat.bpm if beat and (time - beat.time) * beat.bpm / 60 < _LONGEST_BEAT_PERIODS else None
        yield Status(time, State.PLAYING if bpm else State.LISTENING, bpm, None, None, envelope.level_db[tick - 1])
