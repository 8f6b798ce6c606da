"""Murata's spectro-temporal pattern matching (STPM), as Berman (2012, 6.1) rebuilt it.

The onsets in a mel spectrogram are compared with themselves a beat earlier, band by band.
"""

import math

import numpy as np
from numpy.typing import NDArray

from avbeat.audio.features import Features
from avbeat.events import HOP_SAMPLES, RATE_HZ, TICK_S, Hint, Reading, Samples
from avbeat.listeners.listener import Listener
from avbeat.listeners.pulse_train import align_pulses, peak_offset
from avbeat.settings import Settings
from avbeat.settings.ensemble import StpmSettings

WINDOW_SAMPLES = 4096
SHIFT_SAMPLES = 512
FRAME_S = SHIFT_SAMPLES / RATE_HZ
MEL_BANDS = 64
ONSET_DELAY_S = 0.038
"""How long after a note starts the newest onset frame peaks."""

_WINDOW = np.hanning(WINDOW_SAMPLES + 1)[:-1].astype(np.float32)
_RIPPLE = 0.02  # Rises below this share of the loudest band are the window's ripple on a steady tone.
_PHASE_HISTORY_S = 4.0
_PHASE_HALF_LIFE_S = 1.5
_USUAL_BPM = 120.0
_HINT_OCTAVES = 0.4
_SAME_PATTERN = 0.9  # A half or third of the lag that matches this well, relative to the lag, is the beat itself.
_CHANCE_CONTRAST = 0.06
_SURE_CONTRAST = 0.2


def _mel_filters() -> Samples:
    """Triangular filters, shape (bands, bins), evenly spaced on the mel scale (Berman, eq. 6.1)."""
    edges_hz = 700 * (np.geomspace(1, 1 + RATE_HZ / 2 / 700, MEL_BANDS + 2) - 1)
    bins_hz = np.fft.rfftfreq(WINDOW_SAMPLES, 1 / RATE_HZ)
    return np.array([np.interp(bins_hz, edges_hz[i : i + 3], [0, 1, 0]) for i in range(MEL_BANDS)], np.float32)


