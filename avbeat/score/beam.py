"""A forward filter over position and tempo, kept to a bounded beam so that the score's length does not matter.

A hypothesis says: chord c began at time t, and the player takes exp(mean) times as long as written, give or take the
variance. The time to the next chord is log-logistic around that, with a broad second part for rubato and pauses.
Each step to the next chord updates the tempo as a Kalman filter would, and hypotheses that arrive together are
merged. One more state, the background, explains other sound: the room before the start, or talk in a pause.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from avbeat.events import TICK_S, Samples
from avbeat.kernels import kernel
from avbeat.score.match import BACKGROUND_FIT
from avbeat.score.pitch import Chords, PitchFrame

MAX_CHORDS = 160
FIRST_TEMPO_VARIANCE = 0.16

_SLOTS = 4
_HYPOTHESIS = np.dtype([(name, "f8") for name in ("mass", "began", "mean", "variance", "survival")])
_SUMMARY = np.dtype(
    [(name, "i8") for name in ("count", "chord", "far_start")]
    + [(name, "f8") for name in ("began", "mean", "variance", "background")]
)

_TIMING_S = 0.035
_DURATION_SPREAD = 0.1
_DRIFT = 0.07
_FREE_SHARE = 0.08
_FREE_SPREAD = 0.3
_FREE_STRETCH = 0.2
_FERMATA_STRETCH = 0.6
_LOGISTIC_SCALE = 0.55
_MAX_SURPRISE = 2.0
_MAX_MEAN = 1.6
_MERGE_S = 0.05
_EARLY_HAZARD = 1e-5
_LATE_HAZARD = 0.01
_LEAST_MASS = 1e-24

SOUNDING_WEIGHT = 3.0
_RISING_WEIGHT = 6.0
_NOVELTY_WEIGHT = 1.5
_USUAL_RISING = 0.25
_SILENCE_COST = 4.0
_STRAY_HAZARD = 1e-9
_RETURN_HAZARD = 1e-4

_NEAR_CHORDS, _FAR_CHORDS = 384, 128
_JUMP_REACH_S = 10.0
_JUMP_TEMPO_VARIANCE = 0.02


class Beam(NamedTuple):
    """`table` holds each chord's hypotheses and `masses` their sum, which is 0 for all but the `active` chords.

    `summary` has one record: the `count` of active chords, the likeliest `chord` with its `began`, `mean` and
    `variance`, and the mass of the `background`.
    """

    table: NDArray[Any]
    masses: NDArray[np.float64]
    active: NDArray[np.int64]
    summary: NDArray[Any]


def new_beam(chord_count: int, first: int) -> Beam:
    """A beam that waits for the chord `first`."""
    summary = np.zeros(1, _SUMMARY)
    summary["chord"], summary["background"], summary["variance"] = first - 1, 1.0, FIRST_TEMPO_VARIANCE
    active = np.zeros(2 * MAX_CHORDS + _NEAR_CHORDS + _FAR_CHORDS + 2, np.int64)
    return Beam(np.zeros((chord_count, _SLOTS), _HYPOTHESIS), np.zeros(chord_count), active, summary)


@kernel
def survival(age_s: float, expected_s: float, variance: float, has_fermata: bool) -> float:
    """The chance that the next chord has not begun yet."""
    spread = _LOGISTIC_SCALE * math.sqrt(variance + _DURATION_SPREAD**2 + (_TIMING_S / expected_s) ** 2)
    late = math.log(max(age_s, 1e-3) / expected_s)
    share, stretch = (0.9, _FERMATA_STRETCH) if has_fermata else (_FREE_SHARE, _FREE_STRETCH)
    strict = 1 / (1 + math.exp(min(late / spread, 50.0)))
    return (1 - share) * strict + share / (1 + math.exp((late - stretch) / max(_FREE_SPREAD, spread)))


@kernel
def correlation(shapes: Samples, chord: int, shape: Samples) -> float:
    total = np.float32(0)
    for semitone in range(len(shape)):
        total += shapes[chord, semitone] * shape[semitone]
    return float(total)


@kernel
def _depart(beam: Beam, chords: Chords, chord: int, time: float) -> tuple[float, float, float]:
    """Take from a chord the mass that moves on in this tick. Returns it with its tempo's mean and variance."""
    total = first_moment = second_moment = 0.0
    gap_s = chords.written_s[chord + 1] - chords.written_s[chord]
    for index in range(_SLOTS):
        slot = beam.table[chord, index]
        if slot["mass"] == 0:
            continue
        age_s, expected_s = time - slot["began"], gap_s * math.exp(slot["mean"])
        surviving = survival(age_s + TICK_S / 2, expected_s, slot["variance"], chords.fermatas[chord])
        hazard = max(1 - surviving / slot["survival"], _LATE_HAZARD if age_s > expected_s else _EARLY_HAZARD)
        mass = slot["mass"] * min(hazard, 0.9)
        slot["mass"] -= mass
        slot["survival"] = max(surviving, 1e-30)
        variance = slot["variance"] + _DRIFT**2 * min(expected_s, 2.0)
        total_variance = variance + _DURATION_SPREAD**2 + (_TIMING_S / expected_s) ** 2
        surprise = math.log(max(age_s, 1e-3) / expected_s)
        # A pause says little about the tempo, so a great surprise counts as a noisy measurement.
        gain = 0.0 if chords.fermatas[chord] else variance / max(total_variance, (surprise / _MAX_SURPRISE) ** 2)
        mean = min(max(slot["mean"] + gain * surprise, -_MAX_MEAN), _MAX_MEAN)
        total += mass
        first_moment += mass * mean
        second_moment += mass * ((1 - gain) * variance + mean * mean)
    mean = first_moment / max(total, 1e-300)
    return total, mean, max(second_moment / max(total, 1e-300) - mean * mean, 1e-6)


