"""The kit that the settings name, in any format."""

import functools
import logging
import tempfile
from pathlib import Path

from avbeat.errors import AvbeatError
from avbeat.events import Drum
from avbeat.kit.built_in import synthesised_kit
from avbeat.kit.folder import read_folder
from avbeat.kit.hydrogen import DEFINITION, read_hydrogen, unpack_hydrogen
from avbeat.kit.installed import KIT_SUFFIXES, installed_kits
from avbeat.kit.instruments import strokes_of
from avbeat.kit.kit import BUILT_IN, Kit
from avbeat.kit.packing import is_recording, recorded_kit
from avbeat.kit.sampled import Strokes, sampled_kit
from avbeat.kit.sfz import read_sfz
from avbeat.kit.soundfont import read_soundfont
from avbeat.settings import Settings

_log = logging.getLogger(__name__)


def load_kit(settings: Settings, rate_hz: int) -> Kit:
    """The kit that `drummer.kit` names, else an installed one, else the built-in one, which also fills any gaps."""
    if named := settings.drummer.kit:
        return _kit_at(named, rate_hz)
    for path in installed_kits():
        try:
            return _kit_at(path, rate_hz)
        except AvbeatError as error:
            _warn_once(f"{error}; another kit is played")
    return synthesised_kit(rate_hz)


def _kit_at(path: Path, rate_hz: int) -> Kit:
    if path == BUILT_IN:
        return synthesised_kit(rate_hz)
    path = path.expanduser()
    try:
        return _read_kit(path, path.absolute(), path.stat().st_mtime_ns).at_rate(rate_hz)
    except FileNotFoundError as error:
        raise AvbeatError(f"{path}: there is no such kit; name a file, a folder or {BUILT_IN}") from error
    except OSError as error:
        raise AvbeatError(f"{path}: {error.strerror}") from error


@functools.lru_cache(maxsize=2)
def _read_kit(path: Path, *_identity: object) -> Kit:
    """At `RATE_HZ`. A process reads it once, for the speakers, the echo canceller and the recordings."""
    if is_recording(path):
        return recorded_kit(path)
    if not (strokes := _read_strokes(path)):
        advice = "name them like kick.wav, snare_soft.wav, hat_open.flac" if path.is_dir() else "is it a drum kit?"
        raise AvbeatError(f"{path}: no usable drum samples; {advice}")
    _log.info("%s has %s; any other drum keeps the built-in sound", path, ", ".join(strokes))
    return sampled_kit(strokes)


def _read_strokes(path: Path) -> dict[Drum, Strokes]:
    if path.is_dir():
        return _read_strokes(path / DEFINITION) if (path / DEFINITION).is_file() else read_folder(path)
    match path.suffix.lower() if path.is_file() else None:
        case ".sf2" | ".sf3":
            return strokes_of(read_soundfont(path))
        case ".sfz":
            return strokes_of(read_sfz(path))
        case ".xml":
            return strokes_of(read_hydrogen(path))
        case ".h2drumkit":
            with tempfile.TemporaryDirectory() as folder:
                return _read_strokes(unpack_hydrogen(path, Path(folder)))
    raise AvbeatError(f"{path}: a kit is a folder, or a file that ends in {', '.join(KIT_SUFFIXES)}")


@functools.cache
def _warn_once(message: str) -> None:
    _log.warning("%s", message)
