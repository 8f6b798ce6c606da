"""Dumps made by libfreenect's `fakenect-record`: a folder with INDEX.txt and a file per colour or depth frame."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from avbeat.errors import AvbeatError
from avbeat.events import Frame
from avbeat.files import read_bytes, read_text
from avbeat.media.decoding import MAX_GAP_S
from avbeat.media.kinect_depth import raw_depth_to_mm, register_to_colour

INDEX_NAME = "INDEX.txt"

_FRAME_NAME = re.compile(r"([rd])-(\d{1,12}(?:\.\d+)?)-\d+\.p[pg]m")
_HEADER = re.compile(rb"P[56]\s+(\d{1,4})\s+(\d{1,4})\s+\d+\s")
_RAW_UNKNOWN = 2047
_RAW_LIMIT = 1100

_log = logging.getLogger(__name__)


def is_dump(path: Path) -> bool:
    return (path / INDEX_NAME).is_file()


class DumpSource:
    """The colour frames of a dump, each with the depth frame before it. A dump has no sound."""

    has_sound = False
    rate_hz = channels = 0

    def __init__(self, path: Path, *, picture: bool = True) -> None:
        self.path, self.has_picture = path, picture
        names = (_FRAME_NAME.fullmatch(line.strip()) for line in read_text(path / INDEX_NAME).splitlines())
        self._entries = [(name[1] == "d", float(name[2]), path / name[0]) for name in names if name]
        times = [time for is_depth, time, _ in self._entries if not is_depth]
        if not times:
            raise AvbeatError(f"{path / INDEX_NAME}: lists no colour frame")
        if np.abs(np.diff(times)).max(initial=0) > MAX_GAP_S:
            raise AvbeatError(f"{path / INDEX_NAME}: has frames more than {MAX_GAP_S:.0f} s apart")
        self._origin = times[0]
        self.duration_s: float | None = times[-1] - times[0]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Each frame's file is closed as soon as it is read."""

    def __iter__(self) -> Iterator[Frame]:
        depth_mm = None
        for is_depth, time, file in self._entries if self.has_picture else ():
            try:
                pixels = _read_pixels(file, "<u2" if is_depth else "u1", 1 if is_depth else 3)
            except AvbeatError as error:
                _log.warning("%s; used the dump up to there", error)
                return
            if is_depth:
                depth_mm = _in_millimetres(pixels[:, :, 0])
            else:
                yield Frame(time - self._origin, np.ascontiguousarray(pixels[:, :, ::-1]), depth_mm)


def _read_pixels(path: Path, kind: str, channels: int) -> NDArray:
    """Netpbm readers do not serve: fakenect's depth is little-endian."""
    content = read_bytes(path)
    header = _HEADER.match(content)
    shape = (int(header[2]), int(header[1]), channels) if header else (0, 0, 0)
    if not header or not 0 < np.prod(shape) * np.dtype(kind).itemsize <= len(content) - header.end():
        raise AvbeatError(f"{path}: not a whole fakenect frame")
    return np.frombuffer(content, kind, int(np.prod(shape)), header.end()).reshape(shape)


def _in_millimetres(depth: NDArray[np.uint16]) -> NDArray[np.uint16]:
    """Dumps hold 11-bit disparity, unless their values show otherwise."""
    is_raw = not ((depth > _RAW_LIMIT) & (depth != _RAW_UNKNOWN)).any()
    return register_to_colour(raw_depth_to_mm(depth)) if is_raw else depth
