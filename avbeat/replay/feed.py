"""What a stored performance feeds to the pipeline, so that a replay repeats what happened live."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Self

from avbeat.drummer.repertoire import Repertoire
from avbeat.errors import AvbeatError
from avbeat.events import TICK_S, Action, Beat, Change, Control, Frame, Input, Sight, Sound, Strike
from avbeat.formats.repertoire import load_repertoire
from avbeat.media.decoding import Spans
from avbeat.media.file import ColourFrame, MediaSource
from avbeat.recording import Recording, open_performance
from avbeat.settings import Settings, changed
from avbeat.settings.loading import check_live_change

_MOST_CHEAP_PIXELS = 1280 * 720

_log = logging.getLogger(__name__)


class Feed:
    """Iterates over pairs: an item as it is stored, and what the pipeline gets for it (None for nothing).

    A recording brings its controls, and the vision readings that were used live, as long as the vision settings are
    the same. With other settings than the recorded ones the drummer plays other notes than those in the microphone,
    so `gives_strikes` is set and the recorded strikes come along for self-hearing, as they
    do with `strikes`. `settings` are those to run with.
    With `for_show`, both senses are read, in colour, whatever the pipeline uses.
    """

    def __init__(
        self, path: Path, settings: Settings, *, for_show: bool = False, taps: bool = True, strikes: bool = False
    ) -> None:
        self._taps = taps
        self._uses_sights = self.gives_strikes = False
        sound, picture = for_show or settings.only != "video", for_show or settings.only != "audio"
        self.source = open_performance(
            path, sound=sound, picture=picture, colour=for_show, audio_track=settings.audio_track
        )
        if isinstance(self.source, Recording):
            stored = self.source.stored_settings()
            if settings.self_hearing.mode == "auto":
                settings = changed(settings, {"self_hearing.mode": stored.self_hearing.mode})
            if stored.drummer.kit == path and not settings.loop.kind:  # It holds the kit that the microphone heard.
                settings = changed(settings, {"drummer.kit": path})
            self._uses_sights = settings.vision == stored.vision and self.source.has_sights()
            plays_other_notes = settings != stored or not taps or self.source.is_excerpt
            self.gives_strikes = (strikes or plays_other_notes) and not settings.loop.kind
            picture = picture and (for_show or not self._uses_sights)
            self.source = Recording(path, picture=picture, colour=for_show, log=True)
        if settings.loop.kind and settings.self_hearing.mode == "auto":
            settings = changed(settings, {"self_hearing.mode": settings.loop.kind})
        if settings.only == "audio" and not self.source.has_sound:
            raise AvbeatError(f"{path}: has no sound, so --only audio leaves nothing to follow")
        if settings.only == "video" and not (self.source.has_picture or self._uses_sights):
            raise AvbeatError(f"{path}: has no picture, so --only video leaves nothing to follow")
        self.settings = settings
        if isinstance(self.source, MediaSource) and self.source.audio_tracks > 1 and sound and not settings.audio_track:
            message = "%s: following audio track %d of %d; --audio-track names another"
            _log.warning(message, path, self.source.audio_track or 0, self.source.audio_tracks)

    @property
    def has_large_picture(self) -> bool:
        """Whether there is a picture beside the sound that takes far longer to decode than the sound to analyse."""
        source = self.source
        return (
            isinstance(source, MediaSource)
            and source.has_sound
            and source.has_picture
            and source.pixels > _MOST_CHEAP_PIXELS
        )

    def watch_only(self, spans: Spans) -> None:
        """Leave a video's picture undecoded outside these stretches."""
        if isinstance(self.source, MediaSource):
            self.source.picture_spans = spans

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.source.__exit__(*details)

    def __iter__(self) -> Iterator[tuple[Input | Strike, Input | Strike | None]]:
        for item in self.source:
            if isinstance(item, Sound):
                # The loop must know each strike before it mixes the sound that holds it.
                yield from ((part, part) for part in (_in_ticks(item) if self.settings.loop.kind else (item,)))
            elif not isinstance(item, Beat):
                yield item, self._for_pipeline(item)

    @cached_property
    def _repertoire(self) -> Repertoire:
        return load_repertoire(self.settings)

    def _for_pipeline(self, item: Frame | Sight | Control | Change | Strike) -> Input | Strike | None:
        match item:
            case Frame() if self._uses_sights:
                return None
            case ColourFrame():
                return Frame(item.time, item.grey, item.depth_mm)
            case Sight():
                return item if self._uses_sights else None
            case Strike():
                return item if self.gives_strikes else None
            case Control(action=Action.TAP) if not self._taps:
                return None
            case Change():
                with suppress(AvbeatError):  # It names a file, or a style or a song that this replay was not given.
                    check_live_change(self.settings, item.key, item.value)
                    self._repertoire.check(item.key, item.value)
                    return item
                return None
        return item


def _in_ticks(sound: Sound) -> Iterator[Sound]:
    step = int(TICK_S * sound.rate_hz)
    for start in range(0, max(len(sound.samples), 1), step):
        yield Sound(sound.time + start / sound.rate_hz, sound.samples[start : start + step], sound.rate_hz)
