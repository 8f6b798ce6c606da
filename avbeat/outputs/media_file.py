"""Writing sound, pictures and depth to one media file, whole or not at all."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from fractions import Fraction
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import av
import numpy as np

from avbeat.errors import AvbeatError, UsageError
from avbeat.events import Frame, Samples, Sound
from avbeat.files import replacing
from avbeat.outputs.picture_copy import PictureCopy

# The container and the sound's codec for each suffix. Pictures are H.264, and depth is FFV1 in millimetres.
_FORMATS = {
    ".wav": ("wav", "pcm_s16le"),
    ".flac": ("flac", "flac"),
    ".mp3": ("mp3", "libmp3lame"),
    ".mp4": ("mp4", "aac"),
    ".mkv": ("matroska", "flac"),
}
WRITABLE_SUFFIXES = tuple(_FORMATS)
PICTURE_SUFFIXES = (".mp4", ".mkv")

_LAYOUTS = ("mono", "stereo", "3.0", "4.0", "5.0", "5.1", "6.1", "7.1")
_FALLBACK_RATE_HZ = 48_000
_FRAME_TICK_S = Fraction(1, 1000)  # Matroska's own resolution.
_SHORTEST_GAP_S = 0.01  # Less than this is rounding in the timestamps.
_PICTURE_OPTIONS = {"preset": "veryfast", "crf": "21"}
_COMPACT_PICTURE_OPTIONS = {"preset": "slow", "crf": "28", "g": "600"}
_SOUND_OPTIONS = {"aac": {"aac_coder": "fast"}}  # Half the work of the usual coder, which is for low bit rates.
_DEPTH_OPTIONS = {"coder": "range_tab", "g": "300"}
_BITS_PER_CHANNEL_SECOND, _COMPACT_BITS_PER_CHANNEL_SECOND = 96_000, 56_000
_MOST_MP3_CHANNELS = 2
_BT_709 = 1
"""Its code as a matrix, as primaries and as a transfer function. Without tags, players guess by the size."""


def container_format(path: Path) -> str:
    """FFmpeg's name for the format that is written to `path`."""
    return _FORMATS[path.suffix.lower()][0]


