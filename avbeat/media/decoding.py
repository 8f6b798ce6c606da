"""One stream of a media file as timestamped arrays. Each reads the file by itself, so bad interleaving is harmless."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.audio.frame import AudioFrame
from av.stream import Discard
from av.video.frame import VideoFrame
from numpy.typing import NDArray

from avbeat.audio.blocks import as_frames
from avbeat.errors import AvbeatError
from avbeat.events import Samples, Sound
from avbeat.media.colour import needs_mapping, tone_mapped
from avbeat.media.container import open_container

MAX_FRAME_SIDE = 8192
MAX_GAP_S = 600.0
"""A timestamp that leaps further is taken for damage, and the stream goes on where it was."""
MAX_STEP_BACK_S = 1.0

_TIMESTAMP_JITTER_S = 0.012
_VORBIS_JITTER_SAMPLES = 2048
_BLOCK_S = 0.1
_USUAL_FRAME_S = 1 / 30
_LUMA_FIRST_FORMATS = {"gray", "nv12", "nv21", "yuv420p", "yuv422p", "yuv444p", "yuvj420p", "yuvj422p", "yuvj444p"}
_ENCODER_DELAY_SAMPLES = {"mp3": 1105, "mp2": 481, "aac": 1024, "ac3": 256}
_FORMATS_WITHOUT_DELAY_TAG = {"avi", "aac", "ac3", "mp3"}

_log = logging.getLogger(__name__)

Spans = Sequence[tuple[float, float]]
"""Stretches of time, each from a start to an end in seconds."""


class StreamReader:
    """Decodes stream `index`, passing over what is damaged. `end` is how far it got, on the file's own clock."""

    def __init__(self, path: Path, index: int) -> None:
        self._path, self._index = path, index
        self._leap_s = 0.0
        self._skip_samples = 0
        self.is_damaged = False
        self.end: float | None = None

    def sounds(self, *, gapless: bool = False) -> Iterator[Sound]:
        """Blocks of about 0.1 s, of shape (frames, channels). With `gapless`, timestamps are ignored."""
        parts: list[Samples] = []
        start, count, rate_hz = 0.0, 0, 0
        for frame, stream in self._decoded():
            samples, expected = samples_of(frame), self.end
            codec = stream.codec_context.codec.canonical_name
            time = (expected or 0.0) if gapless else self._time_of(frame, expected or 0.0)
            jitter_s = _VORBIS_JITTER_SAMPLES / frame.sample_rate if codec == "vorbis" else _TIMESTAMP_JITTER_S
            if stream.container.format.name in _FORMATS_WITHOUT_DELAY_TAG:
                if expected is None and time == 0:
                    self._skip_samples = _ENCODER_DELAY_SAMPLES.get(codec, 0)
                samples, time = self._without_delay(samples), time if expected is None else expected
            is_on_time = expected is not None and abs(time - expected) <= jitter_s
            fits = is_on_time and frame.sample_rate == rate_hz and parts and samples.shape[1] == parts[0].shape[1]
            if not fits or count >= _BLOCK_S * rate_hz:
                if parts:
                    yield Sound(start, np.concatenate(parts), rate_hz)
                start = expected if is_on_time and expected is not None else time
                parts, count, rate_hz = [], 0, frame.sample_rate
            parts.append(samples)
            count += len(samples)
            self.end = start + count / rate_hz
        if parts:
            yield Sound(start, np.concatenate(parts), rate_hz)

    def _without_delay(self, samples: Samples) -> Samples:
        """These formats do not say how much silence the encoder put first, so drop what the usual encoders add."""
        skipped = min(self._skip_samples, len(samples))
        self._skip_samples -= skipped
        return samples[skipped:]

    def pictures(self, spans: Spans | None = None) -> Iterator[tuple[float, VideoFrame]]:
        """Frames with their times, which always rise. Of `spans`, each is decoded from its first key frame on."""
        for frame, stream in self._decoded(spans):
            check_frame_size(self._path, frame.width, frame.height)
            step_s = 1 / float(stream.guessed_rate) if stream.guessed_rate else _USUAL_FRAME_S
            expected = 0.0 if self.end is None else self.end + step_s
            time = self._time_of(frame, expected) if has_presentation_times(stream) else expected
            if self.end is None or time > self.end:
                self.end = time
                yield time, frame

    def _time_of(self, frame: AudioFrame | VideoFrame, expected: float) -> float:
        if frame.pts is None or frame.time is None:
            return expected
        time = frame.time - self._leap_s
        if self.end is not None and not -MAX_STEP_BACK_S < time - expected < MAX_GAP_S:
            _log.warning("%s: the timestamps leap by %.0f s; going on without the leap", self._path, time - expected)
            self._leap_s += time - expected
            return expected
        return time

    def _decoded(self, spans: Spans | None = None) -> Iterator[tuple[Any, Any]]:
        with open_container(self._path) as container:
            stream: Any = container.streams[self._index]
            for other in container.streams:
                if other.index != self._index:
                    other.discard = Discard.all
            stream.codec_context.thread_count = 1
            stream.codec_context.options = {"max_pixels": str((MAX_FRAME_SIDE + 64) ** 2)}
            packets = self._packets(container, stream)
            for packet in self._within(packets, stream, spans) if spans and has_presentation_times(stream) else packets:
                try:
                    frames = stream.decode(packet)
                except av.FFmpegError:
                    self.is_damaged = True
                    continue
                for frame in frames:
                    yield frame, stream

    def _within(self, packets: Iterator[Any], stream: Any, spans: Spans) -> Iterator[Any]:
        is_decoding = False
        for packet in packets:
            if packet is not None and packet.pts is not None:
                time = float(packet.pts * packet.time_base)
                if not any(start <= time < end for start, end in spans):
                    is_decoding = False
                elif packet.is_keyframe and not is_decoding:
                    stream.codec_context.flush_buffers()
                    is_decoding, self.end = True, None if self.end is None else max(self.end, time - MAX_STEP_BACK_S)
            if is_decoding:
                yield packet

    def _packets(self, container: Any, stream: Any) -> Iterator[Any]:
        try:
            yield from container.demux(stream)
        except (av.FFmpegError, OSError, IndexError):
            self.is_damaged = True
            yield None  # Flushes the decoder.


