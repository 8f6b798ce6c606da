"""From recorded strokes to a kit's layers: in time, in balance, in stereo, and varied if they need it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from avbeat.events import RATE_HZ, Drum, Samples
from avbeat.kit.built_in import synthesised_drum
from avbeat.kit.kit import PANS, Kit, Layer, Sample, levelled
from avbeat.kit.variation import deviations_of

LONGEST_S = 6.0
MOST_LAYERS, MOST_STROKES = 16, 32
"""Of one drum. More would take long to read, and are thinned out evenly."""
SILENT_PEAK = 1e-4
STEPS_PER_FULL_SCALE = 2**15
"""The mid is rounded to 16 bits, so that a recording can hold it exactly."""

_ONSET_SHARE = 0.03  # A stroke starts where it first comes within 30 dB of its peak.
_END_SHARE = 5e-4
_BEFORE_ONSET_FRAMES = 16
_FAINTEST_SIDE = 0.01

Strokes = list[tuple[int, list[Samples]]]
"""A drum's layers: each one's top velocity, and its round robins as (frames, 2) at `RATE_HZ`. None is silent."""


def sampled_kit(strokes: Mapping[Drum, Strokes]) -> Kit:
    """A kit whose drums all stand in the middle is spread out."""
    samples = {
        drum: [Layer(top, tuple(_sample(drum, wave) for wave in waves)) for top, waves in layers]
        for drum, layers in strokes.items()
    }
    every = [sample for layers in samples.values() for layer in layers for sample in layer.round_robins]
    if all(abs(sample.pan) < _FAINTEST_SIDE and sample.width is None for sample in every):
        samples = {
            drum: [Layer(top, tuple(replace(one, pan=PANS[drum]) for one in turns)) for top, turns in layers]
            for drum, layers in samples.items()
        }
    return completed_kit(samples)


def completed_kit(sampled: Mapping[Drum, Sequence[Layer]]) -> Kit:
    """The built-in kit with these drums in place of its own.

    A drum with layers is an acoustic one, so a layer without round robins is varied. A drum with a single sample is
    a drum machine's, and is played as it is.
    """
    layers = {drum: tuple(_varied(one) if len(own) > 1 else one for one in own) for drum, own in sampled.items()}
    return Kit(RATE_HZ, {drum: layers.get(drum) or synthesised_drum(drum) for drum in Drum}, frozenset(sampled))


def _varied(layer: Layer) -> Layer:
    first, *others = layer.round_robins
    return layer if others else Layer(layer.top_velocity, (replace(first, deviations=deviations_of(first.mid)),))


def _sample(drum: Drum, wave: Samples) -> Sample:
    """From its onset on: silence before it would make every stroke late."""
    left, right = wave.T
    rows = np.stack((right + left, right - left))
    if np.abs(rows[0]).max() < _ONSET_SHARE * np.abs(rows[1]).max():  # One channel is upside down.
        rows = rows[::-1]
    magnitudes = np.abs(rows[0])
    start = max(int(np.argmax(magnitudes > _ONSET_SHARE * magnitudes.max())) - _BEFORE_ONSET_FRAMES, 0)
    end = len(magnitudes) - int(np.argmax(magnitudes[::-1] > _END_SHARE * magnitudes.max()))
    mid, side = levelled(drum, rows[:, start:end][:, : round(LONGEST_S * RATE_HZ)])
    mid = np.round(mid * STEPS_PER_FULL_SCALE) / STEPS_PER_FULL_SCALE
    pan = float((side * mid).sum() / (mid * mid).sum())
    width = side - pan * mid
    return Sample(mid, pan, width if np.abs(width).max() > _FAINTEST_SIDE * np.abs(mid).max() else None)


def in_stereo(wave: Samples, rate_hz: float) -> Samples:
    """(frames, any channels) as (frames, 2) at `RATE_HZ`."""
    if wave.shape[1] > 2:
        wave = wave.mean(axis=1, keepdims=True)
    if rate_hz != RATE_HZ:
        import soxr

        wave = soxr.resample(wave, rate_hz, RATE_HZ)
    return np.broadcast_to(wave, (len(wave), 2))


def mixed(waves: Sequence[Samples]) -> Samples:
    """The sum of stereo waves that start together."""
    total = np.zeros((max(map(len, waves), default=0), 2), np.float32, order="F")
    for wave in waves:
        total[: len(wave)] += wave
    return total


def peak_of(wave: Samples) -> float:
    return float(np.abs(wave).max(initial=0))


def thinned(count: int, most: int) -> list[int]:
    """Up to `most` indices, evenly spread from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()
