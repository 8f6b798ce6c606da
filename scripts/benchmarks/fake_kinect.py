"""A Kinect without the hardware: libfreenect's fakenect, playing a dump that we write."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from avbeat.events import Frame

_TICKS_PER_S = 60e6


def write_dump(folder: Path, frames: Iterable[Frame], *, repeats: int = 1, every_s: float = 0.0) -> Path:
    """640×480 frames with raw 11-bit depth. The repeats are links, so a long dump takes no more disk."""
    folder.mkdir()
    written = []
    for frame in frames:
        assert frame.depth_mm is not None
        raw = np.where(frame.depth_mm > 0, (1000 / np.maximum(frame.depth_mm, 1) - 3.33095) / -0.00307110, 2047)
        depth, colour = _paths(folder, frame.time)
        depth.write_bytes(b"P5 640 480 65535\n" + raw.astype("<u2").tobytes())
        colour.write_bytes(b"P6 640 480 255\n" + frame.image[..., ::-1].tobytes())
        written.append(frame.time)
    names = []
    for repeat in range(repeats):
        for time in written:
            for first, path in zip(_paths(folder, time), _paths(folder, time + repeat * every_s), strict=True):
                if repeat:
                    path.hardlink_to(first)
                names.append(path.name)
    (folder / "INDEX.txt").write_text("".join(f"{name}\n" for name in names))
    return folder


def _paths(folder: Path, time: float) -> tuple[Path, Path]:
    stamp = f"{1000 + time:.6f}-{round(time * _TICKS_PER_S) % 2**32}"
    return folder / f"d-{stamp}.pgm", folder / f"r-{stamp}.ppm"


def fakenect_environment(dump: Path) -> dict[str, str]:
    """The variables with which libfreenect plays `dump`; empty if fakenect is not installed."""
    for fake in Path("/usr/lib").glob("*/fakenect/libfreenect.so.0.5"):
        return {"FAKENECT_PATH": str(dump), "LD_PRELOAD": f"{fake} {fake.parents[1] / fake.name}"}
    return {}
