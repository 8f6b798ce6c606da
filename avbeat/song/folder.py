"""Where the songbook lies. This loads quickly, as `play` asks before it starts its devices."""

import os
from pathlib import Path

import platformdirs

from avbeat.errors import AvbeatError

SUFFIX = ".song"


def default_folder() -> Path:
    """$AVBEAT_SONGBOOK, or else `songs` in the user's data folder."""
    return Path(os.environ.get("AVBEAT_SONGBOOK") or platformdirs.user_data_path("avbeat") / "songs")


def song_paths(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if path.suffix.lower() == SUFFIX and path.name[0] != ".")
    except OSError as error:
        if isinstance(error, FileNotFoundError) and folder == default_folder():
            return []
        raise AvbeatError(f"{folder}: cannot read the songbook: {error.strerror}") from error
