"""Reading the text that users write, and writing files so that nothing is lost.

Every command passes its outputs to `check_outputs` before it starts work, and writes them through `replacing`.
"""

import codecs
import functools
import json
import locale
import logging
import os
import re
import tomllib
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import Enum
from pathlib import Path
from typing import Any

from avbeat.errors import AvbeatError, UsageError

MAX_TEXT_BYTES = 16 * 2**20

REPLAY_COMMENT = "Drums by avbeat"
"""The `comment` tag of the sound and video files that `replay` writes."""
MIDI_TRACK_NAME = "avbeat"
"""The name of the drum track in the MIDI files that `replay` writes."""
TUNED_HEADING = "Made by: avbeat"
"""How the comment at the top of a file of tuned settings begins."""
VERSION_COLUMN = "avbeat_version"
"""The last column of the tables that `sweep` and `tune` write."""
SIMULATION_SUFFIXES = (".wav", ".flac", ".mp4", ".mkv")

_SIMULATION_TITLE = "Simulated performance (avbeat simulate)"
_HEAD_BYTES = 4096

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)

_CODE_FENCE = re.compile(r"(\s*+)```\w*(\n.*\n)```\s*", re.DOTALL)
"""Around text that was copied from a manual or a message."""
_PLAIN_CHARACTERS = {"−": "-", **dict.fromkeys("\u200b\u2060\ufeff", "")}
_TOML_TOKEN = re.compile(
    r"""(?P<kept>#.*|"{3}(?s:\\.|.)*?"{3,5}|'{3}(?s:.)*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*')"""
    r"""|[“„](?P<curly>[^“”"\n]*)[”“"]|[^\S\x00-\x7f]|[−\u200b\u2060\ufeff]"""
)

_log = logging.getLogger(__name__)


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
    """A text file in any usual encoding and with any line ends, as text with "\\n" line ends."""
    return decode_text(read_bytes(path), path)


def decode_text(content: bytes, path: Path) -> str:
    """UTF-8, UTF-16 and UTF-32 tell themselves apart. Code pages don't, so reading one gives a warning."""
    encoding = _unicode_encoding(content)
    try:
        text = content.decode(encoding or _code_page())
    except UnicodeDecodeError as error:
        if encoding:
            raise AvbeatError(f"{path}: not readable as text at byte {error.start}; save it as UTF-8") from error
        text = content.decode(_code_page(), "replace")
    if "\0" in text:
        raise AvbeatError(f"{path}: not a text file")
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    if fenced := _CODE_FENCE.fullmatch(text):
        text = fenced[1] + fenced[2]  # Lines keep their numbers.
    if not encoding and (doubtful := re.search(r"^(?![ \t]*#).*?(\w{0,20}[^\0-\x7f]\S{0,20})", text, re.MULTILINE)):
        _warn_of_code_page(path, text.count("\n", 0, doubtful.start()) + 1, doubtful[1])
    return text


def guess_text(content: bytes) -> str:
    """The text in its likeliest encoding, with no error and no warning."""
    return content.decode(_unicode_encoding(content) or _code_page(), "replace")


def _unicode_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKED_ENCODINGS:
        if content.startswith(mark):
            return encoding
    if b"\0" in content[:2]:  # Unmarked UTF-16: our formats all begin with an ASCII character.
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _code_page() -> str:
    """The one that this computer's own editors use, if it is Windows; else Western Europe's."""
    own = codecs.lookup(locale.getencoding()).name
    return own if own.startswith("cp") and own != "cp65001" else "cp1252"


@functools.cache  # Once, however often the file is read.
def _warn_of_code_page(path: Path, line: int, word: str) -> None:
    problem = f"its encoding is not UTF-8, so it was read as {_code_page()}"
    _log.warning("%s: %s; if %r in line %d is garbled, save the file as UTF-8", path, problem, word, line)


