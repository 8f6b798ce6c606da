"""What the network should say at each step, and the loss that holds it to that."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from avbeat.audio.learned import layout
from avbeat.audio.learned.layout import BAR_CLASSES, FRAMES_PER_STEP, PHASE_CLASSES, TEMPO_CLASSES_BPM
from avbeat.audio.learned.spectrogram import FRAME_RATE_HZ

from .material import Times

AUDIBLE_POWER = 3e-3  # of the excerpt's mean
LONGEST_REST_SECONDS = 2.5
SETTLING_SECONDS = 2.0  # the loss counts in full only once the music has lasted this long
PHASE_SPREAD_BEATS = 0.035
TEMPO_SPREAD = 0.025
UNKNOWN = -1
LOSS_WEIGHTS = {"phase": 1.0, "tempo": 0.4, "bar": 0.7, "presence": 1.0}


class Targets(NamedTuple):
    """One value for each step. `weight` applies to the first three."""

    phase: np.ndarray
    log_bpm: np.ndarray
    bar_class: np.ndarray
    weight: np.ndarray
    presence: np.ndarray


def _bar_classes(positions: np.ndarray) -> np.ndarray:
    """Each beat's index in BAR_CLASSES; UNKNOWN in other meters. A bar cut short at an end counts as the next."""
    downbeats = np.flatnonzero(positions == 1)
    if len(downbeats) < 2:
        return np.full(len(positions), UNKNOWN)
    bars = np.clip(np.searchsorted(downbeats, np.arange(len(positions)), "right") - 1, 0, len(downbeats) - 2)
    index = {place: number for number, place in enumerate(BAR_CLASSES)}
    places = zip(np.diff(downbeats)[bars].tolist(), positions.tolist(), strict=True)
    return np.array([index.get(place, UNKNOWN) for place in places])


def targets(beats: Times, positions: np.ndarray, loudness: np.ndarray) -> Targets:
    """`loudness` is the music's power in each frame, negative once it has been cut off."""
    frames = np.arange(len(loudness))
    last_heard = np.maximum.accumulate(np.where(loudness > AUDIBLE_POWER, frames, -np.inf))
    playing = (frames - last_heard < LONGEST_REST_SECONDS * FRAME_RATE_HZ) & (loudness >= 0)
    ends = slice(FRAMES_PER_STEP - 1, None, FRAMES_PER_STEP)
    times, presence = frames[ends] / FRAME_RATE_HZ, playing[ends].astype(np.float32)
    if len(beats) < 2:
        return Targets(0 * presence, 0 * presence, np.full(len(times), UNKNOWN), 0 * presence, 0 * presence)
    count = np.interp(times, beats, np.arange(len(beats)))
    log_bpm = np.interp(times, beats[1:], np.log(60 / np.maximum(np.diff(beats), 1e-3)))
    settled = np.minimum(np.cumsum(presence) * layout.STEP_SECONDS / SETTLING_SECONDS, 1)
    weight = presence * settled * (times >= beats[0]) * (times <= beats[-1])
    bar_class = _bar_classes(positions)[np.rint(count).astype(int)]
    return Targets((count % 1).astype("f4"), log_bpm.astype("f4"), bar_class, weight.astype("f4"), presence)


def losses(logits: Tensor, truth: list[Tensor]) -> Tensor:
    """The mean cross-entropy of each output, in the order of LOSS_WEIGHTS. `truth` is a batch of Targets."""
    phase, log_bpm, bar_class, weight, presence = truth
    phase_error = (phase[..., None] - torch.arange(PHASE_CLASSES) / PHASE_CLASSES + 0.5) % 1 - 0.5
    tempo_error = log_bpm[..., None] - torch.tensor(np.log(TEMPO_CLASSES_BPM), dtype=torch.float32)

    def soft(outputs: slice, error: Tensor) -> Tensor:
        wanted = (-0.5 * error**2).clamp(min=-40).softmax(-1)
        return -(wanted * logits[..., outputs].log_softmax(-1)).sum(-1)

    bar = -logits[..., layout.BAR].log_softmax(-1).gather(-1, bar_class.clamp(min=0)[..., None])[..., 0]
    each = (
        weight * soft(layout.PHASE, phase_error / PHASE_SPREAD_BEATS),
        weight * soft(layout.TEMPO, tempo_error / TEMPO_SPREAD),
        weight * bar * (bar_class != UNKNOWN),
        functional.binary_cross_entropy_with_logits(logits[..., layout.PRESENCE], presence, reduction="none"),
    )
    return torch.stack([loss.mean() for loss in each])