class MediaWriter:
    """A context manager that encodes what it is given. The file appears when the block ends without an error.

    The suffix picks the codecs. What the file has no stream for is ignored: pictures in a sound file, depth outside
    .mkv, sound if `rate_hz` is None. Frames keep their own times (`fps` is only a label for players), and are scaled
    to `frame_size`, a (width, height) that loses one pixel where it is odd. Depth is stored at `depth_size`, by
    default the picture's. Gaps between sounds become silence. `compact` trades quality and speed for size.
    With `picture_copy` in place of a `frame_size`, another file's picture is written along with the sound.
    """

    def __init__(
        self,
        path: Path,
        *,
        rate_hz: int | None,
        channels: int = 1,
        frame_size: tuple[int, int] | None = None,
        depth: bool = False,
        depth_size: tuple[int, int] | None = None,
        fps: float = 30.0,
        picture_copy: PictureCopy | None = None,
        title: str = "",
        comment: str = "",
        compact: bool = False,
    ) -> None:
        suffix = path.suffix.lower()
        if suffix not in _FORMATS:
            raise UsageError(f"{path}: cannot write {suffix or 'a file with no suffix'}; use {', '.join(_FORMATS)}")
        if suffix not in PICTURE_SUFFIXES:
            frame_size = None
        if rate_hz is None and frame_size is None:
            raise AvbeatError(f"{path}: there is no sound to write")
        self._path = path
        self._frame_size = frame_size
        self._samples_written = 0
        self._last_frame_tick = -1
        self._sound: Any = None
        self._picture: Any = None
        self._depth: Any = None
        self._copied: Iterator[Any] = iter(())
        self._copied_s = -math.inf
        format_name, sound_codec = _FORMATS[suffix]
        with ExitStack() as stack, self._explaining():
            temporary = stack.enter_context(replacing(path))
            options = {"mp4": {"movflags": "+faststart"}, "wav": {"rf64": "auto"}}.get(format_name, {})
            self._container = av.open(str(temporary.absolute()), "w", format_name, container_options=options)
            stack.callback(self._abandon)
            self._container.metadata.update(
                {tag: text for tag, text in (("title", title), ("comment", comment)) if text}
            )
            if picture_copy:
                self._copied = stack.enter_context(
                    closing(picture_copy.packets(picture_copy.add_stream(self._container)))
                )
            if frame_size is not None:
                even_size = (max(2, frame_size[0] // 2 * 2), max(2, frame_size[1] // 2 * 2))
                tuning = _COMPACT_PICTURE_OPTIONS if compact else _PICTURE_OPTIONS
                self._picture = self._add_video("libx264", "yuv420p", even_size, fps, tuning)
                codec = self._picture.codec_context
                codec.colorspace = codec.color_primaries = codec.color_trc = _BT_709
            if rate_hz is not None:
                self._add_sound("libopus" if compact and suffix == ".mkv" else sound_codec, rate_hz, channels, compact)
            if depth and frame_size is not None and suffix == ".mkv":
                self._depth = self._add_video("ffv1", "gray16le", depth_size or even_size, fps, _DEPTH_OPTIONS)
                self._depth.metadata["title"] = "depth in millimetres"
            self._container.start_encoding()
            self._stack = stack.pop_all()

    def _add_video(self, codec: str, pixels: str, size: tuple[int, int], fps: float, options: dict[str, str]) -> Any:
        stream: Any = self._container.add_stream(codec, Fraction(fps).limit_denominator(1001), options=dict(options))
        stream.width, stream.height = size
        stream.pix_fmt = pixels
        stream.time_base = stream.codec_context.time_base = _FRAME_TICK_S
        return stream

    def _add_sound(self, codec: str, rate_hz: int, channels: int, compact: bool) -> None:
        rates_hz = av.Codec(codec, "w").audio_rates
        stored_hz = rate_hz if not rates_hz or rate_hz in rates_hz else _FALLBACK_RATE_HZ
        self._channels = channels if channels <= (_MOST_MP3_CHANNELS if codec == "libmp3lame" else len(_LAYOUTS)) else 1
        self._sound = self._container.add_stream(
            codec, stored_hz, dict(_SOUND_OPTIONS.get(codec, {})), layout=_LAYOUTS[self._channels - 1]
        )
        self._sound.bit_rate = self._channels * (
            _COMPACT_BITS_PER_CHANNEL_SECOND if compact else _BITS_PER_CHANNEL_SECOND
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if kind is not None:
            self._stack.__exit__(kind, error, traceback)
            return
        with self._stack, self._explaining():
            self._copy_picture(math.inf)
            for stream in filter(None, (self._picture, self._sound, self._depth)):
                self._container.mux(stream.encode(None))
            self._container.close()

    def write(self, item: Sound | Frame) -> None:
        """Add a block of sound or a frame. Each kind comes in time order."""
        with self._explaining():
            if isinstance(item, Sound) and self._sound is not None:
                self._write_sound(item)
                self._copy_picture(item.end)
            elif isinstance(item, Frame) and self._picture is not None:
                self._write_frame(item)

    def _copy_picture(self, until: float) -> None:
        while self._copied_s < until and (packet := next(self._copied, None)) is not None:
            self._copied_s = float(packet.dts * packet.time_base)
            self._container.mux(packet)

    def _write_sound(self, sound: Sound) -> None:
        rate_hz = sound.rate_hz
        start = round(sound.time * rate_hz)
        if start - self._samples_written > _SHORTEST_GAP_S * rate_hz:
            while missing := start - self._samples_written:
                self._encode_samples(np.zeros((min(missing, rate_hz), 1), np.float32), rate_hz)
        if len(sound.samples):
            self._encode_samples(sound.samples.reshape(len(sound.samples), -1), rate_hz)

    def _encode_samples(self, samples: Samples, rate_hz: int) -> None:
        if samples.shape[1] != self._channels:
            samples = np.repeat(samples.mean(axis=1, keepdims=True), self._channels, axis=1)
        interleaved = np.ascontiguousarray(np.nan_to_num(samples).clip(-1, 1).reshape(1, -1), np.float32)
        block = av.AudioFrame.from_ndarray(interleaved, format="flt", layout=_LAYOUTS[self._channels - 1])
        block.sample_rate, block.time_base, block.pts = rate_hz, Fraction(1, rate_hz), self._samples_written
        self._samples_written += len(samples)
        self._container.mux(self._sound.encode(block))

    def _write_frame(self, frame: Frame) -> None:
        tick = max(0, round(frame.time / _FRAME_TICK_S))
        if tick <= self._last_frame_tick:  # Containers refuse two frames at one time.
            return
        self._last_frame_tick = tick
        image = frame.image
        if image.shape[1::-1] == self._frame_size:  # Cropping keeps it sharper than scaling by one pixel would.
            image = image[: self._picture.height, : self._picture.width]
        self._encode_image(self._picture, image, "bgr24" if image.ndim == 3 else "gray", tick)
        if self._depth is not None and frame.depth_mm is not None:
            # The nearest pixel, since a blend of two depths is a place where nothing is.
            rows, columns = (
                ((np.arange(stored) + 0.5) * given / stored).astype(int)
                for given, stored in zip(frame.depth_mm.shape, (self._depth.height, self._depth.width), strict=True)
            )
            self._encode_image(self._depth, frame.depth_mm[rows][:, columns], "gray16le", tick)

    def _encode_image(self, stream: Any, image: np.ndarray, pixels: str, tick: int) -> None:
        picture = av.VideoFrame.from_ndarray(np.ascontiguousarray(image), format=pixels)
        colours: dict[str, Any] = (
            {"dst_colorspace": "ITU709", "dst_color_range": "MPEG"} if stream is self._picture else {}
        )
        picture = picture.reformat(stream.width, stream.height, stream.pix_fmt, **colours)
        picture.time_base, picture.pts = _FRAME_TICK_S, tick
        self._container.mux(stream.encode(picture))

    def _abandon(self) -> None:
        with suppress(av.FFmpegError):  # The first error is the one to report.
            self._container.close()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except av.FFmpegError as error:
            raise AvbeatError(f"{self._path}: could not be written: {error.strerror}") from error
