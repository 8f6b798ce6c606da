"""The network's input for a whole example at once."""

import numba
import numpy as np

from avbeat.audio.spectrogram import BANDS, Floats
from avbeat.listeners.learned.harmony import FOLDING, HISTORY_STEPS, PROFILE, add_harmony
from avbeat.listeners.learned.inputs import Inputs, add_frame
from avbeat.listeners.learned.layout import FRAMES_PER_STEP, HARMONY_INPUTS, INPUT_CHANNELS, SOUND_CHANNELS


@numba.njit  # not cached, as the cache would not notice a change in the kernels that it calls
def _inputs(power: Floats, echo: Floats, folding: Floats) -> tuple[Floats, Floats]:
    images = np.empty((len(power) // FRAMES_PER_STEP, BANDS, INPUT_CHANNELS), np.float32)
    image, player, level = np.zeros((BANDS, INPUT_CHANNELS), np.float32), np.zeros(BANDS, np.float32), 0.0
    harmony = np.empty((len(images), HARMONY_INPUTS), np.float32)
    history = np.zeros((HISTORY_STEPS + 1, PROFILE), np.float32)
    for step in range(len(images)):
        for frame in range(step * FRAMES_PER_STEP, (step + 1) * FRAMES_PER_STEP):
            level = add_frame(power[frame], echo[frame], frame, level, player, image)
        images[step] = image
        add_harmony(image[:, SOUND_CHANNELS - 2], folding, step, history, harmony[step])
    return images, harmony


def features(power: Floats, echo: Floats | None = None) -> Inputs:
    """Every step's inputs, from the (frames, BANDS) power that is heard and the echo expected in it."""
    power = np.array(power, np.float32, order="C")
    echo = np.zeros_like(power) if echo is None else np.ascontiguousarray(echo, np.float32)
    return Inputs(*_inputs(power, echo, FOLDING))
