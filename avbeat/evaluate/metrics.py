"""How well one recording was tracked.

Beats are scored by the ten metrics of Daniels (section 8.3), through mir_eval, and the tempo by those of Berman
(section 5.2). Scores are in percent, but for the information gains (bits) and the false beats (a minute). A metric that
does not apply to a recording is left out. Everything before `start_s` is ignored, except by the measures of
`steadiness`, which judge the whole take.
"""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from avbeat.evaluate.labels import Labels
from avbeat.evaluate.matching import Floats, f_measure
from avbeat.evaluate.steadiness import LATEST_ENTRY_S, Steadiness, even_beats, is_in_four, judge_snare

DEFAULT_START_S = 5.0
ERROR_BINS = 41
LOOK_EVERY_S = 2.5
TEMPO_KEYS = ("bpm", "audio_bpm", "video_bpm")
MEAN8_PARTS = ("F", "Cemgil", "Goto", "P_score", "CMLc", "CMLt", "AMLc", "AMLt")

_LOOK_BACK_S, _LOOK_AHEAD_S = 3.0, 0.5
_RECALL_TOLERANCE_BPM = 10
_ACCURACY_TOLERANCE = 0.04
_OCTAVES = np.array([0.5, 1, 2])
_SAME_TIME_S = 1e-6
_FOLLOWED_SHARE = 0.8
_P_SCORE_RATE_HZ = 100
_P_SCORE_WINDOW = 0.2


@dataclass(frozen=True, slots=True, eq=False)
class Curve:
    """A value that holds from each of its rising `times` to the next. NaN stands for unknown."""

    times: Floats
    values: Floats

    def at(self, times: Floats) -> Floats:
        return np.append(np.nan, self.values)[np.searchsorted(self.times, times + _SAME_TIME_S, side="right")]


@dataclass(frozen=True, slots=True, eq=False)
class Estimate:
    """What a tracker said. `curves` has the tempo under any of `TEMPO_KEYS`, and the place in a score as "quarters".

    `snares` are the times of the backbeat. Where they are not known, the even beats stand for them.
    """

    beats: Labels
    curves: Mapping[str, Curve]
    duration_s: float
    snares: Floats | None = None

    def steadiness(self, labels: Labels) -> Steadiness:
        return judge_snare(labels, even_beats(self.beats) if self.snares is None else self.snares)


@dataclass(frozen=True, slots=True, eq=False)
class Scores:
    """One recording's metrics, and what is needed to pool them with those of others.

    `seconds` is the scored length. `beat_errors` is the histogram behind the information gain, (`ERROR_BINS`,).
    `played_s` is the time over which stumbles were counted.
    """

    values: dict[str, float]
    seconds: float
    beat_errors: Floats = field(default_factory=lambda: np.zeros(ERROR_BINS))
    both_senses: bool = False
    played_s: float = 0.0


def score(
    labels: Labels | None, anchors: Floats | None, estimate: Estimate, start_s: float, *, has_picture: bool = True
) -> Scores:
    """Every metric that applies. Labels with no beats say that the recording has no rhythm."""
    values = {} if anchors is None else following_metrics(anchors, estimate)
    if labels is None:
        return Scores(values, estimate.duration_s)
    if not len(labels.times):
        minutes = max(estimate.duration_s, _SAME_TIME_S) / 60
        return Scores(values | {"false_beats_per_minute": len(estimate.beats.times) / minutes}, estimate.duration_s)
    reference, beats = _from(start_s, labels.times), _from(start_s, estimate.beats.times)
    values |= beat_metrics(reference, beats)
    if len(labels.downbeats):
        values["downbeat_F"] = f_measure(_from(start_s, labels.downbeats), _from(start_s, estimate.beats.downbeats))
    looks = tempo_looks(labels.times, start_s)
    keys = [key for key in TEMPO_KEYS if has_picture or key != "video_bpm"]
    curves = {key: estimate.curves[key] for key in keys if key in estimate.curves and len(looks.times)}
    for key, curve in curves.items():
        values |= {f"{key}_{name}": value for name, value in tempo_metrics(looks, curve).items()}
    both_senses = all(key in curves and not np.isnan(curves[key].values).all() for key in TEMPO_KEYS[1:])
    if both_senses:
        efficiency = fusion_efficiency(np.array([values[f"{key}_recall"] for key in TEMPO_KEYS]))
        values |= {} if np.isnan(efficiency) else {"fusion_efficiency": float(efficiency)}
    played_s = 0.0
    if is_in_four(labels):
        take = estimate.steadiness(labels)
        values, played_s = values | steadiness_metrics(take), take.played_s
    scored_s = max(labels.times[-1] - start_s, 0)
    return Scores(values, scored_s, beat_error_histogram(reference, beats), both_senses, played_s)


