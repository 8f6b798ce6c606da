"""What the senses made of a recording, kept so that a trial reruns only the stages after them.

An entry is named by a hash of all that could change it: the recording's content, the senses' settings, the files that
those name, and the senses' code. So entries never go stale, and the folder may be deleted at any time.
"""

import dataclasses
import functools
import hashlib
import inspect
import io
import json
import logging
import pickle
import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from avbeat import events
from avbeat.decider import Decider
from avbeat.errors import AvbeatError
from avbeat.events import Percept
from avbeat.files import replacing
from avbeat.formats.repertoire import load_repertoire
from avbeat.listeners.branch import BUILT_IN_LISTENERS, listener_class
from avbeat.settings import Settings
from avbeat.settings.loading import flattened
from avbeat.take import Take

SENSES_CODE = (
    "audio",
    "vision",
    "score",
    "song",
    "matching",
    "cleanup",
    "listeners",
    "formats",
    "kit",
    "media",
    "midi_in",
    "recording",
    "events.py",
    "senses.py",
    "replay/feed.py",
    "replay/live.py",
    "cues/taps.py",
)
DECIDING_CODE = ("tracking", "activity", "avisarme", "timing", "cues", "matching", "drummer", "decider.py")

_AFTER_THE_SENSES = {"fusion", "belief", "loss", "clock", "motion", "drummer", "robot", "lead_ms"}
_PACKAGE = Path(events.__file__).parent
_SUFFIX = ".percepts"
_LIMIT_BYTES = 2 * 2**30
_NUMPY_PARTS = {"dtype", "ndarray", "scalar", "_reconstruct", "_frombuffer"}

logger = logging.getLogger(__name__)


def rerun(percepts: Iterable[Percept], settings: Settings) -> Take:
    """All that a full run with `settings` gives."""
    settings = settings.model_copy(deep=True)  # Recorded changes alter them.
    decider = Decider(settings, load_repertoire(settings))
    return Take.of(event for percept in percepts for event in decider.step(percept))


def pack(percepts: Sequence[Percept]) -> bytes:
    """Pickled, as only that keeps every number's exact type, and with it the last bit of each result."""
    file = io.BytesIO()
    _Packer(file, pickle.HIGHEST_PROTOCOL).dump(list(percepts))
    return zlib.compress(file.getvalue(), level=1)


def unpack(packed: bytes) -> list[Percept]:
    return _Unpacker(io.BytesIO(zlib.decompress(packed))).load()


class _Packer(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Calling a slotted dataclass loads three times as fast as setting its state."""
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            return type(value), tuple(getattr(value, field.name) for field in dataclasses.fields(value))
        return NotImplemented


class _Unpacker(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        """Only events and arrays, so that a planted entry runs no code."""
        is_event = module == events.__name__ and getattr(vars(events).get(name), "__module__", None) == module
        if is_event or (module.partition(".")[0] == "numpy" and name in _NUMPY_PARTS):
            return super().find_class(module, name)
        raise AvbeatError(f"the cache holds a {module}.{name}, which is no percept; delete the cache")


class PerceptCache:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._is_writable = True

    def get(self, key: str) -> bytes | None:
        """The packed percepts, unless they are missing or damaged."""
        path = self._folder / (key + _SUFFIX)
        try:
            packed = path.read_bytes()
            zlib.decompress(packed)
        except (OSError, zlib.error):
            return None
        with suppress(OSError):
            path.touch()
        return packed

    def put(self, key: str, packed: bytes) -> None:
        if not self._is_writable:
            return
        try:
            with replacing(self._folder / (key + _SUFFIX)) as temporary:
                temporary.write_bytes(packed)
        except AvbeatError as error:
            self._is_writable = False
            logger.warning("going on without a cache: %s", error)

    def trim(self, limit_bytes: int = _LIMIT_BYTES) -> None:
        """Delete the entries that were used longest ago, down to the limit."""
        with suppress(OSError):
            for path in sorted(self._folder.glob(f"*{_SUFFIX}"), key=lambda path: -path.stat().st_mtime):
                limit_bytes -= path.stat().st_size
                if limit_bytes < 0:
                    path.unlink()


def percepts_key(recording: Path, settings: Settings, *how: object) -> str:
    """`how` is whatever else the caller varies, such as the length that is read."""
    used = dict(flattened(settings.model_dump(exclude=_AFTER_THE_SENSES)))
    used |= {key: _content_hash(value) for key, value in used.items() if isinstance(value, Path)}
    own_listeners = [listener_class(name) for name in settings.listeners if name not in BUILT_IN_LISTENERS]
    own_code = [_content_hash(Path(inspect.getfile(listener))) for listener in own_listeners]
    return digest(_content_hash(recording), used, own_code, code_hash(SENSES_CODE), how)


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:32]


@functools.cache
def code_hash(parts: tuple[str, ...]) -> str:
    """Of the named files and folders of this package, with their data."""
    return digest([_content_hash(_PACKAGE / part) for part in parts])


def _content_hash(path: Path) -> str:
    if path.is_dir():
        children = sorted(child for child in path.iterdir() if not child.name.startswith((".", "__pycache__")))
        return digest([(child.name, _content_hash(child)) for child in children])
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise AvbeatError(f"{path}: {error.strerror}") from error
