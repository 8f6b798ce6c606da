"""Probabilistic latent component analysis on a sliding window (Grunberg 2014, sections 6.1.2 and 6.4)."""

import numpy as np

from avbeat.events import Samples
from avbeat.listeners.plca.spectrogram import FRAME_S
from avbeat.settings.grunberg import PlcaSettings

_FIRST_WINDOW_S = 1.45
_NEW_COLUMN_ITERATIONS = 8
# EM multiplies, so whatever reaches 0 stays there; floors also keep silence from dividing by it.
_COLUMN_FLOOR = np.float32(1e-4)
_ACTIVATION_FLOOR = np.float32(1e-5)
_SEED_SHARE = np.float32(1e-3)
"""Of the random start, mixed in at each update so that components which silence made alike can part again."""


def em_step(columns: Samples, activations: Samples, spectra: Samples) -> None:
    """Eqs. 6.1 to 6.3 in place, as matrix products.

    `columns` is (frames, rows) and `spectra`, P(f|z), is (components, rows). `activations`, (frames, components), is
    P_t(z) times the column's sum, so that it keeps the loudness.
    """
    ratio = activations @ spectra
    np.divide(columns, ratio, out=ratio)
    growth = activations.T @ ratio
    activations *= ratio @ spectra.T
    spectra *= growth
    spectra /= spectra.sum(axis=1, keepdims=True)
    np.maximum(activations, _ACTIVATION_FLOOR, out=activations)


class SlidingPlca:
    """Keeps `activations` @ `spectra` close to the latest columns. Both mean nothing until `is_ready`."""

    def __init__(self, settings: PlcaSettings, rows: int) -> None:
        self._settings = settings
        self._window_frames = round(settings.window_s / FRAME_S)
        self._columns = np.zeros((0, rows), np.float32)
        self.activations = np.zeros((0, settings.components), np.float32)
        self.spectra = np.random.default_rng(0).uniform(0.1, 1.1, (settings.components, rows)).astype(np.float32)
        self.spectra /= self.spectra.sum(axis=1, keepdims=True)
        self._seed = _SEED_SHARE * self.spectra
        self.is_ready = False

    def push(self, columns: Samples) -> None:
        """Slide the window on by `columns`, shape (frames, rows), and update the model."""
        columns = columns + _COLUMN_FLOOR
        self.spectra += self._seed
        activations = np.ones((len(columns), len(self.spectra)), np.float32)
        for _ in range(_NEW_COLUMN_ITERATIONS):
            activations *= (columns / (activations @ self.spectra)) @ self.spectra.T
        self._columns = np.concatenate([self._columns, columns])[-self._window_frames :]
        self.activations = np.concatenate([self.activations, activations])[-self._window_frames :]
        if len(self._columns) * FRAME_S >= _FIRST_WINDOW_S:
            for _ in range(self._settings.iterations if self.is_ready else self._settings.first_iterations):
                em_step(self._columns, self.activations, self.spectra)
            self.is_ready = True
