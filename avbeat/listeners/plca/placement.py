"""Placing beats on an accent signal, ahead of time.

The thesis steps from beat to beat at one tempo, after the fact. This is the same dynamic programme run forward over all
tempi and phases at once, so it predicts, and a wrong step does not last.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avbeat.events import Samples
from avbeat.kernels import kernel
from avbeat.listeners.plca.spectrogram import FRAME_S
from avbeat.settings.tree import TempoSettings

TEMPI_BPM = np.geomspace(50, 250, 88)
_PERIODS = 60 / TEMPI_BPM / FRAME_S
_PHASES = 48

_USUAL_BPM = 120.0
_USUAL_OCTAVES = 0.7
_HINTED_OCTAVES = 0.25
_HINTED_PHASE_SPREAD = 0.08
# The weights of the evidence and the chances of change are per step of four frames.
_PRIOR_WEIGHT = 0.1
_ACCENT_WEIGHT = 0.45
_REPETITION_WEIGHT = 1.0
_DRIFT_CHANCE = 0.04
_JUMP_CHANCE = 1e-3
_BEAT_WIDTH_FRAMES = 1.2
_OFF_BEAT_ACCENT = 0.2
_LARGEST_ACCENT = 8.0
_REPEAT_WEIGHTS = (1, 1, 0.5, 1)
"""How much the accent's likeness to itself one to four beats earlier counts."""
_LAG_WIDTH_FRAMES = 0.7
_LONGEST_LAG_SHARE = 0.8
_NEAR_TEMPI = 2
_NEAR_PHASES = np.arange(-4, 5)


class Placement(NamedTuple):
    """`certainty` is the probability of this tempo and phase; `repetition` the accent's autocorrelation at it."""

    period_s: float
    until_beat_s: float
    certainty: float
    repetition: float


@kernel
def advance(belief: Samples, periods: NDArray[np.float64], accents: Samples, expected: Samples) -> Samples:
    """Move `belief`, shape (tempi, phases), on by a frame for each of `accents`, and weigh it by them.

    `expected` is the accent at each tempo and phase, with the phases written out twice: (tempi, 2 × phases).
    """
    phases = belief.shape[1]
    moved = np.empty_like(belief)
    fit = np.empty(phases, np.float32)
    for tempo in range(len(belief)):
        per_frame = phases / periods[tempo]
        fit[:] = 0
        for frame in range(len(accents)):
            shifted = expected[tempo, phases - int((len(accents) - 1 - frame) * per_frame + 0.5) :]
            for phase in range(phases):
                fit[phase] += accents[frame] * shifted[phase]
        whole = int(len(accents) * per_frame)
        part = len(accents) * per_frame - whole
        for phase in range(phases):
            before = (1 - part) * belief[tempo, phase - whole] + part * belief[tempo, phase - whole - 1]
            moved[tempo, phase] = before * np.exp(fit[phase])
    return moved


def _expected_accents() -> Samples:
    phase = np.arange(_PHASES) / _PHASES
    widths = _BEAT_WIDTH_FRAMES / _PERIODS[:, None]
    shape = np.exp(-0.5 * (np.minimum(phase, 1 - phase) / widths) ** 2)
    shape += _OFF_BEAT_ACCENT * np.exp(-0.5 * ((phase - 0.5) / widths) ** 2)
    return np.tile(_ACCENT_WEIGHT * (shape - shape.mean(axis=1, keepdims=True)), 2).astype(np.float32)


def _repeat_combs(frames: int) -> Samples:
    """(tempi, lags): averages an autocorrelation over each period's first multiples."""
    multiples = _PERIODS[:, None] * np.arange(1, len(_REPEAT_WEIGHTS) + 1)
    weights = np.where(multiples < _LONGEST_LAG_SHARE * frames, _REPEAT_WEIGHTS, 0)
    teeth = np.exp(-0.5 * np.minimum(((np.arange(frames) - multiples[..., None]) / _LAG_WIDTH_FRAMES) ** 2, 50))
    teeth /= teeth.sum(axis=2, keepdims=True) * np.sqrt(1 - np.arange(frames) / frames)
    return (np.einsum("tm,tml->tl", weights, teeth) / weights.sum(axis=1, keepdims=True)).astype(np.float32)


class BeatPlacer:
    """`belief`, shape (tempi, phases), is the probability of each tempo and of each share of a beat gone by."""

    def __init__(self, tempo: TempoSettings, window_frames: int) -> None:
        self._expected = _expected_accents()
        self._combs = _repeat_combs(window_frames)
        self.belief = np.full((len(_PERIODS), _PHASES), 1 / len(_PERIODS) / _PHASES, np.float32)
        self._prefer(tempo.hint_bpm)
        advance(self.belief, _PERIODS, np.zeros(1, np.float32), self._expected)

    def steer(self, bpm: float | None, since_beat_s: float | None) -> None:
        """Lean toward a tempo from now on, and toward a beat that fell `since_beat_s` before the last frame's end."""
        if bpm is not None:
            self._prefer(bpm)
            self.belief[:] = np.exp(self._log_prior - self._log_prior.max())[:, None] ** 4
        if since_beat_s is not None:
            offsets = np.arange(_PHASES) / _PHASES - since_beat_s / FRAME_S / _PERIODS[:, None]
            nearness = np.exp(-0.5 * (((offsets + 0.5) % 1 - 0.5) / _HINTED_PHASE_SPREAD) ** 2)
            self.belief[:] = self.belief.sum(axis=1, keepdims=True) * nearness
        self.belief /= self.belief.sum()

    def place(self, accent: Samples, new_frames: int) -> Placement:
        """`accent` is the window's accent signal, of mean 0 and variance up to 1; its last `new_frames` are new."""
        lags = self._combs.shape[1]
        spectrum = np.fft.rfft(accent, 4 * lags)
        repetition = self._combs @ np.fft.irfft(spectrum.real**2 + spectrum.imag**2)[:lags] / len(accent)

        before = (1 - 2 * _DRIFT_CHANCE) * self.belief + _JUMP_CHANCE / self.belief.size
        before[1:] += _DRIFT_CHANCE * self.belief[:-1]
        before[:-1] += _DRIFT_CHANCE * self.belief[1:]
        self.belief = advance(before, _PERIODS, np.minimum(accent[-new_frames:], _LARGEST_ACCENT), self._expected)
        self.belief *= np.exp(_REPETITION_WEIGHT * repetition + _PRIOR_WEIGHT * self._log_prior)[:, None]
        self.belief /= self.belief.sum()

        by_tempo = self.belief.sum(axis=1)
        best = int(np.convolve(by_tempo, np.ones(3), "same").argmax())
        near = slice(max(best - _NEAR_TEMPI, 0), best + _NEAR_TEMPI + 1)
        period_s = float(by_tempo[near] @ _PERIODS[near] / by_tempo[near].sum()) * FRAME_S
        around = self.belief[near].sum(axis=0)[(np.arange(_PHASES)[:, None] + _NEAR_PHASES) % _PHASES]
        peak = int(around.sum(axis=1).argmax())
        certainty = float(around[peak].sum())
        phase = (peak + float(around[peak] @ _NEAR_PHASES) / certainty) / _PHASES
        return Placement(period_s, (1 - phase) * period_s, min(certainty, 1.0), float(repetition[near].max()))

    def _prefer(self, bpm: float | None) -> None:
        octaves = np.log2(TEMPI_BPM / (bpm or _USUAL_BPM))
        self._log_prior = -0.5 * (octaves / (_HINTED_OCTAVES if bpm else _USUAL_OCTAVES)) ** 2
