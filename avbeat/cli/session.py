"""The devices that `calibrate` opens."""

from collections.abc import Sequence
from pathlib import Path

from avbeat.cli.demo import or_demo
from avbeat.live import setup
from avbeat.live.rig import Devices


def choose_devices(mic: str | None, camera: str | None, file: Path | None, outputs: Sequence[str]) -> Devices:
    return setup.choose_devices(mic, camera, file and or_demo(file), outputs)
