"""Where in a reference the player is: a forward filter over place and pace.

The reference is a row of sound profiles, each with the place in the bar that it had. The player moves through it at a
slowly changing pace, and may skip to the same place in another bar, jump anywhere, or play something else.

That last state decides how far a match is believed. It is modelled as snatches of the same reference in any order, so
it explains a familiar tone, key or chord as well as any place does. A place gains on it only by foretelling what comes
next.
"""

import math

import numpy as np
from numpy.typing import NDArray

from avbeat.events import Guess, Samples
from avbeat.kernels import kernel
from avbeat.matching.profile import PITCH_CLASSES, PROFILE_SIZE, RISE_BANDS, STEP_S

PACES = np.geomspace(1 / 1.28, 1.28, 15)
"""The player's tempo over the reference's."""
MOST_FRAMES = round(20 * 60 / STEP_S)

_WEIGHTS = np.array([2.2] * PITCH_CLASSES + [0.8] * RISE_BANDS, np.float32)
_HELD_SHARE, _HELD_STEP = 0.85, 0.1
"""This much of the pitch classes that have been sounding is taken out, so that their changes count most."""
_PACE_PRIOR = np.exp(-0.5 * (np.log(PACES) / 0.1) ** 2)
_PACE_PRIOR /= _PACE_PRIOR.sum()
_MIX_STEPS = 4
"""All but moving on happens on one step in so many. The chances below are for that step."""
_SLIP, _PACE_CHANGE = 0.03, 0.008
_LEAVE, _ENTER, _ENTER_AT_START = 1e-3, 1e-4, 3e-3
_START, _REST = 0.5, 0.1
"""The chance that sound after a rest is the start, and how soon silence is a rest."""
_START_FRAMES, _PITCHED_POWER = 12, 0.2
_SNATCH_END = 0.15
_OUTLIERS = 0.15
"""The share of frames that are something else even on the right place, as where a stroke is left out."""
_LEAST_LIKENESS = 0.15
"""New sound is at least as likely as a place whose likeness is this share of a perfect one."""
_CELLS_PER_BEAT = 12
_LEAST_CHANCE = 1e-4
_MOST_GUESSES = 4
_MARGIN = 3
"""Empty places before the first, so that a row moves on without a test of its bounds.

The states are scaled a step late, which saves a pass over them, and the first of these places holds that scale.
"""