class PatternMatcher:
    """STPM's tempo estimator. Call `push` on every tick, and `tempo` or `reliability` when they are wanted.

    `lags_s` are the beat intervals that are tried: those of the tempo range, and one more at each end.
    """

    def __init__(self, settings: StpmSettings) -> None:
        self._settings = settings
        shortest, longest = round(60 / settings.max_bpm / FRAME_S), round(60 / settings.min_bpm / FRAME_S)
        self._lags = np.arange(shortest - 1, longest + 2)
        self.lags_s = self._lags * FRAME_S
        self._width = round(settings.pattern_s / FRAME_S)
        frames = max(self._width + longest + 1, round(_PHASE_HISTORY_S / FRAME_S))
        self._filters = _mel_filters()
        self._mels = np.zeros((3, MEL_BANDS), np.float32)
        self._onsets = np.zeros((frames, MEL_BANDS - 2), np.float32)
        self._products = np.zeros((self._width, len(self._lags)), np.float32)
        self._frames = 0
        self._unused_samples = 0
        self._frame_end = 0.0
        self.next_beat(_USUAL_BPM)
        peak_offset(0.0, 0.0, 0.0)

    def push(self, features: Features) -> None:
        """Take in the frames that this tick completes."""
        self._unused_samples += HOP_SAMPLES
        while self._unused_samples >= SHIFT_SAMPLES:
            self._unused_samples -= SHIFT_SAMPLES
            self._add_frame(features.recent(WINDOW_SAMPLES + self._unused_samples)[:WINDOW_SAMPLES])
        self._frame_end = features.time - self._unused_samples / RATE_HZ

    def _add_frame(self, samples: Samples) -> None:
        self._mels[:-1] = self._mels[1:]
        self._mels[-1] = self._filters @ np.abs(np.fft.rfft(samples * _WINDOW))
        rise = self._mels[2] - self._mels[0]
        sobel = (rise[:-2] + 2 * rise[1:-1] + rise[2:]) / 4
        self._onsets[:-1] = self._onsets[1:]
        self._onsets[-1] = np.sqrt(np.maximum(sobel - _RIPPLE * self._mels.max(), 0))
        self._products[self._frames % self._width] = self._onsets[-1 - self._lags] @ self._onsets[-1]
        self._frames += 1

    def reliability(self) -> NDArray[np.float64]:
        """The normalised cross-correlation at each of `lags_s`, from 0 to 1 (Berman, eq. 6.2)."""
        energy = np.concatenate([[0], np.cumsum(np.square(self._onsets[::-1]).sum(axis=1, dtype=np.float64))])
        norms = np.sqrt(energy[self._width] * (energy[self._lags + self._width] - energy[self._lags]))
        return np.divide(self._products.sum(axis=0), norms, out=np.zeros(len(norms)), where=norms > 0)

    def tempo(self, expected_bpm: float | None = None) -> tuple[float, float]:
        """The tempo at the best peak of the reliability, preferring those near `expected_bpm`; and a confidence."""
        match = self.reliability()
        floor = float(np.median(match))
        contrast = (match - floor) / max(1 - floor, 1e-6)
        peaks = 1 + np.flatnonzero((match[1:-1] > match[:-2]) & (match[1:-1] >= match[2:]))
        if len(peaks) == 0:
            return expected_bpm or _USUAL_BPM, 0.0
        bpms = np.array([60 / FRAME_S / (self._lags[i] + peak_offset(*match[i - 1 : i + 2])) for i in peaks])
        heights = contrast[peaks]
        spread = _HINT_OCTAVES if expected_bpm else self._settings.preference_octaves
        best = np.argmax(heights * np.exp(-0.5 * (np.log2(bpms / (expected_bpm or _USUAL_BPM)) / spread) ** 2))
        if not expected_bpm:
            ratios = bpms / bpms[best]
            alike = (np.abs(ratios - np.maximum(ratios.round(), 1)) < 0.05) & (heights >= _SAME_PATTERN * heights[best])
            best = np.argmax(alike) if alike.any() else best
        # Until the pattern is full, a few onsets match by chance.
        filled = min(max((self._frames - self._lags[peaks[best]]) / self._width, 0), 1)
        confidence = (heights[best] * filled - _CHANCE_CONTRAST) / (_SURE_CONTRAST - _CHANCE_CONTRAST)
        return float(bpms[best]), float(np.clip(confidence, 0, 1))

    def next_beat(self, bpm: float) -> float:
        """A time, within a beat after the newest onset frame, at which the onsets of all bands recur at `bpm`."""
        period_s = 60 / bpm
        ages, _ = align_pulses(
            self._onsets.sum(axis=1)[np.newaxis],
            np.zeros(1, np.int64),
            np.array([period_s / FRAME_S]),
            _PHASE_HALF_LIFE_S / FRAME_S,
        )
        last_beat = self._frame_end - ONSET_DELAY_S - float(ages[0]) * FRAME_S
        return last_beat + period_s * math.ceil((self._frame_end - last_beat) / period_s)


class StpmListener(Listener):
    """Tempo by pattern matching, and phase from the same onsets."""

    name = "stpm"

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._matcher = PatternMatcher(settings.stpm)
        self._hint_bpm: float | None = None
        self._ticks = 0

    def listen(self, features: Features) -> Reading | None:
        self._matcher.push(features)
        self._ticks += 1
        if self._ticks % round(self._settings.stpm.interval_s / TICK_S):
            return None
        bpm, confidence = self._matcher.tempo(self._hint_bpm or self._settings.tempo.hint_bpm)
        next_beat = self._matcher.next_beat(bpm)
        return Reading(features.time, bpm, confidence, next_beat + 60 / bpm * (next_beat <= features.time))

    def steer(self, hint: Hint) -> None:
        self._hint_bpm = hint.bpm or self._hint_bpm

    def insight(self) -> dict[str, NDArray[np.floating]]:
        return {"tempo_axis_bpm": 60 / self._matcher.lags_s, "tempo_spectrum": self._matcher.reliability()}
