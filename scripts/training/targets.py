"""What the network should say at each step, and the loss that holds it to that."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from avbeat.audio.learned import layout
from avbeat.audio.learned.layout import BAR_CLASSES, FRAMES_PER_STEP, PHASE_CLASSES, TEMPO_CLASSES_BPM
from avbeat.audio.learned.spectrogram import FRAME_RATE_HZ

from .material import UNKNOWN, Times

AUDIBLE_POWER = 3e-3  # of the excerpt's mean
LONGEST_REST_SECONDS = 2.8
SETTLING_SECONDS = 1.5  # the loss counts in full only once the music has lasted this long
PHASE_SPREAD_BEATS = 0.035
TEMPO_SPREAD = 0.025
LOSS_WEIGHTS = {"phase": 1.0, "tempo": 0.4, "bar": 0.9, "presence": 1.0, "meter": 0.4}

_LOG_TEMPI = torch.tensor(np.log(TEMPO_CLASSES_BPM), dtype=torch.float32)


class Targets(NamedTuple):
    """One value for each step. `weight` applies to all but `presence`; the last two may be UNKNOWN."""

    phase: np.ndarray
    log_bpm: np.ndarray
    bar_classes: np.ndarray  # (steps, BAR_CLASSES): which are right
    weight: np.ndarray
    presence: np.ndarray
    compound: np.ndarray
    two_beat: np.ndarray


def _right_classes(length: int, position: int) -> list[bool]:
    """A bar of two is either half of a bar of four. Of other meters, only whether the beat is the 1 is taught."""
    if length in (3, 4):
        return [place == (length, position) or not 0 < position <= length for place in BAR_CLASSES]
    if length == 2:
        return [beats == 4 and place % 2 == position % 2 for beats, place in BAR_CLASSES]
    return [(place == 1) == (position == 1) for _, place in BAR_CLASSES]


def _bar_classes(positions: np.ndarray) -> np.ndarray:
    """(beats, BAR_CLASSES), all true where the bar is unknown. A bar cut short at an end counts as the next."""
    downbeats = np.flatnonzero(positions == 1)
    if len(downbeats) < 2:
        return np.ones((len(positions), len(BAR_CLASSES)), bool)
    bars = np.clip(np.searchsorted(downbeats, np.arange(len(positions)), "right") - 1, 0, len(downbeats) - 2)
    return np.array(list(map(_right_classes, np.diff(downbeats)[bars].tolist(), positions.tolist())))


def targets(beats: Times, positions: np.ndarray, loudness: np.ndarray, compound: int = UNKNOWN) -> Targets:
    """`loudness` is the music's power in each frame, negative once it has ended."""
    frames = np.arange(len(loudness))
    last_heard = np.maximum.accumulate(np.where(loudness > AUDIBLE_POWER, frames, -np.inf))
    playing = (frames - last_heard < LONGEST_REST_SECONDS * FRAME_RATE_HZ) & (loudness >= 0)
    ends = slice(FRAMES_PER_STEP - 1, None, FRAMES_PER_STEP)
    times, presence = frames[ends] / FRAME_RATE_HZ, playing[ends].astype(np.float32)
    zeros = np.zeros_like(presence)
    if len(beats) < 2:
        return Targets(zeros, zeros, np.ones((len(times), len(BAR_CLASSES)), bool), zeros, zeros, zeros, zeros)
    count = np.interp(times, beats, np.arange(len(beats)))
    log_bpm = np.interp(times, beats[1:], np.log(60 / np.maximum(np.diff(beats), 1e-3)))
    settled = np.minimum(np.cumsum(presence) * layout.STEP_SECONDS / SETTLING_SECONDS, 1)
    weight = presence * settled * (times >= beats[0]) * (times <= beats[-1])
    two_beat = int(positions.max() == 2) if compound == 1 else UNKNOWN
    return Targets(
        (count % 1).astype("f4"),
        log_bpm.astype("f4"),
        _bar_classes(positions)[np.rint(count).astype(int)],
        weight.astype("f4"),
        presence,
        zeros + compound,
        zeros + two_beat,
    )


def losses(logits: Tensor, truth: list[Tensor]) -> Tensor:
    """The mean cross-entropy of each output, in the order of LOSS_WEIGHTS. `truth` is a batch of Targets."""
    phase, log_bpm, bar_classes, weight, presence, compound, two_beat = truth
    phase_error = (phase[..., None] - torch.arange(PHASE_CLASSES) / PHASE_CLASSES + 0.5) % 1 - 0.5

    def soft(outputs: slice, error: Tensor) -> Tensor:
        wanted = (-0.5 * error**2).clamp(min=-40).softmax(-1)
        return -(wanted * logits[..., outputs].log_softmax(-1)).sum(-1)

    def binary(output: int, wanted: Tensor) -> Tensor:
        known = wanted != UNKNOWN
        return known * functional.binary_cross_entropy_with_logits(logits[..., output], wanted, reduction="none")

    each = (
        weight * soft(layout.PHASE, phase_error / PHASE_SPREAD_BEATS),
        weight * soft(layout.TEMPO, (log_bpm[..., None] - _LOG_TEMPI) / TEMPO_SPREAD),
        weight * -logits[..., layout.BAR].log_softmax(-1).masked_fill(~bar_classes, -1e4).logsumexp(-1),
        binary(layout.PRESENCE, presence),
        weight * (binary(layout.COMPOUND, compound) + binary(layout.TWO_BEAT, two_beat)),
    )
    return torch.stack([loss.mean() for loss in each])
