"""Which performances a list of files and folders holds, and a name of its own for each one's results."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from avbeat.errors import AvbeatError
from avbeat.media.fakenect import is_dump
from avbeat.media.file import MEDIA_SUFFIXES

_log = logging.getLogger(__name__)


def find_performances(inputs: Iterable[Path]) -> list[Path]:
    """Each file as given, and the media files and dumps in each folder and below it, without repeats."""
    found: dict[Path, Path] = {}
    for given in inputs:
        paths = _within(given) if given.is_dir() else [given]
        if not paths:
            raise AvbeatError(f"{given}: holds no sound or video file")
        for path in paths:
            found.setdefault(path.absolute(), path)
    return list(found.values())


def _within(folder: Path) -> list[Path]:
    if is_dump(folder):
        return [folder]
    paths = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        if path.is_dir() and not path.is_symlink():
            paths += _within(path)
        elif path.suffix.lower() in MEDIA_SUFFIXES:
            paths.append(path)
    return paths


def result_stems(paths: Sequence[Path]) -> dict[Path, str]:
    """Each path's stem; where several share one, its whole name, with its folder's or a number if need be."""
    counts = Counter(_stem(path).casefold() for path in paths)  # Some file systems ignore case.
    names = Counter(path.name.casefold() for path in paths)
    stems = {path: _stem(path) for path in paths}
    taken = {stem for stem, count in counts.items() if count == 1}
    for path in (path for path in paths if counts[_stem(path).casefold()] > 1):
        name = path.name if names[path.name.casefold()] == 1 else f"{path.absolute().parent.name}-{_stem(path)}"
        stem, number = name, 1
        while stem.casefold() in taken:
            number += 1
            stem = f"{name}-{number}"
        taken.add(stem.casefold())
        stems[path] = stem
        _log.warning("%s shares its stem with another input, so its results are named %s", path, stem)
    return stems


def _stem(path: Path) -> str:
    return path.resolve().name if path.is_dir() else path.stem
