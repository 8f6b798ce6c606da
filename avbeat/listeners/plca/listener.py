"""Grunberg's beat learner (2014, chapter 6): follow the periodic components of the percussive sound."""

import numpy as np
from numpy.typing import NDArray

from avbeat.audio.features import Features
from avbeat.events import HOP_SAMPLES, RATE_HZ, Hint, Reading, Samples
from avbeat.kernels import kernel
from avbeat.listeners.listener import Listener
from avbeat.listeners.plca.model import SlidingPlca
from avbeat.listeners.plca.placement import TEMPI_BPM, BeatPlacer
from avbeat.listeners.plca.spectrogram import FRAME_S, FRAME_SAMPLES, StackedSpectrogram
from avbeat.settings.tree import Settings

_STEP_FRAMES = 4
_STEP_SAMPLES = _STEP_FRAMES * FRAME_SAMPLES
_TRAIN_PERIODS = 60 / np.geomspace(51, 188, 74) / FRAME_S
_PERIODICITY_POWER = 4
_LOCAL_MEAN_FRAMES = 16
_STEADY_RIPPLE = 0.05
"""Accents under this share of the sound's level are the ripple of a steady sound."""
_ACCENT_DELAY_S = 0.006
"""From a note's start to the end of the frame with its accent, besides the half window that the FFT lags."""
_CHANCE_REPETITION = 0.06
_CLEAR_REPETITION = 0.2


@kernel
def impulse_train_fit(signals: Samples, periods: NDArray[np.float64]) -> Samples:
    """For each column of `signals`, shape (frames, components), its best correlation with any impulse train.

    The trains have each of `periods`, in frames, at every phase (section 6.3). Columns must have mean 0, so that the
    thesis's constant between the impulses drops out. The result is Pearson's r times the column's norm.
    """
    frames, components = signals.shape
    best = np.zeros(components, np.float32)
    total = np.empty(components, np.float32)
    for period in periods:
        for phase in range(min(int(period), frames)):
            impulses = int((frames - 1 - phase) / period) + 1
            total[:] = 0
            for impulse in range(impulses):
                frame = frames - 1 - phase - int(impulse * period + 0.5)
                for component in range(components):
                    total[component] += signals[frame, component]
            scale = np.float32(1 / np.sqrt(impulses * (1 - impulses / frames)))
            for component in range(components):
                best[component] = max(best[component], total[component] * scale)
    return best


def _rises(signal: Samples) -> Samples:
    rises = np.zeros_like(signal)
    np.maximum(signal[1:] - signal[:-1], 0, out=rises[1:])
    return rises


class PlcaListener(Listener):
    """Gives a reading every 93 ms."""

    name = "plca"

    def __init__(self, settings: Settings) -> None:
        self._settings = settings.plca.model_copy()
        self._spectrogram = StackedSpectrogram(self._settings)
        self._model = SlidingPlca(self._settings, self._spectrogram.rows)
        self._placer = BeatPlacer(settings.tempo, round(self._settings.window_s / FRAME_S))
        self._delay_s = _ACCENT_DELAY_S + self._spectrogram.overlap_samples / RATE_HZ
        self._waiting_samples = 0
        self._accent_time = 0.0
        self._weights = np.zeros(self._settings.components, np.float32)
        impulse_train_fit(np.zeros((2, 1), np.float32), _TRAIN_PERIODS)

    def listen(self, features: Features) -> Reading | None:
        self._waiting_samples += HOP_SAMPLES
        if self._waiting_samples < _STEP_SAMPLES:
            return None
        overlap = self._spectrogram.overlap_samples
        columns = self._spectrogram.push(features.recent(overlap + self._waiting_samples)[: overlap + _STEP_SAMPLES])
        self._waiting_samples -= _STEP_SAMPLES
        self._accent_time = features.time - self._waiting_samples / RATE_HZ - self._delay_s
        for update in columns.reshape(-1, self._settings.update_frames, columns.shape[1]):
            self._model.push(update)
        if not self._model.is_ready:
            return None

        self._weights = self._weigh_components()
        placement = self._placer.place(self._accent(), _STEP_FRAMES)
        until_beat_s = (self._accent_time + placement.until_beat_s - features.time) % placement.period_s
        clarity = (placement.repetition - _CHANCE_REPETITION) / (_CLEAR_REPETITION - _CHANCE_REPETITION)
        confidence = min(max(clarity, 0.0), 1.0) * placement.certainty**0.5
        return Reading(features.time, 60 / placement.period_s, confidence, features.time + until_beat_s)

    def steer(self, hint: Hint) -> None:
        self._placer.steer(hint.bpm, None if hint.beat_time is None else self._accent_time - hint.beat_time)

    def insight(self) -> dict[str, NDArray[np.floating]]:
        """Empty until the first reading; then:

        `beat_spectrum` (bands,) and `beat_spectrogram` (stacked frames, bands), magnitudes with a peak of 1, at
        `beat_spectrum_hz`; `beat_activation` (frames,) at `beat_activation_s`; `component_weights` (components,); and
        `tempo_spectrum` at `tempo_axis_bpm`.
        """
        if not self._model.is_ready:
            return {}
        activations = self._model.activations
        strengths = self._weights * _rises(activations).mean(axis=0)
        spectrogram = self._spectrogram.unwhitened(strengths @ self._model.spectra)
        spectrum = spectrogram.max(axis=0)
        peak = spectrum.max() or np.float32(1)
        return {
            "beat_spectrum": spectrum / peak,
            "beat_spectrogram": spectrogram / peak,
            "beat_spectrum_hz": self._spectrogram.band_hz.copy(),
            "beat_activation": activations @ self._weights,
            "beat_activation_s": self._accent_time - FRAME_S * np.arange(len(activations))[::-1],
            "component_weights": self._weights.copy(),
            "tempo_spectrum": self._placer.belief.sum(axis=1),
            "tempo_axis_bpm": TEMPI_BPM.copy(),
        }

    def _weigh_components(self) -> Samples:
        """1 for the component whose rises best fit an impulse train, less for the others."""
        rises = _rises(self._model.activations)
        rises -= rises.mean(axis=0)
        tiny = np.float32(1e-9)
        fit = impulse_train_fit(rises, _TRAIN_PERIODS) / (np.linalg.norm(rises, axis=0) + tiny) + tiny
        fit[np.argsort(-fit)[self._settings.beat_components :]] = 0
        return (fit / fit.max()) ** _PERIODICITY_POWER

    def _accent(self) -> Samples:
        """The rises of the weighted activations above their local mean, scaled to a variance of at most 1."""
        activation = self._model.activations @ self._weights
        rises = _rises(activation)
        local_mean = np.full(_LOCAL_MEAN_FRAMES, 1 / _LOCAL_MEAN_FRAMES, np.float32)
        accent = rises - np.convolve(rises, local_mean)[: len(rises)]
        accent -= accent.mean()
        return accent / np.hypot(accent.std(), _STEADY_RIPPLE * activation.mean())