def read_toml(path: Path, *, newest_version: int) -> dict[str, Any]:
    """A TOML file's table without its `version`, which may be left out but not be newer than `newest_version`."""
    try:
        table = parse_toml(text := read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise AvbeatError(f"{path}: not valid TOML: {error}{_odd_character(text, error)}") from error
    check_version(table.pop("version", 1), newest_version, path)
    return table


def parse_toml(text: str) -> dict[str, Any]:
    """TOML as it comes from a web page or a word processor, with their spaces and quotes outside any string."""

    def plain(token: re.Match[str]) -> str:
        if token["curly"] is not None:
            return json.dumps(token["curly"], ensure_ascii=False)
        return token["kept"] or _PLAIN_CHARACTERS.get(token[0], " ")

    return tomllib.loads(_TOML_TOKEN.sub(plain, text))


def _odd_character(text: str, error: Exception) -> str:
    """Names what stands at the error's place, if it may look like something else."""
    place = re.search(r"line (\d+), column (\d+)", str(error))
    found = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1] if place else ""
    return "" if found.isascii() else f", at the character {unicodedata.name(found, ascii(found)).lower()}"


def check_version(version: object, newest_version: int, path: Path) -> None:
    """Refuse a stored format that this release does not know."""
    if isinstance(version, str) and re.fullmatch(r"[0-9]{1,4}", version):
        version = int(version)
    if not isinstance(version, int) or version < 1:
        raise AvbeatError(f"{path}: the format version must be a whole number from 1, not {version!r}")
    if version > newest_version:
        raise AvbeatError(f"{path}: format version {version} needs a newer avbeat; this one reads {newest_version}")


class Kind(Enum):
    """What a command writes. Each value names the kind in messages."""

    BEATS = "the beats of avbeat track"
    DETAILS = "the details of avbeat track"
    REPLAY = "the output of avbeat replay"
    SIMULATION = "the output of avbeat simulate"
    SIMULATED_BEATS = "the beats of avbeat simulate"
    REPORT = "a report of avbeat's"
    FIGURES_JSON = "the JSON of avbeat eval"
    FIGURES_CSV = "the CSV of avbeat eval"
    SWEEP_CSV = "the CSV of avbeat sweep"
    TRIALS_CSV = "the CSV of avbeat tune"
    CHART = "a figure of avbeat's"
    TUNED_SETTINGS = "the output of avbeat tune"
    PROFILE = "a calibration profile"
    RECORDING = "a recording"
    DRAFT = "a draft of labels"


def check_outputs(outputs: Iterable[tuple[Path | None, Kind]], inputs: Iterable[Path] = ()) -> None:
    """Raise unless every output can be written and nothing is lost by it. Outputs that are None are skipped.

    An output may replace an empty file, or one that avbeat wrote as the same kind. It never replaces one of `inputs`,
    under any name, nor a recording or a draft, which cannot be made again.
    """
    named, inputs = [(path, kind) for path, kind in outputs if path], list(inputs)
    if len({os.path.realpath(path) for path, _ in named}) < len(named):
        raise UsageError("each output needs a name of its own")
    for path, kind in named:
        _check_place(path)
        if not path.exists():
            continue
        if any(other.exists() and path.samefile(other) for other in inputs):
            raise AvbeatError(f"{path}: is also an input; choose another name for the output")
        if kind in (Kind.RECORDING, Kind.DRAFT):
            raise AvbeatError(f"{path}: already exists, and {kind.value} never replaces a file; choose another name")
        if kind in (Kind.BEATS, Kind.SIMULATED_BEATS):  # Even an empty one is a label: it says "no rhythm".
            if not is_own(path, kind):
                raise AvbeatError(f"{path}: these look like your labels, so they were kept; choose another output")
        elif path.stat().st_size and not is_own(path, kind):
            raise AvbeatError(f"{path}: is not {kind.value}, so it was kept; choose another name, or delete it first")
        if not os.access(path, os.W_OK):
            raise AvbeatError(f"{path}: is write-protected, so it was kept")


