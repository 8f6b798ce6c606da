"""The learned listener: the network's outputs as evidence, with their peak as a plain reading."""

import math

import numpy as np
from numpy.typing import NDArray

from avbeat.audio.features import Features
from avbeat.audio.spectrogram import Floats
from avbeat.events import Reading
from avbeat.kernels import kernel
from avbeat.listeners.learned import layout
from avbeat.listeners.learned.inputs import NetworkInput
from avbeat.listeners.learned.network import Network
from avbeat.listeners.learned.weights import BUILT_IN, NEVER_LOGIT, read_weights
from avbeat.listeners.listener import Listener
from avbeat.settings import Settings

_PEAK_CLASSES = 2
_SLOWEST_BPM = float(layout.TEMPO_CLASSES_BPM[0])
_TEMPO_CLASS_RATIO = float(layout.TEMPO_CLASSES_BPM[1] / layout.TEMPO_CLASSES_BPM[0])


@kernel
def softmax_peak(logits: Floats, wraps: bool) -> tuple[float, float, float]:
    """The mean class and the mass around the likeliest class, and the likeliest's chance over the RMS of all."""
    best = logits.argmax()
    chances = np.exp(logits - logits[best])
    mass, moment = 0.0, 0.0
    for offset in range(-_PEAK_CLASSES, _PEAK_CLASSES + 1):
        if wraps or 0 <= best + offset < len(logits):
            mass += chances[(best + offset) % len(logits)]
            moment += offset * chances[(best + offset) % len(logits)]
    return best + moment / mass, mass / chances.sum(), 1 / math.sqrt((chances * chances).mean())


def reading_of(time: float, logits: Floats) -> Reading:
    """The peak of the outputs for the step that ends at `time`. It is confident of music with a plain phase."""
    tempo_class, _, snr = softmax_peak(logits[layout.TEMPO], False)
    phase_class, phase_mass, _ = softmax_peak(logits[layout.PHASE], True)
    bpm, phase = _SLOWEST_BPM * _TEMPO_CLASS_RATIO**tempo_class, phase_class / layout.PHASE_CLASSES % 1
    meter, nearest = layout.BAR_CLASSES[logits[layout.BAR].argmax()]
    confidence = (0.5 + 0.5 * math.tanh(logits[layout.PRESENCE] / 2)) * math.sqrt(phase_mass)
    position = nearest % meter + 1 if phase < 0.5 else nearest
    return Reading(time, bpm, confidence, time + (1 - phase) * 60 / bpm, position, meter, snr, logits=logits)


class LearnedListener(Listener):
    """Gives a reading with phase and bar on every second tick."""

    name = "learned"

    def __init__(self, settings: Settings) -> None:
        weights = read_weights(settings.learned.weights or BUILT_IN)
        self._input, self._network = NetworkInput(), Network(weights)
        self._outputs = layout.BEAT_OUTPUTS if weights["head.bias"][-1] == NEVER_LOGIT else layout.OUTPUTS
        self._logits = np.zeros(self._outputs, np.float32)
        silence = Features()
        for _ in range(layout.FRAMES_PER_STEP):  # Compile now, not during the performance; then start afresh.
            self.listen(silence)
        self._input, self._network = NetworkInput(), Network(weights)

    def listen(self, features: Features) -> Reading | None:
        if (inputs := self._input.push(features)) is None:
            return None
        self._logits = self._network.step(*inputs)[: self._outputs]
        return reading_of(features.time, self._logits)

    def insight(self) -> dict[str, NDArray[np.floating]]:
        chances = np.exp(self._logits[layout.TEMPO] - self._logits[layout.TEMPO].max())
        return {"tempo_spectrum": chances / chances.sum(), "tempo_axis_bpm": layout.TEMPO_CLASSES_BPM.copy()}