def steadiness_metrics(take: Steadiness) -> dict[str, float]:
    """A snare that never came in has no rate of stumbles."""
    stumbles = {"stumbles_per_minute": take.stumbles_per_minute} if take.played_s else {}
    return {"clean": 100.0 * take.is_clean, **stumbles, "backbeat_F": take.backbeat_f}


def beat_metrics(reference: Floats, beats: Floats) -> dict[str, float]:
    """Daniels's metrics but for the global information gain, which needs all recordings."""
    import mir_eval.beat

    with warnings.catch_warnings(action="ignore"):  # Of empty sequences, which score zero.
        values = {
            "F": f_measure(reference, beats),
            "Cemgil": 100 * mir_eval.beat.cemgil(reference, beats)[0],
            "Goto": 100 * mir_eval.beat.goto(reference, beats),
            "P_score": p_score(reference, beats),
            **continuity(reference, beats),
            "D": np.log2(ERROR_BINS) * mir_eval.beat.information_gain(reference, beats, ERROR_BINS),
        }
    values["Mean8"] = np.mean([values[name] for name in MEAN8_PARTS])
    return {name: float(value) for name, value in values.items()}


def continuity(reference: Floats, beats: Floats) -> dict[str, float]:
    import mir_eval.beat

    with warnings.catch_warnings(action="ignore"):
        shares = mir_eval.beat.continuity(reference, beats)
    return {name: 100 * float(share) for name, share in zip(("CMLc", "CMLt", "AMLc", "AMLt"), shares, strict=True)}


def p_score(reference: Floats, beats: Floats) -> float:
    """As mir_eval's, which correlates whole impulse trains and so needs minutes for an hour's rehearsal."""
    if min(len(reference), len(beats)) < 2:
        return 0.0
    zero = min(reference[0], beats[0])
    labelled, tracked = (np.unique(np.ceil((times - zero) * _P_SCORE_RATE_HZ)) for times in (reference, beats))
    window = np.round(_P_SCORE_WINDOW * np.median(np.diff(labelled))) if len(labelled) > 1 else 0
    pairs = np.searchsorted(tracked, labelled + window, side="right") - np.searchsorted(tracked, labelled - window)
    return 100 * float(pairs.sum()) / max(len(reference), len(beats))


def beat_error_histogram(reference: Floats, beats: Floats) -> Floats:
    """Counts of errors from −½ to ½ of a beat: of beats against labels or the reverse, whichever is the flatter."""
    if min(len(reference), len(beats)) < 2:
        return np.zeros(ERROR_BINS)
    return min(_phase_histogram(reference, beats), _phase_histogram(beats, reference), key=information_gain)


def _phase_histogram(grid: Floats, times: Floats) -> Floats:
    before = np.clip(np.searchsorted(grid, times) - 1, 0, len(grid) - 2)
    phases = (times - grid[before]) / (grid[before + 1] - grid[before])
    return np.histogram((phases + 0.5) % 1 - 0.5, ERROR_BINS, range=(-0.5, 0.5))[0].astype(float)


def information_gain(histograms: Floats) -> Floats:
    """Bits by which histograms, (…, bins), differ from flat (Daniels, eq. 8.24). An empty one gains nothing."""
    shares = histograms / np.maximum(histograms.sum(axis=-1, keepdims=True), 1)
    return np.sum(shares * np.log2(np.where(shares > 0, shares * ERROR_BINS, 1)), axis=-1)