def is_own(path: Path, kind: Kind) -> bool:
    """Whether avbeat wrote this file as `kind`. Beats have no header, so the file written beside them tells."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES).removeprefix(codecs.BOM_UTF8)
        match kind:
            case Kind.BEATS:
                rows = json.loads(path.with_suffix(".json").read_bytes())["beats"]
                written = [[row["time"], row["position"]] if row["position"] else [row["time"]] for row in rows]
                return written == [list(map(float, line.split())) for line in path.read_bytes().splitlines()]
            case Kind.DETAILS:
                return {"version", "beats", "tempo"} <= json.loads(path.read_bytes()).keys()
            case Kind.REPLAY if head.startswith(b"MThd"):
                return b"\xff\x03%c%b" % (len(MIDI_TRACK_NAME), MIDI_TRACK_NAME.encode()) in read_bytes(path)
            case Kind.REPLAY:
                return _media_tags(path).get("comment") == REPLAY_COMMENT
            case Kind.SIMULATION:
                return _media_tags(path).get("title", "").startswith(_SIMULATION_TITLE)
            case Kind.SIMULATED_BEATS:
                titles = (simulation_title(read_text(path)), _SIMULATION_TITLE)  # Older ones lack the checksum.
                suffixes = (*SIMULATION_SUFFIXES, *map(str.upper, SIMULATION_SUFFIXES))
                return any(_media_tags(path.with_suffix(suffix)).get("title") in titles for suffix in suffixes)
            case Kind.REPORT:
                return head.startswith(b"<!doctype html>") and "· avbeat</title>".encode() in head
            case Kind.FIGURES_JSON:
                return {"version", "overall", "clips"} <= json.loads(path.read_bytes()).keys()
            case Kind.FIGURES_CSV:
                return head.startswith(b'"tracker","row","clip"')
            case Kind.SWEEP_CSV | Kind.TRIALS_CSV:
                columns = head.splitlines()[0].decode().replace('"', "").split(",")
                return (columns[0] == "trial") == (kind is Kind.TRIALS_CSV) and columns[-1] == VERSION_COLUMN
            case Kind.CHART:
                return head.startswith(b"<svg ") and b"<desc>Made by avbeat " in head
            case Kind.TUNED_SETTINGS:
                return head.startswith(f"# {TUNED_HEADING}".encode())
            case Kind.PROFILE:  # Calibration keeps the settings that it finds there, whoever wrote them.
                return isinstance(parse_toml(read_text(path)), dict)
    except (AvbeatError, OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        pass
    return False


def simulation_title(beats_text: str) -> str:
    """The `title` tag of a simulated performance. Its checksum tells the beats written with it from edited ones."""
    return f"{_SIMULATION_TITLE}, beats {zlib.crc32(beats_text.encode()):08x}"


def _media_tags(path: Path) -> dict[str, str]:
    if not path.is_file():
        return {}
    import av  # Slow to import.

    options = {"protocol_whitelist": "none"}  # A playlist must not make FFmpeg open anything else.
    try:
        with path.open("rb") as file, av.open(file, "r", container_options=options, metadata_errors="replace") as media:
            return {key.lower(): value for key, value in media.metadata.items()}
    except (av.FFmpegError, OSError, ValueError):
        return {}


def _check_place(path: Path) -> None:
    try:
        if path.exists() and not path.is_file():
            raise AvbeatError(f"{path}: cannot write there, as it is not an ordinary file")
        folder = next(parent for parent in path.absolute().parents if parent.exists())
    except OSError as error:
        raise AvbeatError(f"{path}: cannot write there: {error.strerror}") from error
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise AvbeatError(f"{path}: cannot write there, as {folder} is not a folder that you may write in")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` only if the block succeeds."""
    _check_place(path)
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
