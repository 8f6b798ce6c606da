"""Write the simulated demo: python scripts/make_demo.py recordings/demo.mkv"""

import sys
from pathlib import Path

from avbeat.simulate import Performance, Scene

DEMO = Scene(
    duration_s=42,
    bpm=[(0, 100), (12, 100), (20, 112)],
    pattern="folk",
    count_in="nods",
    start_s=1.0,
    muted=[(26.2, 30.4)],
    stop_s=38.0,
    jitter_s=0.005,
    rate_hz=48_000,
    picture_size=(640, 480),
    depth=True,
    mover_bpm=73,
)

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    Performance(DEMO).write(Path(sys.argv[1]), compact=True)
