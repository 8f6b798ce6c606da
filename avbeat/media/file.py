"""Sound and video files as a stream of blocks and frames. Nothing is loaded whole."""

import logging
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import av
import numpy as np
from av.stream import Disposition
from numpy.typing import NDArray

from avbeat.audio.blocks import check_sound_format
from avbeat.errors import AvbeatError
from avbeat.events import Frame, Samples, Sound
from avbeat.media.audio_tracks import track_with_sound
from avbeat.media.container import is_cut_short, open_container
from avbeat.media.decoding import (
    MAX_GAP_S,
    Spans,
    StreamReader,
    check_frame_size,
    colour_of,
    depth_of,
    grey_of,
    samples_of,
)
from avbeat.media.interleave import interleave

_SOUND = "aac ac3 aif aifc aiff amr au caf flac m4a mka mp2 mp3 oga ogg opus w64 wav wma wv"
_VIDEO = "3gp avi flv m2ts m4v mkv mov mp4 mpeg mpg mts ogv ts webm wmv"
MEDIA_SUFFIXES = frozenset(f".{name}" for name in f"{_SOUND} {_VIDEO}".split())

_DEPTH_EARLY_S, _DEPTH_STALE_S = 0.002, 0.5
_SHORTFALL_S = 0.5
_MAX_WHOLE_FILE_S = 3600

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class ColourFrame(Frame):
    """A frame to show. `grey` is what the analysis gets without colour, so that showing changes no result."""

    grey: NDArray[np.uint8] = field(kw_only=True)


class MediaSource:
    """The sound and frames of a file in time order. Time zero is the start of its first stream, whichever are read.

    Of several tracks, the one that a player would pick is read, unless it is silent or `audio_track`, counted from 1,
    names another. Cover art is no picture. A second picture stream in 16-bit grey is depth in millimetres. Frames are
    grey unless `colour` is set. `origin_s` is time zero on the file's own clock. Setting `picture_spans` leaves the
    picture undecoded outside them.
    """

    def __init__(
        self,
        path: Path,
        *,
        sound: bool = True,
        picture: bool = True,
        colour: bool = False,
        audio_track: int | None = None,
    ) -> None:
        self.path, self._colour = path, colour
        with open_container(path) as container:
            audio, (video, depth) = _choose_sound(path, container, audio_track), _choose_pictures(container)
            if audio is None and video is None:
                raise AvbeatError(f"{path}: has neither sound nor moving picture that can be decoded")
            self.audio_tracks = len(container.streams.audio)
            self.has_attachment = bool(container.streams.attachments)
            self.audio_track = container.streams.audio.index(audio) + 1 if audio else None
            self.picture_index: int = video.index if video else -1
            self.pixels: int = video.width * video.height if video else 0
            self.tags = {key.upper(): value for key, value in container.metadata.items()}
            self.duration_s: float | None = container.duration / av.time_base if container.duration else None
            starts = [_start_of(stream) for stream in (audio, video) if stream is not None]
            if max(starts) - min(starts) > MAX_GAP_S:
                raise AvbeatError(f"{path}: its sound and picture start more than {MAX_GAP_S:.0f} s apart")
            self.origin_s = min(starts)
            self._is_length_exact = container.format.name not in ("aac", "mpeg", "mpegts")
            self._is_whole = (sound or audio is None) and (picture or video is None)
            audio, video = audio if sound else None, video if picture else None
            self.rate_hz: int = audio.sample_rate if audio else 0
            self.channels: int = audio.channels if audio else 0
            self._sound = StreamReader(path, audio.index) if audio else None
            self._picture = StreamReader(path, video.index) if video else None
            self._depth = StreamReader(path, depth.index) if depth and video else None
            if video:
                check_frame_size(path, video.width, video.height)
        if self._sound:
            try:
                check_sound_format(self.rate_hz, self.channels)
            except AvbeatError as error:
                raise AvbeatError(f"{path}: {error}") from error
        self._items: Any = None
        self.picture_spans: Spans | None = None

    @property
    def has_sound(self) -> bool:
        return self._sound is not None

    @property
    def has_picture(self) -> bool:
        return self._picture is not None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._items is not None:
            self._items.close()

    def __iter__(self) -> Iterator[Any]:
        self._items = self._all_items()
        return self._items

    def _all_items(self) -> Iterator[Any]:
        yield from interleave(self._sounds(), self._timed_items())
        self._judge_ending()

    def _sounds(self) -> Iterator[Sound]:
        for sound in self._sound.sounds() if self._sound else ():
            yield Sound(sound.time - self.origin_s, sound.samples, sound.rate_hz)

    def _timed_items(self) -> Iterator[tuple[float, Any]]:
        return ((frame.time, frame) for frame in self._frames())

    def _frames(self) -> Iterator[Frame]:
        if self._picture is None or (self.picture_spans is not None and not self.picture_spans):
            return
        spans = self.picture_spans and [
            (start + self.origin_s, end + self.origin_s) for start, end in self.picture_spans
        ]
        depths = self._depth.pictures(spans) if self._depth else iter(())
        coming = next(depths, None)
        depth_time, depth_mm = -math.inf, None
        for stamp, picture in self._picture.pictures(spans):
            while coming and coming[0] <= stamp + _DEPTH_EARLY_S:
                depth_time, depth_mm = coming[0], depth_of(coming[1])
                coming = next(depths, None)
            time, fresh_mm = stamp - self.origin_s, depth_mm if stamp - depth_time < _DEPTH_STALE_S else None
            if self._colour:
                yield ColourFrame(time, colour_of(picture), fresh_mm, grey=grey_of(picture))
            else:
                yield Frame(time, grey_of(picture), fresh_mm)

    def _judge_ending(self) -> None:
        readers = [reader for reader in (self._sound, self._picture) if reader]
        ends = [reader.end - self.origin_s for reader in readers if reader.end is not None]
        if readers and not ends:
            raise AvbeatError(f"{self.path}: holds no sound or picture that can be decoded")
        read_s = max(ends, default=0.0)
        promised_s = (
            self.duration_s if self._is_length_exact and self._is_whole and self.picture_spans is None else None
        )
        if is_cut_short(self.path) or (promised_s and read_s < promised_s - self.origin_s - _SHORTFALL_S):
            _log.warning("%s: the file is truncated; used the first %.1f s", self.path, read_s)
        elif any(reader.is_damaged for reader in readers):
            _log.warning("%s: the file is damaged or truncated; used what could be read (%.1f s)", self.path, read_s)


