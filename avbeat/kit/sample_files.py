"""Reading the sound files that a kit names."""

from pathlib import Path

from avbeat.events import Samples
from avbeat.kit.sampled import LONGEST_S

_LONGEST_SILENCE_S = 2.0


def read_sample(path: Path) -> tuple[Samples, int]:
    """(frames, channels) and their rate."""
    from avbeat.media.file import read_start  # PyAV is slow to import, and a SoundFont does without it.

    return read_start(path, _LONGEST_SILENCE_S + LONGEST_S)


def file_named(folder: Path, name: str) -> Path:
    """Kits made on Windows or macOS use backslashes, and are careless of upper and lower case."""
    path = folder
    for part in Path(name.replace("\0", "").replace("\\", "/")).parts:
        if not (path / part).exists() and path.is_dir():
            part = next((entry.name for entry in path.iterdir() if entry.name.lower() == part.lower()), part)
        path /= part
    return path
