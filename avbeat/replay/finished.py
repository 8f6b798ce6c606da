"""Drumming to a finished take: listen to all of it, decide the beats or take the user's, then arrange the drums."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from avbeat.drummer.hindsight import arrange, programmes
from avbeat.errors import UsageError
from avbeat.events import TICK_S, Beat, Expectation, State, Status
from avbeat.formats.given_beats import GivenBeats
from avbeat.formats.repertoire import load_repertoire
from avbeat.formats.score_file import read_score
from avbeat.replay.correction import with_downbeats
from avbeat.replay.feed import Feed
from avbeat.replay.live import Observer, Progress, build_pipeline, percepts_of
from avbeat.replay.unsure import unsure_spans
from avbeat.settings import Settings
from avbeat.song.guide import SongGuide
from avbeat.song.levels import Levels
from avbeat.take import Take
from avbeat.timing.hindsight import Hindsight, has_hindsight
from avbeat.timing.transport import TICKS_PER_STATUS

_LONGEST_BEAT_PERIODS = 2
_LISTENING_SHARE = 0.65
"""Of the time that hindsight takes. The rest goes to deciding the beats."""

Songs = list[list[Beat]]


def why_no_hindsight(settings: Settings) -> str | None:
    """What in the settings needs a run as live, if anything does."""
    if settings.loop.kind:
        return "loop.kind feeds the drums back as they are played"
    if list(settings.listeners) != ["learned"]:
        return "it needs the learned listener alone, and the others only track as live"
    return None if has_hindsight(settings) else "without fusion.adaptive there is no model to run backwards"


def run_with_hindsight(
    path: Path,
    settings: Settings,
    *,
    progress: Progress | None = None,
    watch: Observer | None = None,
    taps: bool = True,
) -> Take:
    """A large picture is slow to decode, so it is watched in a second pass, and only where the sound is unsure."""
    if reason := why_no_hindsight(settings):
        raise UsageError(f"there is no hindsight here: {reason}")
    with Feed(path, settings, taps=taps, strikes=True) as feed:
        if defers_picture := feed.has_large_picture:
            feed.watch_only([])
        songs, levels, guide = _listen(feed, progress, watch)
    if defers_picture and (spans := unsure_spans(songs, levels.duration_s)):
        with Feed(path, settings, taps=taps, strikes=True) as feed:
            feed.watch_only(spans)
            songs, levels, guide = _listen(feed, progress, None)
    return _take(songs, levels, guide, settings)


def run_to_beats(
    path: Path,
    settings: Settings,
    given: GivenBeats,
    *,
    progress: Progress | None = None,
    watch: Observer | None = None,
) -> Take:
    """Drum to the user's beats. The sound gives the rests and sections, and what the labels don't say of the bars."""
    with Feed(path, settings, strikes=True) as feed:
        if feed.source.has_sound:
            feed.watch_only([])
        heard, levels, guide = _listen(feed, progress, watch)
    given.check_length(levels.duration_s)
    songs = given.songs([beat for song in heard for beat in song], _expected(settings))
    return _take(songs, levels, guide, settings)


def _listen(feed: Feed, progress: Progress | None, watch: Observer | None) -> tuple[Songs, Levels, SongGuide]:
    """The songs that hindsight finds, or none if the settings have no hindsight."""
    pipeline, levels = build_pipeline(feed.settings), Levels()
    guide = pipeline.senses.guide
    guide.history = []

    def show_listening(done_s: float, total_s: float | None) -> None:
        if progress:
            progress(_LISTENING_SHARE * done_s, total_s)

    def show_deciding(done_s: float) -> None:
        if progress:
            progress(_LISTENING_SHARE * levels.duration_s + (1 - _LISTENING_SHARE) * done_s, levels.duration_s)

    hindsight = Hindsight(pipeline.settings, show_deciding) if has_hindsight(feed.settings) else None
    for percept in percepts_of(feed, pipeline, show_listening, watch):
        levels.push(percept, pipeline.senses.features.magnitudes)
        if hindsight:
            hindsight.push(percept)
    return [song for song in hindsight.songs(_expected(feed.settings)) if song] if hindsight else [], levels, guide


def _expected(settings: Settings) -> list[Expectation]:
    return [programme.expectation for programme in programmes(settings, load_repertoire(settings))]


def _take(songs: Songs, levels: Levels, guide: SongGuide, settings: Settings) -> Take:
    score = read_score(settings.score.file) if settings.score.file else None
    songs = [_placed_from_its_start(song) for song in with_downbeats(songs, settings.tempo.downbeats_s)]
    beats = [replace(beat, decided_at=levels.duration_s) for song in songs for beat in song]
    places = [score.position(beat.time, beat.quarters) for beat in beats if score and beat.quarters is not None]
    take = Take(beats, statuses=list(_statuses(beats, levels)), score=places, hindsight=True)
    take.extend(arrange(songs, levels, settings, load_repertoire(settings), score, guide.places_with_hindsight(beats)))
    take.extend(guide.songs.new_choices)
    return take


def _placed_from_its_start(song: list[Beat]) -> list[Beat]:
    """The follower needs a few notes to find the place in the score. The beats before then are counted back."""
    for found, known in enumerate(song):
        if known.quarters is not None:
            early = [(beat, known.quarters - (found - i) * known.beat_quarters) for i, beat in enumerate(song[:found])]
            return [replace(beat, quarters=at) if at >= 0 else beat for beat, at in early] + song[found:]
    return song


def _statuses(beats: list[Beat], levels: Levels) -> Iterator[Status]:
    """The tempo curve, as often as a live run reports it."""
    times = [beat.time for beat in beats]
    for tick in range(TICKS_PER_STATUS, len(levels.level_db) + 1, TICKS_PER_STATUS):
        time = tick * TICK_S
        beat = beats[sounded - 1] if (sounded := bisect_right(times, time)) else None
        bpm = beat.bpm if beat and (time - beat.time) * beat.bpm / 60 < _LONGEST_BEAT_PERIODS else None
        yield Status(time, State.PLAYING if bpm else State.LISTENING, bpm, None, None, levels.level_db[tick - 1])
