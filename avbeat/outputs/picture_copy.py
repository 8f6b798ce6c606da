"""Carrying a video's picture into another file as it is, without decoding it."""

import io
from collections.abc import Generator
from contextlib import suppress
from itertools import dropwhile
from typing import Any, Self

import av
import numpy as np
from numpy.typing import NDArray

from avbeat.media.container import open_container
from avbeat.media.decoding import MAX_GAP_S, MAX_STEP_BACK_S, has_presentation_times
from avbeat.media.file import MediaSource

_PLAYABLE_IN_MP4 = {"h264", "hevc", "av1", "vp9", "mpeg4", "mpeg2video"}
"""FFmpeg puts more codecs in an MP4 file than players take from one."""


class PictureCopy:
    """The packets of a source's picture, on the source's clock and with its rotation. Make one with `for_format`."""

    def __init__(self, source: MediaSource, stamps: NDArray[np.int64]) -> None:
        self._source = source
        # Matroska stores no decoding times, and MP4 needs them: rising, and none after its frame is shown.
        in_order = np.sort(stamps)
        self._decoding_stamps = in_order - (in_order - stamps).max()

    @classmethod
    def for_format(cls, source: MediaSource, container_format: str) -> Self | None:
        """None if the format cannot hold the picture, or if the picture's timestamps need mending."""
        with open_container(source.path) as container:
            stream: Any = container.streams[source.picture_index]
            codec = stream.codec_context.codec.canonical_name
            if not has_presentation_times(stream) or (container_format == "mp4" and codec not in _PLAYABLE_IN_MP4):
                return None
            stamps = np.array([packet.pts for packet in _packets(container, stream)], float)
            times = stamps * float(stream.time_base) - source.origin_s
        steps = np.diff(np.sort(times))
        is_sound = len(times) and (steps > 0).all() and (steps < MAX_GAP_S).all() and not np.isnan(times).any()
        if not is_sound or (np.diff(times) < -MAX_STEP_BACK_S).any():
            return None
        if container_format != "mp4" and times.min() < -0.001:  # Only MP4 can hide the frames of a trimmed start.
            return None
        copy = cls(source, stamps.astype(np.int64))
        try:
            with av.open(io.BytesIO(), "w", container_format) as trial:
                packets = copy.packets(copy.add_stream(trial))
                trial.mux(next(packets))
                packets.close()
        except (av.FFmpegError, ValueError):
            return None
        return copy

    def add_stream(self, output: Any) -> Any:
        with open_container(self._source.path) as container:
            template: Any = container.streams[self._source.picture_index]
            stream = output.add_stream_from_template(template, opaque=True)
            stream.time_base = template.time_base
            if template.codec_context.name == "hevc" and output.format.name == "mp4":
                stream.codec_context.codec_tag = "hvc1"  # Apple's players refuse FFmpeg's usual tag.
        return stream

    def packets(self, stream: Any) -> Generator[Any, None, None]:
        """The packets for `stream`, which `add_stream` made, in the order of decoding."""
        with open_container(self._source.path) as container:
            own: Any = container.streams[self._source.picture_index]
            origin = round(self._source.origin_s / own.time_base)
            for packet, stamp in zip(_packets(container, own), self._decoding_stamps.tolist(), strict=False):
                packet.pts, packet.dts, packet.stream = packet.pts - origin, stamp - origin, stream
                yield packet


def _packets(container: Any, stream: Any) -> Generator[Any, None, None]:
    """From the first key frame to the end, or as far as a damaged file can be read."""
    with suppress(av.FFmpegError, OSError, IndexError):
        filled = (packet for packet in container.demux(stream) if packet.size)
        yield from dropwhile(lambda packet: not packet.is_keyframe, filled)
