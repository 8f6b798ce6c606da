"""A forward filter over tempo and beat phase, fed by the network's outputs."""

import math

import numpy as np
from numpy.typing import NDArray

from avbeat.audio.learned.layout import PHASE_CLASSES, STEP_SECONDS, TEMPO_CLASSES_BPM
from avbeat.audio.learned.spectrogram import Floats
from avbeat.kernels import kernel
from avbeat.settings.learned import LearnedSettings

TEMPI_BPM = np.geomspace(44, 272, 92)
PHASES = 64

_LOG_TEMPO_STEP = math.log(TEMPI_BPM[1] / TEMPI_BPM[0])
_ADVANCE = (TEMPI_BPM / 60 * STEP_SECONDS * PHASES).astype(np.float32)
_TEMPO_CLASS = np.interp(np.log(TEMPI_BPM), np.log(TEMPO_CLASSES_BPM), np.arange(len(TEMPO_CLASSES_BPM)))
_PHASE_CLASS = np.arange(PHASES) * PHASE_CLASSES / PHASES
_SPREAD = 0.25
"""Variance, in phase cells², that every tempo gains in a step. Plain interpolation would favour whole-cell advances."""
_NEAR_TEMPI, _NEAR_PHASES = 4, 9
_TOLD_TEMPO_SPREAD, _TOLD_PHASE_SPREAD_BEATS = 0.03, 0.05


@kernel
def likelihoods(logits: Floats, classes: NDArray[np.float64], weight: float) -> Floats:
    """The softmax of `logits` at fractional `classes`, which wrap around, to the power `weight` and scaled to 1."""
    largest, result = logits.max(), np.empty(len(classes), np.float32)
    for index, place in enumerate(classes):
        below = int(place)
        logit = logits[below] + (place - below) * (logits[(below + 1) % len(logits)] - logits[below])
        result[index] = math.exp(weight * (logit - largest))
    return result


@kernel
def forward(belief: Floats, advance: Floats, drift: float, jump: float, of_tempo: Floats, of_phase: Floats) -> None:
    """One step of `belief`, shape (tempi, phases), in place.

    The share `drift` moves to each neighbouring tempo and the share `jump` to anywhere. Each row then turns by its
    `advance` and is weighed by the likelihoods.
    """
    tempi, phases = belief.shape
    moved = np.empty((tempi, 2 * phases + 2), np.float32)
    stay, leave, floor = np.float32(1 - 2 * drift), np.float32(drift), np.float32(jump / belief.size)
    for tempo in range(tempi):
        slower, here, faster, row = (
            belief[max(tempo - 1, 0)],
            belief[tempo],
            belief[min(tempo + 1, tempi - 1)],
            moved[tempo],
        )
        for phase in range(phases):
            row[phase] = stay * here[phase] + leave * (slower[phase] + faster[phase]) + floor
        for phase in range(phases):
            row[phase + phases] = row[phase]
        row[2 * phases], row[2 * phases + 1] = row[0], row[1]
    total = np.float32(0)
    for tempo in range(tempi):
        whole = round(advance[tempo])
        rest = advance[tempo] - whole
        further, less = np.float32((_SPREAD + rest * rest + rest) / 2), np.float32((_SPREAD + rest * rest - rest) / 2)
        middle, source, row = np.float32(1) - further - less, moved[tempo, phases - whole - 1 :], belief[tempo]
        for phase in range(phases):
            turned = further * source[phase] + middle * source[phase + 1] + less * source[phase + 2]
            row[phase] = turned * of_tempo[tempo] * of_phase[phase]
            total += row[phase]
    belief *= np.float32(1) / total


@kernel
def summit(belief: Floats, tempo: int, phase: int) -> tuple[float, float, float]:
    """The mass near a cell, and the mean tempo index and phase index of that mass."""
    tempi, phases = belief.shape
    mass, tempo_sum, phase_sum = 1e-30, 0.0, 0.0
    for row in range(max(tempo - _NEAR_TEMPI, 0), min(tempo + _NEAR_TEMPI + 1, tempi)):
        for offset in range(-_NEAR_PHASES, _NEAR_PHASES + 1):
            share = belief[row, (phase + offset) % phases]
            mass += share
            tempo_sum += share * (row - tempo)
            phase_sum += share * offset
    return mass, tempo + tempo_sum / mass, (phase + phase_sum / mass) % phases


@kernel
def phase_fit(logits: Floats, phase: float) -> float:
    """How much likelier than chance the network finds `phase`, in nats."""
    total = 0.0
    for logit in logits:
        total += math.exp(logit - logits[round(phase * len(logits)) % len(logits)])
    return math.log(len(logits) / total)


class BeatFilter:
    """After each `step`: `bpm`, the `phase` in beats since the last one, and the `certainty` that both are right."""

    def __init__(self, settings: LearnedSettings) -> None:
        self._settings = settings
        self.belief = np.full((len(TEMPI_BPM), PHASES), 1 / (len(TEMPI_BPM) * PHASES), np.float32)
        self.preference = np.ones(len(TEMPI_BPM), np.float32)
        """A factor on each tempo at every step."""
        self._tempo_index = self._phase_index = self.certainty = 0.0

    @property
    def bpm(self) -> float:
        return float(TEMPI_BPM[0]) * math.exp(self._tempo_index * _LOG_TEMPO_STEP)

    @property
    def phase(self) -> float:
        return self._phase_index / PHASES

    def step(self, phase_logits: Floats, tempo_logits: Floats) -> None:
        settings, belief = self._settings, self.belief
        drift = (settings.tempo_drift / _LOG_TEMPO_STEP) ** 2 * STEP_SECONDS / 2
        of_tempo = likelihoods(tempo_logits, _TEMPO_CLASS, settings.tempo_weight) * self.preference
        of_phase = likelihoods(phase_logits, _PHASE_CLASS, settings.phase_weight)
        forward(belief, _ADVANCE, drift, settings.jump_chance * STEP_SECONDS, of_tempo, of_phase)
        tempo = round(self._tempo_index)
        followed = summit(belief, tempo, round(self._phase_index + float(_ADVANCE[tempo])))
        if followed[0] < 0.5:
            rival = summit(belief, *divmod(int(belief.argmax()), PHASES))
            if rival[0] > settings.loyalty * followed[0]:
                followed = rival
        self.certainty, self._tempo_index, self._phase_index = followed

    def assume(self, bpm: float, phase: float | None) -> None:
        """Start again from a tempo, and a phase if it is known."""
        of_tempo = np.exp(-0.5 * (np.log(TEMPI_BPM / np.clip(bpm, *TEMPI_BPM[[0, -1]])) / _TOLD_TEMPO_SPREAD) ** 2)
        of_phase = np.ones(PHASES)
        if phase is not None:
            of_phase = np.exp(
                -0.5 * (((np.arange(PHASES) / PHASES - phase + 0.5) % 1 - 0.5) / _TOLD_PHASE_SPREAD_BEATS) ** 2
            )
        self.belief[:] = np.outer(of_tempo, of_phase).round(12) / (of_tempo.sum() * of_phase.sum())
