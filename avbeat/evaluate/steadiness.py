"""A take as the player hears it: does the snare come in soon, on the right beats, and stay there?

Beat F forgives a slipped bar, which costs only a few beats. A player does not. These measures look at the snare of a
plain rock groove in 4/4. It belongs on beats 2 and 4, but a steady half-time feel (on 3) or double-time feel (on every
off-beat) is right too. All times are in seconds.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from avbeat.evaluate.labels import Labels
from avbeat.evaluate.matching import BEAT_TOLERANCE_S, Floats, f_measure

PLAIN_GROOVE = {"drummer.style": "rock", "drummer.phrase_bars": 0, "drummer.dynamics": 0, "drummer.endings": False}
"""The changes to the settings that leave the snare nothing to play but the backbeat."""
LATEST_ENTRY_S = 10.0

_CLEAN_BACKBEAT_F = 90.0
_STUMBLE_RATIO = 1.15
_SAME_STUMBLE_S = 3.0
"""A slip changes the spacing twice or more. Changes this close to the one before are part of the same stumble."""
_GIVEN_UP_GAPS = 2.5
_FEWEST_BARS = 4


@dataclass(frozen=True, slots=True)
class Steadiness:
    """One take. `entry_s` runs from the first labelled beat to the first snare, and `played_s` from there to the last.

    `backbeat_f` is the snare's F-measure in percent, from its entry or from `LATEST_ENTRY_S`, whichever is earlier.
    """

    entry_s: float
    played_s: float
    backbeat_f: float
    stumbles: int

    @property
    def is_clean(self) -> bool:
        return self.entry_s <= LATEST_ENTRY_S and not self.stumbles and self.backbeat_f >= _CLEAN_BACKBEAT_F

    @property
    def stumbles_per_minute(self) -> float:
        return 60 * self.stumbles / self.played_s if self.played_s > 0 else 0.0


@dataclass(frozen=True, slots=True)
class SteadinessSummary:
    """Many takes. Stumbles are counted over the minutes in which the snare had come in."""

    takes: int
    clean_percent: float
    stumbles_per_minute: float
    backbeat_f: float
    median_entry_s: float


def is_in_four(labels: Labels) -> bool:
    """Whether a take can be judged: its labels have four whole bars or more, and every bar has four beats."""
    bar_lengths = np.diff(np.flatnonzero(labels.positions == 1))
    return len(bar_lengths) >= _FEWEST_BARS and bool((bar_lengths == 4).all())


def even_beats(beats: Labels) -> Floats:
    """Where a drummer that followed these beats would play the snare. Beats with no place in the bar give none."""
    return beats.times[(beats.positions > 0) & (beats.positions % 2 == 0)]


def judge_snare(labels: Labels, snares: Floats) -> Steadiness:
    """Judge the rising times of the snare strokes against labels for which `is_in_four` holds.

    >>> labels = Labels(np.arange(40) / 2, np.arange(40) % 4 + 1)
    >>> judge_snare(labels, even_beats(labels)[2:])
    Steadiness(entry_s=2.5, played_s=17.0, backbeat_f=100.0, stumbles=0)
    """
    first, last = float(labels.times[0]), float(labels.times[-1])
    snares = snares[snares < last + BEAT_TOLERANCE_S]
    entry = float(snares[0]) if len(snares) else last
    due_from = min(entry, first + LATEST_ENTRY_S) - BEAT_TOLERANCE_S
    off_beats = labels.times[:-1] + np.diff(labels.times) / 2
    feels = (even_beats(labels), labels.times[labels.positions == 3], off_beats)
    backbeat_f = max(f_measure(feel[feel >= due_from], snares) for feel in feels)
    return Steadiness(entry - first, max(last - entry, 0.0), backbeat_f, len(stumble_times(snares, last)))


def stumble_times(snares: Floats, end: float) -> Floats:
    """When the snare's spacing changes by more than 15 %. Giving up well before the `end` is a stumble at the end."""
    gaps = np.diff(snares)
    is_uneven = np.maximum(gaps[1:], gaps[:-1]) > _STUMBLE_RATIO * np.minimum(gaps[1:], gaps[:-1])
    changes = snares[2:][is_uneven]
    if len(gaps) and end - snares[-1] > _GIVEN_UP_GAPS * gaps[-1]:
        changes = np.append(changes, end)
    return changes[np.diff(changes, prepend=-np.inf) > _SAME_STUMBLE_S]


def summarise(takes: Sequence[Steadiness]) -> SteadinessSummary:
    """The figures of one take or more."""
    played_s = sum(take.played_s for take in takes)
    return SteadinessSummary(
        takes=len(takes),
        clean_percent=100 * float(np.mean([take.is_clean for take in takes])),
        stumbles_per_minute=60 * sum(take.stumbles for take in takes) / played_s if played_s else 0.0,
        backbeat_f=float(np.mean([take.backbeat_f for take in takes])),
        median_entry_s=float(np.median([take.entry_s for take in takes])),
    )