def tempo_looks(reference: Floats, start_s: float) -> Curve:
    """The labelled tempo every 2.5 s, wherever there are beats enough to tell."""
    times = np.arange(start_s, reference[-1], LOOK_EVERY_S)
    firsts = np.searchsorted(reference, times - _LOOK_BACK_S, side="right")
    ends = np.searchsorted(reference, times + _LOOK_AHEAD_S)
    known = ends - firsts > 1
    bpms = [60 / np.median(np.diff(reference[a:b])) for a, b in zip(firsts[known], ends[known], strict=True)]
    return Curve(times[known], np.array(bpms))


def tempo_metrics(looks: Curve, tempo: Curve) -> dict[str, float]:
    """Berman's R, P, F and CL (eq. 5.1 to 5.4): within 10 BPM, half and double allowed. Accuracy is R within 4 %."""
    estimates, allowed = tempo.at(looks.times), looks.values[:, None] * _OCTAVES
    errors = np.abs(estimates[:, None] - allowed)
    right = (errors <= _RECALL_TOLERANCE_BPM).any(axis=1)
    asked, answered = len(right), np.count_nonzero(~np.isnan(estimates))
    longest_run = np.diff(np.flatnonzero(np.concatenate([[True], ~right, [True]]))).max() - 1
    shares = {
        "recall": right.sum() / asked,
        **({"precision": right.sum() / answered} if answered else {}),
        "F": 2 * right.sum() / (asked + answered),
        "CL": longest_run / asked,
        "accuracy": (errors <= _ACCURACY_TOLERANCE * allowed).any(axis=1).mean(),
    }
    return {name: 100 * float(share) for name, share in shares.items()}


def fusion_efficiency(recalls: Floats) -> Floats:
    """Berman's eq. 5.6, from recalls in percent, (…, 3): fused, sound, picture.

    0 is picking a sense at random, and 100 is being right whenever either is, were their errors independent.
    """
    fused, audio, video = np.moveaxis(recalls / 100, -1, 0)
    at_random, ideal = (audio + video) / 2, 1 - (1 - audio) * (1 - video)
    room = ideal - at_random
    return 100 * (fused - at_random) / np.where(room > 0, room, np.nan)


def following_metrics(anchors: Floats, estimate: Estimate) -> dict[str, float]:
    """A piece counts as followed when four anchors in five are met within a quarter note."""
    place = estimate.curves.get("quarters", Curve(np.empty(0), np.empty(0)))
    errors = np.abs(place.at(anchors[:, 0]) - anchors[:, 1])
    return {
        "within_half_quarter": 100 * float(np.mean(errors <= 0.5)),
        "pieces_followed": 100.0 * bool(np.mean(errors <= 1) >= _FOLLOWED_SHARE),
    }


def single_metric(name: str, labels: Labels, start_s: float) -> Callable[[Estimate], float]:
    """A function that gives `score(…).values[name]` without the cost of the other metrics.

    "stumbles" is the rate of stumbles with lateness added, since a drummer that never plays never stumbles.
    """
    reference = _from(start_s, labels.times)
    if name.startswith("bpm_"):
        looks = tempo_looks(labels.times, start_s)
        return lambda estimate: tempo_metrics(looks, estimate.curves["bpm"])[name.removeprefix("bpm_")]
    if name == "stumbles":
        return lambda estimate: _faults_per_minute(estimate.steadiness(labels))
    if name in ("clean", "backbeat_F"):
        return lambda estimate: steadiness_metrics(estimate.steadiness(labels))[name]
    if name == "F":
        return lambda estimate: f_measure(reference, _from(start_s, estimate.beats.times))
    family = continuity if name.startswith(("CML", "AML")) else beat_metrics
    return lambda estimate: family(reference, _from(start_s, estimate.beats.times))[name]


def _faults_per_minute(take: Steadiness) -> float:
    """Over the whole take. Each `LATEST_ENTRY_S` that passes without a snare counts as a stumble."""
    return 60 * (take.stumbles + max(take.entry_s, 0) // LATEST_ENTRY_S) / (take.entry_s + take.played_s)


def _from(start_s: float, times: Floats) -> Floats:
    return times[times >= start_s]
