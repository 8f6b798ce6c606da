"""The learned listener: hearing, network and decoder in a row."""

import numpy as np
from numpy.typing import NDArray

from avbeat.audio.features import Features
from avbeat.audio.learned.beat_filter import TEMPI_BPM
from avbeat.audio.learned.decoder import Decoder
from avbeat.audio.learned.hearing import Hearing
from avbeat.audio.learned.layout import FRAMES_PER_STEP
from avbeat.audio.learned.network import Network
from avbeat.audio.learned.weights import BUILT_IN, read_weights
from avbeat.audio.listener import Listener
from avbeat.events import Hint, Reading
from avbeat.settings import Settings


class LearnedListener(Listener):
    """Gives a reading with phase and bar on every second tick."""

    name = "learned"

    def __init__(self, settings: Settings) -> None:
        weights = read_weights(settings.learned.weights or BUILT_IN)
        self._hearing, self._network, self._decoder = Hearing(), Network(weights), Decoder(settings)
        silence = Features()
        for _ in range(FRAMES_PER_STEP):  # Compile now, not during the performance; then start afresh.
            self.listen(silence)
        self._hearing, self._network, self._decoder = Hearing(), Network(weights), Decoder(settings)

    def listen(self, features: Features) -> Reading | None:
        image = self._hearing.hear(features.recent(self._hearing.window_samples))
        return None if image is None else self._decoder.decode(features.time, self._network.step(image))

    def steer(self, hint: Hint) -> None:
        self._decoder.steer(hint)

    def insight(self) -> dict[str, NDArray[np.floating]]:
        return {"tempo_spectrum": self._decoder.beats.belief.sum(axis=1), "tempo_axis_bpm": TEMPI_BPM.copy()}
