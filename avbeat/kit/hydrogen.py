"""A kit of the drum machine Hydrogen: a folder with a drumkit.xml, or that folder packed as a .h2drumkit."""

import functools
import gzip
import math
import shutil
import tarfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from avbeat.errors import AvbeatError
from avbeat.events import Drum, Samples
from avbeat.files import read_bytes
from avbeat.kit.instruments import Instrument, Zone
from avbeat.kit.names import drum_named, words_of
from avbeat.kit.sample_files import file_named, read_sample

DEFINITION = "drumkit.xml"

_FIRST_NOTE = 36
_MOST_UNPACKED_BYTES, _MOST_UNPACKED_FILES = 4 * 2**30, 10_000


def read_hydrogen(path: Path) -> list[Instrument]:
    """The instruments of a drumkit.xml.

    Their notes are mostly just numbered in a row, so they count only if the names say nothing.
    """
    try:
        listed = ElementTree.fromstring(read_bytes(path)).findall("{*}instrumentList/{*}instrument")
        instruments = [
            Instrument(one.findtext("{*}name", ""), _FIRST_NOTE + place, list(_zones(one, path.parent)))
            for place, one in enumerate(listed)
        ]
        notes = [round(_number(one, "midiOutNote", 0)) for one in listed]
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise AvbeatError(f"{path}: not a Hydrogen kit, or a damaged one ({error})") from error
    if {Drum.KICK, Drum.SNARE} & {drum_named(words_of(one.name)) for one in instruments}:
        return [replace(one, note=None) for one in instruments if one.zones]
    if len(set(notes)) == len(notes) and all(notes):
        instruments = [replace(one, note=note) for one, note in zip(instruments, notes, strict=True)]
    return [one for one in instruments if one.zones]


def unpack_hydrogen(archive: Path, folder: Path) -> Path:
    """Put the files of a .h2drumkit into `folder`, and return its drumkit.xml. No file can land anywhere else."""
    total_bytes = 0
    try:
        with tarfile.open(archive) as members:
            for count, member in enumerate(members):
                total_bytes += member.size
                if total_bytes > _MOST_UNPACKED_BYTES or count > _MOST_UNPACKED_FILES:
                    raise AvbeatError(f"{archive}: too large for a kit")
                parts = [part for part in PurePosixPath(member.name).parts if part.strip("./")]
                if member.isfile() and parts and not any("\\" in part or ":" in part for part in parts):
                    (target := folder.joinpath(*parts)).parent.mkdir(parents=True, exist_ok=True)
                    with target.open("wb") as file:
                        shutil.copyfileobj(members.extractfile(member), file)  # type: ignore[arg-type,misc]
    except (tarfile.TarError, EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise AvbeatError(f"{archive}: not a Hydrogen kit, or a damaged or incomplete one") from error
    if not (found := sorted(folder.rglob(DEFINITION))):
        raise AvbeatError(f"{archive}: holds no {DEFINITION}")
    return found[0]


def _zones(instrument: Element, folder: Path) -> Iterator[Zone]:
    """Components are mixed. Old kits have their layers, or just one file, in the instrument itself."""
    left, right = _number(instrument, "pan_L", 1), _number(instrument, "pan_R", 1)
    pan = _number(instrument, "pan", (right - left) / (max(left, right) or 1))
    for component in instrument.findall(".//{*}instrumentComponent") or [instrument]:
        choice = component.findtext("{*}sampleSelectionAlgo") or instrument.findtext("{*}sampleSelectionAlgo")
        turns = [0] * 128
        for layer in component.findall("{*}layer") or [component]:
            if not (name := layer.findtext("{*}filename", "").strip()):
                continue
            low, high = (min(max(_number(layer, tag, usual), 0), 1) for tag, usual in (("min", 0), ("max", 1)))
            velocities = range(math.floor(127 * low) + 1, math.floor(127 * high) + 1)
            gain = _number(component, "gain", 1) * _number(layer, "gain", 1)
            semitones = _number(instrument, "pitchOffset", 0) + _number(layer, "pitch", 0)
            zone = Zone(functools.partial(_read, folder, name), velocities, None, gain, pan, semitones)
            if choice in ("ROUND_ROBIN", "RANDOM"):
                turn = max(turns[velocities.start : velocities.stop], default=0)
                yield replace(zone, turn=(turn,))
            else:  # Where layers overlap, the first one sounds.
                turn, free = 0, [velocity for velocity in velocities if not turns[velocity]]
                yield replace(zone, velocities=range(min(free, default=1), max(free, default=0) + 1))
            turns[velocities.start : velocities.stop] = [turn + 1] * len(velocities)


def _number(element: Element, tag: str, usual: float) -> float:
    """Some versions wrote numbers with the decimal comma of the computer's language."""
    number = float(element.findtext(f"{{*}}{tag}", "").strip().replace(",", ".") or usual)
    if not abs(number) < 1e6:
        raise ValueError(f"{tag} is {number}")
    return number


def _read(folder: Path, name: str) -> tuple[Samples, int]:
    """Old kits name a file by its whole path on their author's computer."""
    path = file_named(folder, name)
    return read_sample(path if path.exists() else file_named(folder, path.name))
