"""The songbook: a folder of song files. Each is written whole or not at all, and a damaged one costs only itself."""

import itertools
import logging
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from avbeat.errors import AvbeatError, suggestion
from avbeat.files import write_text
from avbeat.settings.fusion import FusionSettings
from avbeat.song.file import SongFile, form_text
from avbeat.song.folder import SUFFIX, default_folder, song_paths
from avbeat.song.learning import merged
from avbeat.song.rehearsal import Rehearsal
from avbeat.song.song import Song
from avbeat.tracking.td_learner import TdLearner

_MUCH_LONGER, _MOST_OF_IT = 1.25, 0.75
_FEWEST_PLAYED_BARS, _LARGEST_TEMPO_RATIO = 8, 1.4
_LONGEST_STEM = 60

_log = logging.getLogger(__name__)


class AnotherSongError(AvbeatError):
    """A take does not sound like the song that it should be added to."""


def read_book(folder: Path) -> list[SongFile]:
    files = []
    for path in song_paths(folder):
        try:
            files.append(SongFile.read(path))
        except AvbeatError as error:
            _log.warning("%s", error)
    return files


def find(name: str | Path, folder: Path | None, book: Sequence[SongFile] = ()) -> SongFile:
    """The song in the file `name`, or the one of that name in `folder`, of which `book` has been read already."""
    path, folder = Path(name).expanduser(), folder or default_folder()
    if path.suffix.lower() == SUFFIX or os.path.isfile(path):  # noqa: PTH113  A name may be too long for a path.
        return next((file for file in book if file.path.absolute() == path.absolute()), None) or SongFile.read(path)
    files, wanted = book or read_book(folder), _folded(str(name))
    by_name = [file for file in files if _folded(file.song.name) == wanted]
    found = by_name if len(by_name) == 1 else [file for file in files if _folded(file.path.stem) == wanted]
    if len(by_name) > 1 and not found:
        raise AvbeatError(f"{len(by_name)} songs are called {str(name)!r}; name a file, such as {by_name[0].path}")
    if not found:
        hint = suggestion(str(name), [file.song.name for file in files]) if files else "`avbeat learn` adds one"
        raise AvbeatError(f"there is no song {str(name)!r} in {folder}; {hint}")
    return found[0]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def path_for(name: str, folder: Path) -> Path:
    """A file name that every system allows."""
    stem = re.sub(r"[^\w' ()&+,-]+", " ", name).strip()[:_LONGEST_STEM].strip() or "song"
    is_reserved = re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", stem)
    return folder / f"{stem}{' song' * bool(is_reserved)}{SUFFIX}"


def save(song: Song, rehearsal: Rehearsal, path: Path, *, is_corrected: bool = False) -> SongFile:
    """Write a song that was just learned, or add it to the one that is there.

    The bars that are there stay, unless the new ones go on much longer, or correct most of the song. Edits stay always.
    """
    if not path.exists() or not path.stat().st_size:
        return _written(SongFile.of(path, form_text(song), rehearsal))
    old = SongFile.read(path)
    length = len(rehearsal.profiles) / len(old.rehearsal.profiles)
    takes_over = length > (_MOST_OF_IT if is_corrected else _MUCH_LONGER)
    both = merged(rehearsal, old.rehearsal) if takes_over else merged(old.rehearsal, rehearsal)
    if both is None:
        raise AnotherSongError(f"{path}: holds another song, so it was kept; choose another name")
    if not takes_over:
        return _written(SongFile.of(path, old.form, both, old.learned_checksum))
    if old.is_edited:
        new = SongFile.of(path, _with_bars_of(old, both), both, old.learned_checksum)
    else:
        new = SongFile.of(path, form_text(replace(song, name=old.song.name)), both)
    write_text(_spare_path(path), old.text)
    return _written(new)