@kernel
def _arrive(beam: Beam, chord: int, time: float, mass: float, mean: float, variance: float) -> None:
    """Merge an arrival into a hypothesis that began just before, or let it replace the weakest."""
    if mass < _LEAST_MASS:
        return
    if beam.masses[chord] == 0:
        beam.active[beam.summary[0]["count"]] = chord
        beam.summary[0]["count"] += 1
    beam.masses[chord] += mass
    weakest = beam.table[chord, 0]
    for index in range(_SLOTS):
        slot = beam.table[chord, index]
        if slot["mass"] > 0 and time - slot["began"] < _MERGE_S:
            share, apart = mass / (mass + slot["mass"]), mean - slot["mean"]
            slot["variance"] += share * (variance - slot["variance"]) + share * (1 - share) * apart * apart
            slot["mean"] += share * apart
            slot["began"] += share * (time - slot["began"])
            slot["mass"] += mass
            return
        if slot["mass"] < weakest["mass"]:
            weakest = slot
    if mass > weakest["mass"]:
        weakest["mass"], weakest["began"], weakest["mean"], weakest["variance"] = mass, time, mean, variance
        weakest["survival"] = 1.0


@kernel
def _onset_ratio(chords: Chords, chord: int, frame: PitchFrame) -> float:
    """The likelihood ratio for the chord having begun on this tick."""
    fit = correlation(chords.rising, chord, frame.rising) - _USUAL_RISING
    return math.exp(
        _RISING_WEIGHT * min(frame.novelty, 1.0) * fit
        + _NOVELTY_WEIGHT * (frame.novelty - 1)
        + _SILENCE_COST * (frame.loudness - 1)
    )


