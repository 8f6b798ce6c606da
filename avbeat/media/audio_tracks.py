"""Which of a file's audio tracks holds the player. Screen recorders and cameras often save a silent one first."""

import functools
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from avbeat.media.decoding import StreamReader

_AUDIBLE_DB = -75.0
_CHANGE_DB = 1.5
"""From one block of a tenth of a second to the next, the level of hiss or hum changes less than this."""
_ENOUGH_CHANGES = 30
"""More than a notification's chime has."""


def track_with_sound(path: Path, indices: Sequence[int]) -> int:
    """The first of these stream indices whose track has more than steady noise, or else the one that has most."""
    status = path.stat()
    return _track_with_sound(path, tuple(indices), (status.st_ino, status.st_size, status.st_mtime_ns))


@functools.lru_cache(maxsize=16)  # One command opens its input several times.
def _track_with_sound(path: Path, indices: tuple[int, ...], _file_identity: tuple[int, ...]) -> int:
    changes = {}
    for index in indices:
        changes[index] = _level_changes(path, index)
        if changes[index] == _ENOUGH_CHANGES:
            break
    return max(changes, key=changes.__getitem__)


def _level_changes(path: Path, index: int) -> int:
    changes, last_db = 0, math.nan
    for sound in StreamReader(path, index).sounds(gapless=True):
        if len(sound.samples):
            level_db = 10 * math.log10(float(np.nan_to_num(sound.samples).var(axis=0).max()) + 1e-12)
            changes += level_db > _AUDIBLE_DB and abs(level_db - last_db) > _CHANGE_DB
            last_db = level_db
        if changes == _ENOUGH_CHANGES:
            break
    return changes