def _with_bars_of(old: SongFile, new: Rehearsal) -> str:
    """The old form, with its sections moved if the bars are now counted at another length."""
    ratio = np.median(np.diff(old.rehearsal.bar_times)) / np.median(np.diff(new.bar_times))
    if abs(len(new.tempi) - len(old.rehearsal.tempi)) <= 1:
        return old.form
    _log.warning("%s: kept your edits, but the bars have changed; check each first_bar", old.path)
    if 1 / _MUCH_LONGER < ratio < _MUCH_LONGER:
        return old.form
    return re.sub(r"(first_bar\s*=\s*)(\d+)", lambda at: f"{at[1]}{1 + round((int(at[2]) - 1) * ratio)}", old.form)


def save_in_book(song: Song, rehearsal: Rehearsal, folder: Path, *, is_corrected: bool = False) -> SongFile:
    """Add to the song of that name. Another song under the same name makes this one "NAME 2"."""
    named = {_folded(file.song.name): file.path for file in (read_book(folder) if folder.exists() else ())}
    for number in itertools.count(1):
        name = f"{song.name} {number}" if number > 1 else song.name
        free = path_for(song.name, folder)
        free = free.with_stem(f"{free.stem} {number}") if number > 1 else free
        if (path := named.get(_folded(name))) or not free.exists():
            try:
                return save(replace(song, name=name), rehearsal, path or free, is_corrected=is_corrected)
            except AnotherSongError:
                _log.warning("the songbook's %r is another song, and was kept", name)
    raise AssertionError


def rename(file: SongFile, name: str) -> SongFile:
    if not name.strip():
        raise AvbeatError("a song needs a name")
    others = (other for other in read_book(file.path.parent) if not other.path.samefile(file.path))
    if any(_folded(other.song.name) == _folded(name) for other in others):
        raise AvbeatError(f"there is a song called {name!r} already")
    file, path = _written(file.renamed(name)), path_for(name, file.path.parent)
    return file if path.exists() else replace(file, path=file.path.rename(path))


def forget(path: Path) -> Path:
    """Returns where the file now lies."""
    return path.replace(_spare_path(path))


def refine(performances: Iterable[tuple[Path, Mapping[int, float]]], settings: FusionSettings) -> None:
    """Move each song's tempi toward a performance, given as the seconds that its bars took, by their numbers."""
    for path, bar_s in performances:
        try:
            file = SongFile.read(path)  # It may have been edited meanwhile.
            if (tempi := _refined(file.rehearsal, bar_s, settings)) is not None:
                _written(SongFile.of(path, file.form, tempi, file.learned_checksum))
        except AvbeatError as error:
            _log.warning("the tempi were not refined: %s", error)


def _refined(rehearsal: Rehearsal, bar_s: Mapping[int, float], settings: FusionSettings) -> Rehearsal | None:
    """A bar that was not played counts as played at the pace of its neighbours."""
    expected_s = np.diff(rehearsal.bar_times)
    paces = {bar: expected_s[bar] / seconds for bar, seconds in sorted(bar_s.items()) if bar < len(expected_s)}
    paces = {bar: pace for bar, pace in paces.items() if 1 / _LARGEST_TEMPO_RATIO < pace < _LARGEST_TEMPO_RATIO}
    if len(paces) < _FEWEST_PLAYED_BARS:
        return None
    played = rehearsal.tempi * np.interp(range(len(expected_s)), list(paces), list(paces.values()))
    learner, tempi = TdLearner(settings), []
    for expected_bpm, played_bpm in zip(rehearsal.tempi.tolist(), played.tolist(), strict=True):
        learner.bpm = expected_bpm
        learner.learn(played_bpm)
        tempi.append(learner.bpm)
    return replace(rehearsal, tempi=np.array(tempi))


def _spare_path(path: Path) -> Path:
    names = (f"{path.name}.old{number or ''}" for number in itertools.count())
    return next(spare for name in names if not (spare := path.with_name(name)).exists())


def _written(file: SongFile) -> SongFile:
    if file.path.exists() and not os.access(file.path, os.W_OK):
        raise AvbeatError(f"{file.path}: is write-protected, so it was kept")
    write_text(file.path.resolve(), file.text)
    return file
