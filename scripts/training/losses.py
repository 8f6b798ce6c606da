"""The loss that holds the network's outputs to their targets."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from avbeat.listeners.learned import layout
from avbeat.listeners.learned.layout import PHASE_CLASSES, TEMPO_CLASSES_BPM

from .material import UNKNOWN

PHASE_SPREAD_BEATS = 0.035
TEMPO_SPREAD = 0.025
LOSS_WEIGHTS = {
    "phase": 1.0,
    "tempo": 0.4,
    "bar": 0.9,
    "presence": 2.0,
    "kind": 1.0,
    "note": 1.5,
    "first": 15.0,
    "feel": 0.6,
}

_LOG_TEMPI = torch.tensor(np.log(TEMPO_CLASSES_BPM), dtype=torch.float32)


def losses(logits: Tensor, truth: list[Tensor], taught: Tensor | None = None) -> Tensor:
    """The mean cross-entropy of each output, in the order of LOSS_WEIGHTS. `truth` is a batch of Targets.

    A teacher's logits, `taught`, make up half of what is wanted of phase and tempo (Li and Hoiem, 2016).
    """
    phase, log_bpm, bar_classes, weight, presence, kinds, note, first_note, compound, two_beat, swung = truth
    phase_error = (phase[..., None] - torch.arange(PHASE_CLASSES) / PHASE_CLASSES + 0.5) % 1 - 0.5

    def soft(outputs: slice, error: Tensor) -> Tensor:
        wanted = (-0.5 * error**2).clamp(min=-40).softmax(-1)
        wanted = wanted if taught is None else (wanted + taught[..., outputs].softmax(-1)) / 2
        return -(wanted * logits[..., outputs].log_softmax(-1)).sum(-1)

    def binary(output: int, wanted: Tensor) -> Tensor:
        known = wanted != UNKNOWN
        return known * functional.binary_cross_entropy_with_logits(logits[..., output], wanted, reduction="none")

    def any_of(outputs: slice, right: Tensor) -> Tensor:
        return -logits[..., outputs].log_softmax(-1).masked_fill(~right, -1e4).logsumexp(-1)

    each = (
        weight * soft(layout.PHASE, phase_error / PHASE_SPREAD_BEATS),
        weight * soft(layout.TEMPO, (log_bpm[..., None] - _LOG_TEMPI) / TEMPO_SPREAD),
        weight * any_of(layout.BAR, bar_classes),
        binary(layout.PRESENCE, presence),
        (presence == 0) * any_of(layout.KIND, kinds),
        binary(layout.NOTE, note),
        binary(layout.FIRST_NOTE, first_note),
        weight * (binary(layout.COMPOUND, compound) + binary(layout.TWO_BEAT, two_beat) + binary(layout.SWUNG, swung)),
    )
    return torch.stack([loss.mean() for loss in each])
