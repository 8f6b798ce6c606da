"""Which of many songs is being played, and in which key: one forward filter over all of them.

It is the aligner's model, made coarse enough for hundreds of songs: only pitch classes, three times a second, and no
skips. Each song lies in its row once in every key. In a large book, the keys other than its own have only its opening.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avbeat.events import Samples
from avbeat.kernels import kernel
from avbeat.matching.profile import PITCH_CLASSES, directions, transposed

_POOLED = 8
"""Profiles in a frame."""
_PACES, _PACE_PRIOR = np.geomspace(0.84, 1 / 0.84, 5), np.array([0.08, 0.25, 0.34, 0.25, 0.08], np.float32)
_FRAMES_IN_OTHER_KEYS, _LEAST_OPENING_FRAMES = 80_000, 40
_OTHER_KEY_ODDS, _START_SHARE = 0.02, 0.9
_SHARPNESS, _LEAST_LIKENESS, _OUTLIERS = 4.0, 0.5, 0.1
_ENTER, _LEAVE, _SLIP, _SNATCH_END = 0.02, 1e-3, 0.03, 0.25
_MARGIN = 3
"""Empty frames before each song, and at the end."""


class Recognition(NamedTuple):
    number: int
    semitones: int
    chance: float


class Recogniser:
    """`songs` holds the profiles of each, from its first note on. They are numbered from 0."""

    def __init__(self, songs: Sequence[Samples]) -> None:
        self._opening = max(_FRAMES_IN_OTHER_KEYS // (PITCH_CLASSES * max(len(songs), 1)), _LEAST_OPENING_FRAMES)
        self._frames, self._entries = np.zeros((_MARGIN, PITCH_CLASSES), np.float32), np.zeros(_MARGIN, np.float32)
        self._starts: list[int] = []
        self._pool: list[Samples] = []
        self.add(songs)
        self._step(np.zeros(PITCH_CLASSES, np.float32))  # Compiles.

    def add(self, songs: Sequence[Samples]) -> None:
        rows, entries, length = [self._frames], [self._entries], len(self._frames)
        for profiles in songs:
            frames = _pooled(profiles)
            for semitones in range(PITCH_CLASSES):
                row = transposed(frames[: self._opening], semitones) if semitones else frames
                entry = np.full(len(row) + _MARGIN, (1 - _START_SHARE) / len(frames), np.float32)
                entry[:2] += _START_SHARE / 2
                rows += [row, self._frames[:_MARGIN]]
                entries.append(entry * np.float32(_OTHER_KEY_ODDS if semitones else 1))
                self._starts.append(length)
                length += len(entry)
        self._frames, self._entries = np.concatenate(rows), np.concatenate(entries)
        self._states, self._spare = np.zeros((2, len(_PACES) + 1, length), np.float32)
        self._fractions, self._chances = np.zeros(len(_PACES)), np.zeros(length, np.float32)
        self._other, self._scale = 1.0, 0.0

    def retire(self, number: int) -> None:
        """Never recognise this song again."""
        first, end = [*self._starts, None][PITCH_CLASSES * number :: PITCH_CLASSES][:2]
        self._entries[first:end] = 0
        self.forget()

    def forget(self) -> None:
        """Listen afresh."""
        self._other, self._scale = 1.0, 0.0

    def step(self, profile: Samples) -> Recognition | None:
        """The likeliest song and key, on the one step in eight that completes a frame."""
        self._pool.append(profile)
        if len(self._pool) < _POOLED:
            return None
        frame, self._pool = _pooled(np.array(self._pool))[0], []
        self._step(frame)
        chances = np.add.reduceat(self._chances, self._starts)
        number, semitones = divmod(int(chances.argmax()), PITCH_CLASSES)
        return Recognition(number, semitones, float(chances.max()) * self._scale)

    def _step(self, frame: Samples) -> None:
        sounding = float(frame @ frame)
        likelihoods = np.exp(self._frames @ (np.float32(_SHARPNESS) * frame))
        snatches = follow_snatches(self._states[-1], self._spare[-1], likelihoods)
        other = max(snatches, math.exp(_SHARPNESS * _LEAST_LIKENESS * sounding))
        likelihoods *= np.float32((1 - _OUTLIERS) / other)
        likelihoods += np.float32(_OUTLIERS)
        moves, self._fractions = np.divmod(self._fractions + _PACES, 1)
        entering = _ENTER * sounding * self._other
        shares = _PACE_PRIOR * np.float32(entering * PITCH_CLASSES / max(len(self._starts), 1))
        rows = self._states, self._spare, moves.astype(np.int64), np.float32(self._scale)
        follow_songs(*rows, self._entries, shares, likelihoods, self._chances)
        self._states, self._spare = self._spare, self._states
        known = float(self._chances.sum())
        other = self._other - entering + _LEAVE * known
        self._scale = 1 / (known + other)
        self._other = other * self._scale


def _pooled(profiles: Samples) -> Samples:
    whole = profiles[: len(profiles) // _POOLED * _POOLED, :PITCH_CLASSES]
    return directions(whole.reshape(-1, _POOLED, PITCH_CLASSES).mean(axis=1))[:, :PITCH_CLASSES]


@kernel
def follow_snatches(old: Samples, new: Samples, likelihoods: Samples) -> float:
    """The likelihood of the frame if the sound is snatches of the songs in any order."""
    before, total = np.float32(1e-30), np.float32(0)
    for index in range(len(old)):
        before += old[index]
    kept, fresh = np.float32(1 - _SNATCH_END) / before, np.float32(_SNATCH_END / len(old))
    target, weights = new[1:], likelihoods[1:]
    for index in range(len(target)):
        target[index] = (kept * old[index] + fresh) * weights[index]
        total += target[index]
    return float(total)


@kernel
def follow_songs(
    old: Samples,
    new: Samples,
    moves: NDArray[np.int64],
    scale: np.float32,
    entries: Samples,
    shares: Samples,
    likelihoods: Samples,
    chances: Samples,
) -> None:
    """Move each pace's row on, let its share come in at the `entries`, and weigh it. `chances` get the rows' sum."""
    stays, slips = scale * np.float32(1 - 2 * _SLIP), scale * np.float32(_SLIP)
    entries, weights, sums = entries[_MARGIN:], likelihoods[_MARGIN:], chances[_MARGIN:]
    for index in range(len(sums)):
        sums[index] = 0
    for pace in range(len(moves)):
        first, target, share = _MARGIN - moves[pace], new[pace, _MARGIN:], shares[pace]
        before, here, after = old[pace, first - 1 :], old[pace, first:], old[pace, first + 1 :]
        for index in range(len(target) - 1):
            moved = stays * here[index] + slips * (before[index] + after[index]) + share * entries[index]
            target[index] = moved * weights[index] + np.float32(1e-25)
            sums[index] += target[index]
