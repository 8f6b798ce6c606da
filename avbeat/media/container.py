"""Opening a media file so that it can make us read nothing but itself, and telling when it was cut short."""

import io
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import av
from av.container import InputContainer

from avbeat.errors import AvbeatError

_NO_NESTED_OPENS = {"protocol_whitelist": "none"}
_NOT_RECORDINGS = {"tty", "bin", "xbin", "adf", "idf", "image2", "concat", "hls", "dash", "imf", "sdp"}
"""Formats in which FFmpeg reads text, still pictures and lists of other files."""
_UNKNOWN_SIZES = (0, 0x7FFFFFFF, 0xFFFFFFFF)
_OGG_MAX_PAGE_BYTES = 65_307


@contextmanager
def open_container(source: Path | bytes) -> Iterator[InputContainer]:
    """A file, or a file's content. Python opens the file, not FFmpeg, so that no name counts as a URL or a pattern."""
    name = source if isinstance(source, Path) else "a file within it"
    with _opened(source) if isinstance(source, Path) else io.BytesIO(source) as file:
        try:
            container = av.open(file, "r", container_options=_NO_NESTED_OPENS, metadata_errors="replace")
        except (av.FFmpegError, OSError, ValueError) as error:
            raise AvbeatError(f"{name}: not a sound or video file, or damaged at its start") from error
        with container:
            if container.format.name in _NOT_RECORDINGS or container.format.name.endswith("_pipe"):
                raise AvbeatError(f"{name}: not a sound or video file")
            yield container


def _opened(path: Path) -> BinaryIO:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise AvbeatError(f"{path}: is a folder, not a file" if path.is_dir() else f"{path}: not an ordinary file")
        if status.st_size == 0:
            raise AvbeatError(f"{path}: the file is empty")
        return path.open("rb")
    except OSError as error:
        raise AvbeatError(f"{path}: {error.strerror}") from error


def is_cut_short(path: Path) -> bool:
    """Whether a WAV, AVI, AIFF or Ogg file lacks its end. FFmpeg reports only the length that these still have."""
    with path.open("rb") as file:
        head = file.read(8)
        size = file.seek(0, os.SEEK_END)
        if head[:4] in (b"RIFF", b"FORM"):
            declared = int.from_bytes(head[4:], "little" if head[:4] == b"RIFF" else "big")
            return declared not in _UNKNOWN_SIZES and declared > size
        if head[:4] != b"OggS":
            return False
        file.seek(max(size - _OGG_MAX_PAGE_BYTES, 0))
        tail = file.read()
    page = tail[tail.rfind(b"OggS\0") :]
    ends_stream = len(page) > 26 and page[5] & 4
    return not ends_stream or len(page) < 27 + page[26] + sum(page[27 : 27 + page[26]])
