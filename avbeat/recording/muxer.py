"""Writes a recording's streams to Matroska so that the file opens wherever it is cut off."""

from fractions import Fraction
from typing import Any, BinaryIO

import av
import numpy as np
from av.stream import Disposition

from avbeat.audio.blocks import Splicer, as_frames
from avbeat.events import RATE_HZ, Frame, Sound
from avbeat.kit.loading import load_kit
from avbeat.kit.packing import ATTACHMENT, packed
from avbeat.recording.log import FORMAT_VERSION, SETTINGS_TAG, START_TAG, VERSION_TAG, Entry, encode_entry
from avbeat.settings import Settings

_MILLISECOND = Fraction(1, 1000)
_CONTAINER_OPTIONS = {"cluster_time_limit": "200", "flush_packets": "1", "max_interleave_delta": "200000"}
"""Together these keep less than half a second in memory."""
_PICTURE_OPTIONS = {"preset": "ultrafast", "tune": "zerolatency", "crf": "20", "g": "60", "threads": "1"}
_NOMINAL_FPS = 30


class Muxer:
    """Sound is 32-bit float PCM, pictures H.264, depth FFV1, and the log a subtitle track that players leave off."""

    def __init__(
        self,
        file: BinaryIO,
        settings: Settings,
        rate_hz: int | None,
        channels: int,
        frame_size: tuple[int, int] | None,
        depth: bool,
        start_s: float = 0.0,
    ) -> None:
        self._container: Any = av.open(file, "w", "matroska", container_options=dict(_CONTAINER_OPTIONS))
        self._container.metadata.update({VERSION_TAG: str(FORMAT_VERSION), SETTINGS_TAG: settings.model_dump_json()})
        self._container.metadata[START_TAG] = f"{start_s:.3f}"
        self._picture = self._depth = self._sound = None
        if frame_size:
            self._picture = self._add_video("libx264", "yuv420p", frame_size, _PICTURE_OPTIONS)
            self._picture.disposition = Disposition.default
        if rate_hz:
            layout = {1: "mono", 2: "stereo"}.get(channels, f"{channels} channels")
            self._sound = self._container.add_stream("pcm_f32le", rate_hz, layout=layout)
            self._sound.disposition = Disposition.default
            self._splicer, self._rate_hz = Splicer(rate_hz), rate_hz
        if frame_size and depth:
            self._depth = self._add_video("ffv1", "gray16le", frame_size, {"threads": "1"})
            self._depth.metadata["title"] = "depth in millimetres"
        self._log = self._container.add_mux_stream("subrip", time_base=_MILLISECOND)
        self._log.metadata["title"] = "avbeat log"
        if settings.self_hearing.mode in ("speakers", "both"):  # A replay takes this kit out of the sound again.
            self._container.add_attachment(ATTACHMENT, "application/zip", packed(load_kit(settings, RATE_HZ)))
        self._last_frame_ms = -1
        self._last_entry_ms = 0
        self._container.start_encoding()

    def write(self, item: Sound | Frame | Entry) -> None:
        if isinstance(item, Entry):
            self._last_entry_ms = max(round(item.now * 1000), self._last_entry_ms)
            self._mux(encode_entry(item), self._log, self._last_entry_ms, 1, _MILLISECOND)
        elif isinstance(item, Sound):
            self._write_sound(item)
        elif self._picture and (milliseconds := round(item.time * 1000)) > self._last_frame_ms:
            self._last_frame_ms = milliseconds
            self._write_image(self._picture, item.image, "bgr24" if item.image.ndim == 3 else "gray")
            if self._depth and item.depth_mm is not None:
                self._write_image(self._depth, item.depth_mm, "gray16le")

    def close(self) -> None:
        try:
            for stream in filter(None, (self._picture, self._depth)):
                self._container.mux(stream.encode(None))
        finally:
            self._container.close()

    def _add_video(self, codec: str, pixels: str, size: tuple[int, int], options: dict[str, str]) -> Any:
        stream = self._container.add_stream(codec, _NOMINAL_FPS, options=dict(options))
        stream.width, stream.height = (max(side // 2 * 2, 2) for side in size)
        stream.pix_fmt = pixels
        stream.time_base = stream.codec_context.time_base = _MILLISECOND
        return stream

    def _write_sound(self, sound: Sound) -> None:
        if self._sound is None:
            return
        for block in self._splicer.splice(sound.time, as_frames(sound.samples)):
            if len(block):
                start = self._splicer.position - len(block)
                self._mux(block.astype("<f4").tobytes(), self._sound, start, len(block), Fraction(1, self._rate_hz))

    def _write_image(self, stream: Any, image: np.ndarray, pixels: str) -> None:
        picture = av.VideoFrame.from_ndarray(np.ascontiguousarray(image), format=pixels)
        scaling = "POINT" if stream is self._depth else None  # A blend of two depths is a place where nothing is.
        picture = picture.reformat(stream.width, stream.height, stream.pix_fmt, interpolation=scaling)
        picture.time_base, picture.pts = _MILLISECOND, self._last_frame_ms
        self._container.mux(stream.encode(picture))

    def _mux(self, content: bytes, stream: Any, start: int, duration: int, unit_s: Fraction) -> None:
        packet = av.Packet(content)
        packet.stream, packet.time_base = stream, unit_s
        packet.pts = packet.dts = start
        packet.duration, packet.is_keyframe = duration, True
        self._container.mux(packet)
