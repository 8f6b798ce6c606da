"""The network's input from plain samples, with no echo."""

import numpy as np

from avbeat.audio.learned import spectrogram
from avbeat.audio.learned.inputs import NetworkInput
from avbeat.audio.learned.spectrogram import BANDS, Floats
from avbeat.events import RATE_HZ


class Hearing:
    """`NetworkInput` for a caller that has samples rather than `Features`."""

    def __init__(self) -> None:
        self._input, self.echo_power = NetworkInput(), np.zeros(BANDS, np.float32)
        self.window_samples = len(spectrogram.window(RATE_HZ))

    def unsuppressed(self, _count: int) -> Floats:
        return self._samples

    def hear(self, samples: Floats) -> Floats | None:
        self._samples = samples
        return self._input.push(self)  # type: ignore[arg-type]
