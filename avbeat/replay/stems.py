"""A take's drum part as stereo sound, with a stem for each drum."""

from collections import deque
from collections.abc import Iterable
from pathlib import Path

from avbeat.events import Drum, Samples, Strike
from avbeat.kit.kit import HI_HAT, Kit
from avbeat.kit.mixer import Mixer

_STEM_OF = {drum: Drum.HAT if drum in HI_HAT else drum for drum in Drum}
"""The hi-hat is one instrument, whether it is closed, open or trodden."""


def stem_paths(folder: Path) -> dict[Drum, Path]:
    """Every file that a folder of stems may get."""
    return {stem: folder / f"{stem}.wav" for stem in _STEM_OF.values()}


class Stems:
    """Renders the drums that `strikes` play, at volume 1 and the kit's rate. Go forwards only."""

    def __init__(self, kit: Kit, strikes: Iterable[Strike]) -> None:
        self._rate_hz = kit.rate_hz
        self._waiting = deque(sorted(strikes, key=lambda strike: strike.time))
        self.drums = sorted({_STEM_OF[strike.drum] for strike in self._waiting})
        self._mixers = {drum: Mixer(kit, kit.rate_hz, 1.0) for drum in self.drums}

    def render(self, start_time: float, frames: int) -> dict[Drum, Samples]:
        """(frames, 2) for each of `drums`."""
        while self._waiting and self._waiting[0].time < start_time + (frames + 1) / self._rate_hz:
            strike = self._waiting.popleft()
            self._mixers[_STEM_OF[strike.drum]].add(strike)
        return {drum: mixer.render(start_time, frames, stereo=True) for drum, mixer in self._mixers.items()}
