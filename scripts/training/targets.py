"""What the network should say at each step."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from avbeat.audio.spectrogram import FRAME_RATE_HZ, Floats
from avbeat.listeners.learned.layout import BAR_CLASSES, FRAMES_PER_STEP, KINDS, STEP_SECONDS

from .material import UNKNOWN, Times

AUDIBLE_POWER = 3e-3  # of the excerpt's mean
LONGEST_GAP_BEATS, LONGEST_GAP_SECONDS = 4.6, 2.2  # Within either, the player is still playing.
LAST_NOTE_BEATS = 0.6
COUNTS_ON_SECONDS = 5.0  # into a rest
SETTLING_SECONDS = 1.5  # the loss counts in full only once the music has lasted this long
NOTE_SHOWS_SECONDS = 0.012


@dataclass(frozen=True)
class Excerpt:
    """Band power (frames, BANDS), with times in seconds from the first frame.

    `notes` are the player's, and those before the first beat are played freely. Where they are not `exact`, the
    audible beats stand in for them. At each of the `restarts` the player begins the count afresh.
    """

    power: Floats
    beats: Times
    positions: np.ndarray
    notes: Times
    exact: bool = True
    restarts: tuple[float, ...] = ()


class Targets(NamedTuple):
    """One value for each step. `weight` applies to phase, tempo, bar and feel. A yes or no may be UNKNOWN."""

    phase: np.ndarray
    log_bpm: np.ndarray
    bar_classes: np.ndarray  # (steps, BAR_CLASSES): which are right
    weight: np.ndarray
    presence: np.ndarray
    kinds: np.ndarray  # (steps, KINDS): which are right
    note: np.ndarray
    first_note: np.ndarray
    compound: np.ndarray
    two_beat: np.ndarray
    swung: np.ndarray


def _right_classes(length: int, position: int) -> list[bool]:
    """A bar of two is either half of a bar of four. Of other meters, only whether the beat is the 1 is taught."""
    if length in (3, 4):
        return [place == (length, position) or not 0 < position <= length for place in BAR_CLASSES]
    if length == 2:
        return [beats == 4 and place % 2 == position % 2 for beats, place in BAR_CLASSES]
    return [(place == 1) == (position == 1) for _, place in BAR_CLASSES]


def _bar_classes(positions: np.ndarray) -> np.ndarray:
    """(beats, BAR_CLASSES), all true where the bar is unknown. Every bar counts as one of the usual length."""
    downbeats = np.flatnonzero(positions == 1)
    if len(downbeats) < 2:
        return np.ones((len(positions), len(BAR_CLASSES)), bool)
    length = int(np.bincount(np.diff(downbeats)).argmax())
    return np.array([_right_classes(length, position) for position in range(positions.max() + 1)])[positions]


def passages(music: Excerpt) -> Times:
    """(passages, 2): from a first note until just after the last, for each stretch in which the player keeps time."""
    period_s = float(np.median(np.diff(music.beats)))
    notes = music.notes[music.notes > music.beats[0] - 0.6 * period_s]
    if not len(notes):
        return np.zeros((0, 2))
    periods_s = np.interp(notes, music.beats[1:], np.minimum(np.diff(music.beats), 2 * period_s))
    is_long = np.diff(notes) > np.maximum(LONGEST_GAP_BEATS * periods_s[:-1], LONGEST_GAP_SECONDS)
    ends = np.append(is_long | (np.diff(np.searchsorted(music.restarts, notes)) > 0), True)
    return np.column_stack([notes[np.roll(ends, 1)], (notes + LAST_NOTE_BEATS * periods_s)[ends]])


def _marked(times: Times, steps: int) -> np.ndarray:
    """One at each step in which something that began at one of the `times` first shows."""
    at = np.ceil((times + NOTE_SHOWS_SECONDS - (FRAMES_PER_STEP - 1) / FRAME_RATE_HZ) / STEP_SECONDS)
    return np.isin(np.arange(steps), at).astype("f4")


def no_music(other: np.ndarray) -> Targets:
    """`other` is 1 for each frame with talk, tuning or clatter, 0 in a quiet room, and UNKNOWN in any other noise."""
    other = other[FRAMES_PER_STEP - 1 :: FRAMES_PER_STEP]
    zeros, kinds = np.zeros(len(other), "f4"), np.zeros((len(other), len(KINDS)), bool)
    kinds[:, KINDS.index("silent")], kinds[:, KINDS.index("other")] = other != 1, other != 0
    bars, note = np.ones((len(other), len(BAR_CLASSES)), bool), np.where(other == 1, UNKNOWN, zeros)
    return Targets(zeros, zeros, bars, zeros, zeros, kinds, note, zeros, zeros, zeros, zeros)


def targets(music: Excerpt, other: np.ndarray, compound: int = UNKNOWN, swung: int = UNKNOWN) -> Targets:
    """The music is heard over the `other` sounds of `no_music`."""
    around, ends = no_music(other), slice(FRAMES_PER_STEP - 1, None, FRAMES_PER_STEP)
    times, beats, spans = np.arange(len(other))[ends] / FRAME_RATE_HZ, music.beats, passages(music)
    if not len(spans):
        return around
    start, end = spans[np.maximum(np.searchsorted(spans[:, 0], times) - 1, 0)].T
    is_present, is_audible = (times > start) & (times < end), music.power[ends].mean(axis=1) > AUDIBLE_POWER
    kinds = around.kinds & ~is_audible[:, None]
    kinds[:, KINDS.index("free")] = is_audible & (times <= spans[0, 0])
    kinds[:, KINDS.index("ringing")] = is_audible & (times > spans[0, 0])
    restart = np.append(music.restarts, np.inf)[np.searchsorted(music.restarts, start)]
    counts = (times > start) & (times < np.where(restart < end + COUNTS_ON_SECONDS, end, end + COUNTS_ON_SECONDS))
    fresh = np.maximum(spans[0, 0], np.append(0, music.restarts)[np.searchsorted(music.restarts, times)])
    weight = counts * np.clip((times - fresh) / SETTLING_SECONDS, 0.2, 1) * (times >= beats[0]) * (times <= beats[-1])
    count = np.interp(times, beats, np.arange(len(beats)))
    first_note = _marked(spans[:, 0], len(times))
    note = np.maximum(_marked(music.notes, len(times)), np.where(is_audible, 0, around.note))
    if not music.exact:
        note, first_note = np.where(is_audible, UNKNOWN, around.note), np.where(abs(times - start) < 1, UNKNOWN, 0)
    ones = np.ones(len(times), "f4")
    return Targets(
        (count % 1).astype("f4"),
        np.interp(times, beats[1:], np.log(60 / np.maximum(np.diff(beats), 1e-3))).astype("f4"),
        _bar_classes(music.positions)[np.rint(count).astype(int)],
        weight.astype("f4") * np.where(is_present, 1, 0.4).astype("f4"),
        is_present.astype("f4"),
        kinds,
        note.astype("f4"),
        first_note.astype("f4"),
        ones * float(compound),
        ones * (int(music.positions.max() == 2) if compound == 1 else UNKNOWN),
        ones * float(swung),
    )
