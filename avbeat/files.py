"""Reading the text that users write, and writing files so that a failure loses nothing."""

import codecs
import os
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from avbeat.errors import AvbeatError

MAX_TEXT_BYTES = 16 * 2**20

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, limit_bytes: int = MAX_TEXT_BYTES) -> bytes:
    """The content of a file that should be small."""
    try:
        with path.open("rb") as file:
            content = file.read(limit_bytes + 1)
    except OSError as error:
        raise AvbeatError(f"{path}: {error.strerror}") from error
    if len(content) > limit_bytes:
        raise AvbeatError(f"{path}: larger than the limit of {limit_bytes / 2**20:g} MB")
    return content


def read_text(path: Path) -> str:
    """A text file in UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ends, as text with "\\n" line ends."""
    content = read_bytes(path)
    try:
        text = content.decode(_encoding_of(content))
    except UnicodeDecodeError as error:
        raise AvbeatError(f"{path}: not readable as text at byte {error.start}; save it as UTF-8") from error
    if "\0" in text:
        raise AvbeatError(f"{path}: not a text file")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _encoding_of(content: bytes) -> str:
    for mark, encoding in _MARKED_ENCODINGS:
        if content.startswith(mark):
            return encoding
    if b"\0" in content[:2]:  # Unmarked UTF-16: our formats all begin with an ASCII character.
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_toml(path: Path, *, newest_version: int) -> dict[str, Any]:
    """A TOML file's table without its `version`, which may be left out but not be newer than `newest_version`."""
    try:
        table = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise AvbeatError(f"{path}: not valid TOML: {error}") from error
    check_version(table.pop("version", 1), newest_version, path)
    return table


def check_version(version: object, newest_version: int, path: Path) -> None:
    """Refuse a stored format that this release does not know."""
    if not isinstance(version, int) or version < 1:
        raise AvbeatError(f"{path}: the format version must be a whole number from 1, not {version!r}")
    if version > newest_version:
        raise AvbeatError(f"{path}: format version {version} needs a newer avbeat; this one reads {newest_version}")


def refuse_overwriting(output: Path, inputs: Iterable[Path]) -> None:
    """Raise if `output` is one of `inputs`, under any name."""
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise AvbeatError(f"{output}: is also an input; choose another name for the output")


def check_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Find out before a long run that its output cannot or must not be written."""
    refuse_overwriting(path, inputs)
    if path.exists() and not path.is_file():
        raise AvbeatError(f"{path}: cannot write there, as it is not an ordinary file")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise AvbeatError(f"{path}: cannot write there, as {folder} is not a folder that you may write in")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` only if the block succeeds."""
    check_writable(path)
    temporary = path.with_name(f".partial-{os.getpid()}-{path.name[-64:]}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch()
    except OSError as error:
        raise AvbeatError(f"{path}: cannot write there: {error.strerror}") from error
    try:
        yield temporary
        temporary.replace(path)
    except OSError as error:
        raise AvbeatError(f"{path}: could not be written: {error.strerror or error}") from error
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
