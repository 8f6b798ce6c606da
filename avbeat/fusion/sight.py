"""The picture as evidence for the belief."""

from collections.abc import Sequence

from avbeat.events import Reading, Sight
from avbeat.fusion.state_space import BarPointer, Floats
from avbeat.settings import Settings


class SightEvidence:
    """`weight`, from 0 to 1, is how much the picture counts. `is_moving` is None when it cannot tell."""

    def __init__(self, settings: Settings) -> None:
        self.weight = 0.0
        self.is_moving: bool | None = None

    def watch(self, sights: Sequence[Sight], time: float, pointer: BarPointer | None, audio_certainty: float) -> None:
        """Take a tick's frames. `pointer` is the reading at `time`, and the ear is that sure of it."""

    def take(self, time: float, seen: Reading | None, audio_weight: float) -> tuple[Floats | None, Floats | None]:
        """The log-likelihoods, in nats, of each of `TEMPI_BPM` and of each cell of a beat, at `time`.

        They are those of the frames since the last call, and of `seen`, the picture's tempo if it passed the gate.
        """
        return None, None