def _choose_sound(path: Path, container: Any, audio_track: int | None) -> Any:
    """The audio stream, or None."""
    tracks = container.streams.audio
    sounds = _default_first([s for s in tracks if s.codec_context and s.sample_rate])
    if audio_track is None:
        if len(sounds) > 1:
            return container.streams[track_with_sound(path, [s.index for s in sounds])]
        return sounds[0] if sounds else None
    check_audio_track(path, audio_track, len(tracks))
    if tracks[audio_track - 1] not in sounds:
        raise AvbeatError(f"{path}: audio track {audio_track} is in a format that cannot be decoded")
    return tracks[audio_track - 1]


def check_audio_track(path: Path, audio_track: int | None, tracks: int) -> None:
    if audio_track is not None and audio_track > tracks:
        raise AvbeatError(
            f"{path}: has no audio track {audio_track}, as it has {f'only {tracks}' if tracks else 'none'}"
        )


def _default_first(streams: list[Any]) -> list[Any]:
    return sorted(streams, key=lambda stream: not stream.disposition & Disposition.default)


def _choose_pictures(container: Any) -> tuple[Any, Any]:
    """The picture and depth streams, each of which may be None."""
    pictures = [s for s in container.streams.video if s.codec_context and not s.disposition & Disposition.attached_pic]
    pictures = [s for s in pictures if s.width and s.frames != 1]
    depths = [s for s in pictures if s.format and s.format.name.startswith("gray16")]
    colours = [s for s in pictures if s not in depths]
    return next(iter(_default_first(colours or depths)), None), depths[0] if colours and depths else None


def _start_of(stream: Any) -> float:
    return max(float(stream.start_time * stream.time_base), 0.0) if stream.start_time else 0.0


def read_mono(path: Path, rate_hz: int) -> Samples:
    """A whole sound file as the mean of its channels at `rate_hz`. For rooms and training clips."""
    import soxr

    with MediaSource(path, picture=False) as source:
        if not source.has_sound:
            raise AvbeatError(f"{path}: has no sound")
        blocks = []
        for sound in source:
            if sound.end > _MAX_WHOLE_FILE_S:
                raise AvbeatError(f"{path}: longer than the limit of {_MAX_WHOLE_FILE_S} s for this use")
            blocks.append(sound.samples.mean(axis=1))
    mono = np.nan_to_num(np.concatenate(blocks), posinf=0, neginf=0)
    return mono if source.rate_hz == rate_hz else soxr.resample(mono, source.rate_hz, rate_hz)


def read_start(source: Path | bytes, length_s: float) -> tuple[Samples, int]:
    """The start of a sound file, as (frames, channels) and its rate. It is quick, for the many samples of a kit."""
    name, blocks, rate_hz, frames = source if isinstance(source, Path) else "a sample", [], 0, 0
    with open_container(source) as container, suppress(av.FFmpegError):
        for frame in container.decode(audio=0) if container.streams.audio else ():
            blocks.append(samples_of(frame))
            rate_hz, frames = frame.sample_rate, frames + frame.samples
            if frames >= length_s * rate_hz:
                break
    if not frames:
        raise AvbeatError(f"{name}: has no sound that can be decoded")
    alike = [block for block in blocks if block.shape[1] == blocks[0].shape[1]]
    return np.nan_to_num(np.concatenate(alike), posinf=0, neginf=0), rate_hz