def has_presentation_times(stream: Any) -> bool:
    """AVI has none, and those that FFmpeg guesses for reordered frames come out shuffled."""
    return not (stream.container.format.name == "avi" and stream.codec_context.has_b_frames)


def check_frame_size(path: Path, width: int, height: int) -> None:
    if max(width, height) > MAX_FRAME_SIDE:
        raise AvbeatError(f"{path}: a picture of {width}×{height} is over the limit of {MAX_FRAME_SIDE} pixels a side")


def samples_of(frame: AudioFrame) -> Samples:
    """Read from the planes by hand: `to_ndarray` is slower, and fails on some layouts of many channels."""
    kind = np.dtype(
        {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}[frame.format.packed.name]
    )
    channels = frame.layout.nb_channels
    if frame.format.is_planar and channels < 8:
        samples = np.empty((frame.samples, channels), kind)
        for channel, plane in enumerate(frame.planes):
            samples[:, channel] = np.frombuffer(plane, kind, frame.samples)  # type: ignore[call-overload]
    else:
        if frame.format.is_planar:
            (frame,) = av.AudioResampler(frame.format.packed).resample(frame)
        samples = np.frombuffer(frame.planes[0], kind, frame.samples * channels).reshape(-1, channels)  # type: ignore[call-overload]
    return as_frames(samples)


def grey_of(frame: VideoFrame) -> NDArray[np.uint8]:
    """The upright brightness, taken straight from the luma plane where there is one."""
    if frame.format.name not in _LUMA_FIRST_FORMATS:
        return _upright(frame.to_ndarray(format="gray"), frame)
    plane = frame.planes[0]
    rows = np.frombuffer(plane, np.uint8, plane.line_size * frame.height)  # type: ignore[call-overload]
    return _upright(rows.reshape(frame.height, -1)[:, : frame.width], frame)


def colour_of(frame: VideoFrame) -> NDArray[np.uint8]:
    return _upright(tone_mapped(frame) if needs_mapping(frame) else frame.to_ndarray(format="bgr24"), frame)


def depth_of(frame: VideoFrame) -> NDArray[np.uint16]:
    return _upright(frame.to_ndarray(format="gray16le"), frame)


def _upright(image: NDArray[Any], frame: VideoFrame) -> NDArray[Any]:
    turns = round(frame.rotation / 90) % 4
    if not turns:
        return image
    import cv2

    return cv2.rotate(image, (cv2.ROTATE_90_COUNTERCLOCKWISE, cv2.ROTATE_180, cv2.ROTATE_90_CLOCKWISE)[turns - 1])
