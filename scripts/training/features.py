"""The network's input for a whole example at once."""

import numba
import numpy as np

from avbeat.audio.spectrogram import BANDS, Floats
from avbeat.listeners.learned.inputs import add_frame
from avbeat.listeners.learned.layout import FRAMES_PER_STEP, INPUT_CHANNELS


@numba.njit  # not cached, as the cache would not notice a change in add_frame
def _images(power: Floats, echo: Floats) -> Floats:
    images = np.empty((len(power) // FRAMES_PER_STEP, BANDS, INPUT_CHANNELS), np.float32)
    image, player, level = np.zeros((BANDS, INPUT_CHANNELS), np.float32), np.zeros(BANDS, np.float32), 0.0
    for frame in range(len(images) * FRAMES_PER_STEP):
        level = add_frame(power[frame], echo[frame], frame, level, player, image)
        if frame % FRAMES_PER_STEP == FRAMES_PER_STEP - 1:
            images[frame // FRAMES_PER_STEP] = image
    return images


def features(power: Floats, echo: Floats | None = None) -> Floats:
    """(steps, BANDS, INPUT_CHANNELS) from the (frames, BANDS) power that is heard and the echo expected in it."""
    power = np.array(power, np.float32, order="C")
    images: Floats = _images(power, np.zeros_like(power) if echo is None else np.ascontiguousarray(echo, np.float32))
    return images