class Aligner:
    """`chances` has the chance of each frame of the reference, and `known` their sum. The rest is "something else".

    The reference keeps its newest `capacity` frames; `dropped` counts those before them. `start` is the frame at which
    the player is likely to begin, if there is one. `skip` is the chance of a skip to another bar in 160 ms.
    """

    def __init__(self, capacity: int = MOST_FRAMES, *, start: int | None = None, skip: float = 1e-3) -> None:
        self.start, self._skip = start, skip
        self.length = self.dropped = 0
        self.known = 0.0
        self._profiles = np.zeros((PROFILE_SIZE, capacity), np.float32)
        self._pointers = np.zeros((capacity, 3))
        self._cells = np.zeros(capacity, np.uint16)
        self._chances = np.zeros(capacity, np.float32)
        # One row for each pace, and a last for the snatches. A row's places lie its fraction beyond their frames.
        self._states, self._spare = np.zeros((2, len(PACES) + 1, _MARGIN + capacity + 1), np.float32)
        self._fractions = np.zeros(len(PACES))
        self._totals = np.zeros(len(PACES) + 1)
        self._totals[-1] = 1.0
        self._held, self._held_in_reference = np.zeros((2, PITCH_CLASSES), np.float32)
        self._steps = 0
        self._rested = 1.0
        self._step(np.zeros(PROFILE_SIZE, np.float32), mixes=True)  # Compiles.
        self.guesses()
        self.best()

    @property
    def chances(self) -> Samples:
        return self._chances[: self.length]

    def append(self, profiles: Samples, pointers: NDArray[np.floating]) -> None:
        """Add frames: `profiles` is (n, 16), and `pointers` (n, 3), as for `relabel`."""
        capacity = len(self._chances)
        profiles, pointers = profiles[-capacity:], pointers[-capacity:]
        if (excess := self.length + len(profiles) - capacity) > 0:
            self._drop(min(max(excess, capacity // 8), self.length))
        first, self.length = self.length, self.length + len(profiles)
        self._profiles[:, first : self.length] = changes_of(profiles.astype(np.float32), self._held_in_reference).T
        self.relabel(first, pointers)

    def relabel(self, first: int, pointers: NDArray[np.floating]) -> None:
        """Give the frames from `first` on their (bpm, meter, beats since the downbeat). Meter 0 is "no beat"."""
        frames = slice(first, first + len(pointers))
        self._pointers[frames] = pointers
        meters, beats = pointers[:, 1], pointers[:, 2]
        cells = meters * (meters - 1) / 2 + beats % np.maximum(meters, 1)
        self._cells[frames] = (1 + cells * _CELLS_PER_BEAT) * (meters > 0)

    def step(self, profile: Samples) -> None:
        """Take in the next 40 ms."""
        self._steps += 1
        if self.length:
            self._step(profile, mixes=self._steps % _MIX_STEPS == 0)

    def guesses(self) -> list[Guess]:
        """The likeliest places in the bar, summed over all bars, best first. Their chances sum to `known` at most."""
        frames, rows = np.flatnonzero(self.chances > _LEAST_CHANCE), np.zeros((_MOST_GUESSES, 4))
        frames = frames[self._cells[frames] > 0]
        gather_guesses(rows, self._states, self._fractions, frames, self.chances[frames], self._pointers)
        guesses = [Guess(bpm, int(meter), beats, chance) for bpm, meter, beats, chance in rows.tolist() if chance]
        return sorted(guesses, key=lambda guess: -guess.chance)

    def best(self) -> tuple[float, float, float]:
        """The likeliest place: its frame, the pace there, and the chance that the player is within 0.2 s of it."""
        peak = int(self.chances.argmax()) if self.length else 0
        return best_place(self._states, self._fractions, max(peak - 5, 0), min(peak + 6, self.length))

    def _step(self, profile: Samples, *, mixes: bool) -> None:
        changes = changes_of(profile[None], self._held)[0]
        if mixes:
            sounding = min(2 * float(profile @ profile), 1.0)  # Nobody comes in during silence.
            chroma = profile[:PITCH_CLASSES]
            pitched = min(float(chroma @ chroma) / _PITCHED_POWER, 1.0) ** 2  # Noise and a count-in are no start.
            starting = _START * pitched * self._rested
            self._rested += _REST * (1 - pitched) * (1 - self._rested) - starting
            start = -1 if self.start is None else self.start - self.dropped
            entries = _ENTER * sounding, (starting + _ENTER_AT_START * pitched) * (start >= 0)
            cells = self._cells[: self.length]
            skips = np.bincount(cells, self.chances) * self._skip / np.bincount(cells).clip(1)
            mix(self._states, self._spare, self._totals, skips.astype(np.float32)[cells], self._skip, start, *entries)
            self._states, self._spare = self._spare, self._states
        advance(self._states, self._spare, self._totals, self._fractions, self.chances, self._profiles, changes)
        self._states, self._spare = self._spare, self._states
        self.known = 1 - float(self._totals[-1])

    def _drop(self, count: int) -> None:
        states = self._states[:, _MARGIN:], self._spare[:, _MARGIN:]
        for frames in (self._profiles, self._pointers.T, self._cells, self._chances, *states):
            frames[..., :-count] = frames[..., count:]
            frames[..., -count:] = 0
        self.length, self.dropped = self.length - count, self.dropped + count


@kernel
def changes_of(profiles: Samples, held: Samples) -> Samples:
    """`profiles`, shape (n, 16), less the pitch classes that are `held` from before, which are updated."""
    changes = profiles.copy()
    for frame in range(len(profiles)):
        chroma, power = profiles[frame], 0.0
        for pitch in range(PITCH_CLASSES):
            power += chroma[pitch] * chroma[pitch]
        share = _HELD_SHARE * min(2 * math.sqrt(power), 1.0)
        for pitch in range(PITCH_CLASSES):
            held[pitch] += _HELD_STEP * (chroma[pitch] - held[pitch])
            changes[frame, pitch] -= share * held[pitch]
    return changes


@kernel
def likelihoods_of(reference: Samples, length: int, profile: Samples) -> Samples:
    """exp(likeness) for each frame, by repeated squaring, which vectorises."""
    likeness = np.ones(length, np.float32)
    for part in range(PROFILE_SIZE):
        row, weight = reference[part], profile[part] * _WEIGHTS[part] / np.float32(64)
        for frame in range(length):
            likeness[frame] += weight * row[frame]
    for frame in range(length):
        value = likeness[frame]
        for _ in range(6):
            value *= value
        likeness[frame] = value
    return likeness


@kernel
def advance(
    old: Samples,
    new: Samples,
    totals: NDArray[np.float64],
    fractions: NDArray[np.float64],
    chances: Samples,
    reference: Samples,
    profile: Samples,
) -> None:
    """Move each row on at its pace and weigh it by `profile`. `totals` are the rows' chances, and `new` is unscaled."""
    length, paces = len(chances), len(fractions)
    likelihoods = likelihoods_of(reference, length, profile)
    # The snatches' row holds where a snatch would be, and sums to 1.
    source, target = old[paces, _MARGIN - 1 :], new[paces, _MARGIN:]
    before, perfect = np.float32(1e-30), 0.0
    for frame in range(length):
        before += source[frame]
    for part in range(PROFILE_SIZE):
        perfect += profile[part] * profile[part] * _WEIGHTS[part]
    kept, fresh = np.float32(1 - _SNATCH_END) / before, np.float32(_SNATCH_END / max(length, 1))
    snatches = np.float32(0)
    for frame in range(length):
        target[frame] = (kept * source[frame] + fresh) * likelihoods[frame]
        snatches += target[frame]
    other = max(float(snatches), math.exp(_LEAST_LIKENESS * perfect))
    totals[paces] *= other
    for frame in range(length):
        likelihoods[frame] = np.float32(1 - _OUTLIERS) * likelihoods[frame] + np.float32(_OUTLIERS * other)
        chances[frame] = 0
    whole = totals[paces]
    for pace in range(paces):
        moved = math.floor(fractions[pace] + PACES[pace] + 0.5)
        fractions[pace] += PACES[pace] - moved
        source, target, total = old[pace, _MARGIN - moved :], new[pace, _MARGIN:], np.float32(0)
        scale = old[0, 0]
        for frame in range(length):
            value = source[frame] * likelihoods[frame] * scale + np.float32(1e-25)
            target[frame] = value
            chances[frame] += value
            total += value
        totals[pace], whole = total, whole + total
    scale = np.float32(1 / whole)
    for pace in range(paces + 1):
        totals[pace] *= scale
    for frame in range(length):
        chances[frame] *= scale
    new[0, 0] = scale


@kernel
def mix(
    old: Samples,
    new: Samples,
    totals: NDArray[np.float64],
    arrivals: Samples,
    skip: float,
    start: int,
    entering: float,
    starting: float,
) -> None:
    """Let the player slip by a frame, change pace, leave, come in, or skip, which brings each frame its `arrivals`."""
    length, paces = len(arrivals), len(totals) - 1
    known, scale = 0.0, old[0, 0]
    for pace in range(paces):
        known += totals[pace]
    entering, starting = entering * totals[paces], starting * totals[paces]
    stays = np.float32(scale * (1 - 2 * _SLIP - 2 * _PACE_CHANGE - skip - _LEAVE))
    slips, changes = np.float32(scale * _SLIP), np.float32(scale * _PACE_CHANGE)
    for pace in range(paces):
        here, before, after = old[pace, _MARGIN:], old[pace, _MARGIN - 1 :], old[pace, _MARGIN + 1 :]
        slower, faster = old[max(pace - 1, 0), _MARGIN:], old[min(pace + 1, paces - 1), _MARGIN:]
        share, entry = (
            np.float32(totals[pace] / (known + 1e-30)),
            np.float32(entering * _PACE_PRIOR[pace] / max(length, 1)),
        )
        target = new[pace, _MARGIN:]
        for frame in range(length):
            moved = slips * (before[frame] + after[frame]) + changes * (slower[frame] + faster[frame])
            target[frame] = stays * here[frame] + moved + share * arrivals[frame] + entry
        for frame in range(max(start, 0), min(start + _START_FRAMES, length)):
            target[frame] += starting * _PACE_PRIOR[pace] / _START_FRAMES
    for frame in range(_MARGIN + length):
        new[paces, frame] = old[paces, frame]
    totals[paces] += _LEAVE * known - entering - starting
    new[0, 0] = 1


@kernel
def best_place(states: Samples, fractions: NDArray[np.float64], first: int, end: int) -> tuple[float, float, float]:
    """The mean frame and pace from `first` to `end`, and the chance there."""
    total, place, pace = 1e-30, 0.0, 1e-30
    for frame in range(first, end):
        for row in range(len(fractions)):
            chance = states[row, _MARGIN + frame]
            total, place, pace = total + chance, place + chance * (frame + fractions[row]), pace + chance * PACES[row]
    return place / total, pace / total, total * states[0, 0]


@kernel
def gather_guesses(
    guesses: NDArray[np.float64],
    states: Samples,
    fractions: NDArray[np.float64],
    frames: NDArray[np.intp],
    left: Samples,
    pointers: NDArray[np.float64],
) -> None:
    """Fill rows of (bpm, meter, beats, chance) with the mean of the `frames` within a quarter of a beat of each peak.

    `left` has the frames' chances, and is used up.
    """
    for guess in guesses:
        peak = 0
        for index in range(len(left)):
            peak = index if left[index] > left[peak] else peak
        if not len(left) or not left[peak]:
            return
        meter, centre = pointers[frames[peak], 1], pointers[frames[peak], 2]
        total = bpm = offset = 0.0
        for index in range(len(frames)):
            frame = frames[index]
            apart = (pointers[frame, 2] - centre + meter / 2) % meter - meter / 2
            if left[index] and pointers[frame, 1] == meter and abs(apart) <= 0.25:
                left[index] = 0
                for row in range(len(fractions)):
                    chance = states[row, _MARGIN + frame] * states[0, 0]
                    total += chance
                    bpm += chance * PACES[row] * pointers[frame, 0]
                    offset += chance * (apart + fractions[row] * STEP_S * pointers[frame, 0] / 60)
        guess[0], guess[1], guess[2], guess[3] = bpm / total, meter, (centre + offset / total) % meter, total
