"""What the network should say at each step."""

from typing import NamedTuple

import numpy as np

from avbeat.audio.spectrogram import FRAME_RATE_HZ
from avbeat.listeners.learned import layout
from avbeat.listeners.learned.layout import BAR_CLASSES, FRAMES_PER_STEP

from .material import UNKNOWN, Times

AUDIBLE_POWER = 3e-3  # of the excerpt's mean
LONGEST_REST_SECONDS = 2.8
SETTLING_SECONDS = 1.5  # the loss counts in full only once the music has lasted this long


class Targets(NamedTuple):
    """One value for each step. `weight` applies to all but `presence`; the last three may be UNKNOWN."""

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
