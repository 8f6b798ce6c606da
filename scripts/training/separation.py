"""Rough stems of a real band, so that real basses and chords can be heard without their drums."""

import numpy as np
import scipy.ndimage
from numpy.typing import NDArray

from avbeat.audio.spectrogram import WINDOW_SECONDS, Floats

from .material import encode_spectra, spectra

SUSTAINED_FRAMES = 7
BROAD_BINS = 9
MARGIN = 3.0  # how far a partial must stand out to be kept
BASS_BELOW_HZ = 220.0


def separated(samples: Floats) -> dict[str, NDArray[np.uint8]]:
    """Codes of `bass` and `chords`: what lasts and is narrow in frequency, as in Fitzgerald's method (2010).

    Openings stand in for its median filters, as they are quicker and leave each note's start where it is.
    """
    power = spectra(samples)
    sustained = scipy.ndimage.grey_opening(power, (SUSTAINED_FRAMES, 1))
    broad = scipy.ndimage.uniform_filter1d(scipy.ndimage.minimum_filter1d(power, BROAD_BINS), BROAD_BINS)
    pitched = np.minimum(power, 2 * sustained) * (sustained / (sustained + MARGIN * np.abs(broad) + 1e-20)) ** 2
    low = 1 / (1 + (np.arange(power.shape[1], dtype=np.float32) / WINDOW_SECONDS / BASS_BELOW_HZ) ** 5)
    return {"bass": encode_spectra(pitched * low), "chords": encode_spectra(pitched * (1 - low) ** 2)}
