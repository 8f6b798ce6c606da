"""A drummer that listens and watches.

    import avbeat

    for beat in avbeat.track("recordings/demo.mkv"):
        print(beat.time, beat.bpm)

The names in `__all__` are the public API. Everything else may change between releases.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from avbeat.audio.features import Features
    from avbeat.errors import AvbeatError
    from avbeat.events import (
        Action,
        Beat,
        Change,
        Control,
        Decision,
        Frame,
        Reading,
        ScorePosition,
        Sound,
        Status,
        Strike,
    )
    from avbeat.formats.score_file import read_score
    from avbeat.kit.mixer import DrumSound
    from avbeat.listeners.listener import Listener
    from avbeat.pipeline import Pipeline
    from avbeat.replay import track
    from avbeat.settings import Settings, load_settings

__all__ = [
    "Action",
    "AvbeatError",
    "Beat",
    "Change",
    "Control",
    "Decision",
    "DrumSound",
    "Features",
    "Frame",
    "Listener",
    "Pipeline",
    "Reading",
    "ScorePosition",
    "Settings",
    "Sound",
    "Status",
    "Strike",
    "load_settings",
    "read_score",
    "track",
]

_HOMES = {
    "AvbeatError": "errors",
    "DrumSound": "kit.mixer",
    "Features": "audio.features",
    "Listener": "listeners.listener",
    "Pipeline": "pipeline",
    "Settings": "settings",
    "load_settings": "settings",
    "read_score": "formats.score_file",
    "track": "replay",
}


def __getattr__(name: str) -> object:
    """Import on first use, so that `avbeat --help` and the device processes start without Numba and PyAV."""
    if name not in __all__:
        raise AttributeError(f"module 'avbeat' has no attribute {name!r}")
    return getattr(importlib.import_module(f"avbeat.{_HOMES.get(name, 'events')}"), name)


def __dir__() -> list[str]:
    return __all__