@kernel
def _jump(beam: Beam, chords: Chords, frame: PitchFrame, time: float, chance: float) -> None:
    """Offer the nearby chords, a far stretch that moves on each time, and the first chord, as new places."""
    summary, count = beam.summary[0], len(beam.masses)
    near, here_s = min(_NEAR_CHORDS, count), chords.written_s[max(summary["chord"], 0)]
    first = max(min(summary["chord"] - near // 2, count - near), 0)
    far = min(_FAR_CHORDS, count - near)
    summary["far_start"] += far
    variance = max(summary["variance"], _JUMP_TEMPO_VARIANCE)
    for index in range(near + far):
        chord = (first + (index if index < near else near + (summary["far_start"] + index) % (count - near))) % count
        mass = chance / (1 + abs(chords.written_s[chord] - here_s) / _JUMP_REACH_S) ** 2
        _arrive(beam, chord, time, mass * _onset_ratio(chords, chord, frame), summary["mean"], variance)
    _arrive(beam, 0, time, chance * _onset_ratio(chords, 0, frame), summary["mean"], variance)


@kernel
def _weigh(beam: Beam, chords: Chords, frame: PitchFrame) -> float:
    """Multiply every mass by the likelihood of what sounds now, and return their total."""
    summary, weight = beam.summary[0], SOUNDING_WEIGHT * frame.freshness
    summary["background"] *= math.exp(weight * BACKGROUND_FIT)
    total = summary["background"]
    for chord in beam.active[: summary["count"]]:
        fit = correlation(chords.sounding, chord, frame.sounding)
        likelihood, mass = math.exp(weight * fit), 0.0
        for index in range(_SLOTS):
            beam.table[chord, index]["mass"] *= likelihood
            mass += beam.table[chord, index]["mass"]
        beam.masses[chord] = mass
        total += mass
    return total


@kernel
def _prune(beam: Beam, total: float) -> None:
    """Divide by `total`, and keep at most `MAX_CHORDS` chords."""
    summary = beam.summary[0]
    active, least, kept = beam.active[: summary["count"]], _LEAST_MASS * total / 4, MAX_CHORDS + 1
    while kept > MAX_CHORDS:
        least, kept = 4 * least, 0
        for chord in active:
            kept += beam.masses[chord] > least
    summary["count"], summary["background"] = 0, summary["background"] / total
    for chord in active:
        is_kept = beam.masses[chord] > least
        beam.masses[chord] *= is_kept / total
        for index in range(_SLOTS):
            slot = beam.table[chord, index]
            slot["mass"] = slot["mass"] / total if slot["mass"] > least / _SLOTS and is_kept else 0.0
        if is_kept:
            beam.active[summary["count"]] = chord
            summary["count"] += 1


@kernel
def _summarise(beam: Beam) -> None:
    """Find the likeliest chord, and average its hypotheses. While the sound is background the last place stands."""
    summary, best = beam.summary[0], beam.active[0]
    if summary["background"] > 0.5:
        return
    for chord in beam.active[: summary["count"]]:
        if beam.masses[chord] > beam.masses[best]:
            best = chord
    began = mean = variance = total = 0.0
    for index in range(_SLOTS):
        slot = beam.table[best, index]
        total += slot["mass"]
        began += slot["mass"] * slot["began"]
        mean += slot["mass"] * slot["mean"]
        variance += slot["mass"] * slot["variance"]
    summary["chord"] = best
    summary["began"], summary["mean"], summary["variance"] = began / total, mean / total, variance / total


@kernel
def advance(beam: Beam, chords: Chords, frame: PitchFrame, time: float, jump_chance: float) -> float:
    """Filter one tick, whose sound shows the notes that began up to `time`. Returns the tick's log likelihood."""
    summary, last = beam.summary[0], len(beam.masses) - 1
    count = summary["count"]
    leaving = np.zeros((count, 3))
    for row in range(count):
        if beam.active[row] < last:
            leaving[row, 0], leaving[row, 1], leaving[row, 2] = _depart(beam, chords, beam.active[row], time)
    for row in range(count):
        if leaving[row, 0] > 0:
            chord = beam.active[row] + 1
            mass = leaving[row, 0] * _onset_ratio(chords, chord, frame)
            _arrive(beam, chord, time, mass, leaving[row, 1], leaving[row, 2])
    awaited = (summary["chord"] + 1) % (last + 1)
    mass = summary["background"] * _RETURN_HAZARD * _onset_ratio(chords, awaited, frame)
    _arrive(beam, awaited, time, mass, summary["mean"], max(summary["variance"], _JUMP_TEMPO_VARIANCE))
    summary["background"] += _STRAY_HAZARD * frame.freshness
    if frame.is_note:
        _jump(beam, chords, frame, time, jump_chance)
    total = _weigh(beam, chords, frame)
    _prune(beam, total)
    _summarise(beam)
    return math.log(total)
