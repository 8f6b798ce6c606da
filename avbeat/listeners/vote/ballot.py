"""One round of Daniels's vote (2015, algorithm 1), compiled. `election.Election` is the way to use it."""

import math
from typing import NamedTuple

import numpy as np

from avbeat.kernels import kernel
from avbeat.listeners.vote.clusters import (
    Labels,
    Values,
    cluster_by_kmeans,
    cluster_by_radius,
    cluster_scores,
    remembered_scores,
    with_related_bonus,
    wrapped,
)

TEMPO_SPAN = math.log(32)
"""The range of log periods that goes once around the tempo memory."""
_SLOWEST_S, _FASTEST_S = 1.5, 0.2  # Between these periods k-means starts its centres.
_SLOWEST_HELPER = 3
_CONTINUITY_RADII = 3


class Hypotheses(NamedTuple):
    """What the members say, each of shape (members,). `next_beat` may be past, and is NaN where there is no phase."""

    bpm: Values
    next_beat: Values
    tempo_confidence: Values
    beat_confidence: Values


class Rules(NamedTuple):
    """`VoteSettings` as plain numbers. Each `_kept` is the share of a running mean that outlasts one round."""

    joint: bool
    kmeans_clusters: int
    follow_best: bool
    tempo_radius: float
    beat_radius: float
    related_bonus: float
    slower_bonus: float
    preferred_bpm: float
    preference_octaves: float
    slower_beat_weight: float
    winning_share: float
    min_trust: float
    trust_kept: float
    tempo_kept: float
    beat_kept: float
    oscillator_kept: float


class Standing(NamedTuple):
    """What one round leaves to the next.

    The first four have shape (members,). `tempo_memory` runs over log periods, and `beat_memory` over phases relative
    to the oscillator. `oscillator` holds its log period and the time of one of its beats, both NaN at first.
    """

    priors: Values
    tempo_trust: Values
    beat_trust: Values
    weights: Values
    tempo_memory: Values
    beat_memory: Values
    oscillator: Values


@kernel
def hold_ballot(time: float, said: Hypotheses, standing: Standing, rules: Rules) -> bool:
    """Cluster, score and vote; then move the oscillator and update the trust. False if no member hears a beat."""
    size = len(said.bpm)
    tempi, beats, no_beats = np.zeros(size), np.zeros(size), np.full(size, math.nan)
    tempo_scores, beat_scores, total = np.zeros(size), np.zeros(size), 0.0
    for member in range(size):
        tempi[member], beats[member] = math.log(60 / said.bpm[member]), said.next_beat[member] - time
        # Eq. 6.2 and 6.3
        tempo_scores[member] = said.tempo_confidence[member] * standing.tempo_trust[member] * standing.priors[member]
        standing.weights[member] = tempo_scores[member]
        if tempo_scores[member] > 0 and not math.isnan(beats[member]):
            beats[member] %= 60 / said.bpm[member]
            beat_scores[member] = said.beat_confidence[member] * standing.beat_trust[member] * standing.priors[member]
            standing.weights[member] = (tempo_scores[member] + beat_scores[member]) / 2
        total += standing.weights[member]
    if total <= 0:
        return False
    for member in range(size):
        standing.weights[member] /= total

    scores = standing.weights if rules.joint else tempo_scores
    if rules.kmeans_clusters:
        starts = np.linspace(math.log(_FASTEST_S), math.log(_SLOWEST_S), rules.kmeans_clusters)
        labels, centres = cluster_by_kmeans(tempi, scores, starts, rules.tempo_radius)
        centre_beats = no_beats
    else:
        clustered_beats = beats if rules.joint else no_beats
        labels, centres, centre_beats = cluster_by_radius(
            tempi, clustered_beats, scores, rules.tempo_radius, rules.beat_radius
        )
    totals = _tempo_standings(centres, cluster_scores(labels, scores, len(centres)), standing, rules)
    winner = int(np.argmax(totals))
    tempo = tempi[_best_member(labels, winner, scores)] if rules.follow_best else centres[winner]
    _follow_tempo(time, tempo, standing, rules)
    if rules.joint:
        beat = beats[_best_member(labels, winner, beat_scores)] if rules.follow_best else centre_beats[winner]
    else:
        beat = _winning_beat(time, tempi, beats, beat_scores, tempo, standing, rules)
    _follow_beat(time, beat, standing, rules)
    _update_trust(time, tempi, beats, labels, totals, standing, rules)
    return True


@kernel
def _best_member(labels: Labels, cluster: int, scores: Values) -> int:
    best = -1
    for member in range(len(labels)):
        if labels[member] == cluster and (best < 0 or scores[member] > scores[best]):
            best = member
    return best


@kernel
def _tempo_standings(centres: Values, totals: Values, standing: Standing, rules: Rules) -> Values:
    """The clusters' final scores. Joint clusters can share a tempo, so they get neither bonus nor memory."""
    if not rules.joint:
        totals = with_related_bonus(centres, totals, rules.tempo_radius, rules.related_bonus, rules.slower_bonus)
    places = np.zeros(len(centres))
    for cluster in range(len(centres)):
        if totals[cluster] > 0:
            octaves = (centres[cluster] - math.log(60 / rules.preferred_bpm)) / math.log(2)
            totals[cluster] /= 1 + (octaves / rules.preference_octaves) ** 2
            places[cluster] = centres[cluster] / TEMPO_SPAN
    if rules.joint:
        return totals
    return remembered_scores(standing.tempo_memory, places, totals, rules.tempo_radius / TEMPO_SPAN, rules.tempo_kept)


@kernel
def _winning_beat(
    time: float, tempi: Values, beats: Values, scores: Values, tempo: float, standing: Standing, rules: Rules
) -> float:
    """The best cluster among the beats of the members at `tempo`, helped by slower ones; NaN if none has a phase."""
    weights, period = np.zeros(len(tempi)), math.exp(tempo)
    for member in range(len(tempi)):
        ratio = math.exp(tempi[member] - tempo)
        whole = np.rint(ratio)
        if 1 <= whole <= _SLOWEST_HELPER and abs(ratio / whole - 1) <= rules.tempo_radius:
            weights[member] = scores[member] * (1.0 if whole == 1 else rules.slower_beat_weight)
    labels, _, centres = cluster_by_radius(np.full(len(tempi), tempo), beats, weights, 1.0, rules.beat_radius)
    if len(centres) == 0:
        return math.nan
    if math.isnan(standing.oscillator[1]):
        standing.oscillator[1] = time + centres[0]
    places = np.zeros(len(centres))
    for cluster in range(len(centres)):
        places[cluster] = (time + centres[cluster] - standing.oscillator[1]) / period
    totals = cluster_scores(labels, weights, len(centres))
    winner = int(remembered_scores(standing.beat_memory, places, totals, rules.beat_radius, rules.beat_kept).argmax())
    return beats[_best_member(labels, winner, weights)] if rules.follow_best else centres[winner]


@kernel
def _follow_tempo(time: float, tempo: float, standing: Standing, rules: Rules) -> None:
    """Draw the oscillator toward a near tempo. At a far one it starts afresh."""
    oscillator = standing.oscillator
    if abs(tempo - oscillator[0]) < 2 * rules.tempo_radius:
        oscillator[1] = time + wrapped(oscillator[1] - time, math.exp(oscillator[0]))
        oscillator[0] += (1 - rules.oscillator_kept) * (tempo - oscillator[0])
    else:
        oscillator[0], oscillator[1] = tempo, math.nan
        standing.beat_memory.fill(0.0)


@kernel
def _follow_beat(time: float, beat: float, standing: Standing, rules: Rules) -> None:
    """Draw the oscillator toward a near beat (6.5). To a far one it jumps, as every phase on the way is wrong."""
    oscillator, memory, period = standing.oscillator, standing.beat_memory, math.exp(standing.oscillator[0])
    if math.isnan(beat):
        return
    error = wrapped((time + beat - oscillator[1]) / period, 1.0)
    if math.isnan(error):
        oscillator[1] = time + beat
    elif abs(error) < rules.beat_radius:
        oscillator[1] += (1 - rules.oscillator_kept) * error * period
    else:
        oscillator[1] += error * period
        before = memory.copy()
        for cell in range(len(memory)):
            memory[cell] = before[(cell + round(error * len(memory))) % len(memory)]


@kernel
def _update_trust(
    time: float, tempi: Values, beats: Values, labels: Labels, totals: Values, standing: Standing, rules: Rules
) -> None:
    """Eq. 6.8 to 6.13, for the members that voted.

    Eq. 6.9 leaves a member that is a fifth off four fifths of its trust. Here continuity ends a few radii from the
    winning tempo or a whole ratio of it, and the beat earns trust only as far as it agrees with the winner's.
    """
    period, best = math.exp(standing.oscillator[0]), totals[np.argmax(totals)]
    for member in range(len(tempi)):
        if labels[member] < 0:
            continue
        ratio = math.exp(abs(tempi[member] - standing.oscillator[0]))
        continuity = max(1 - abs(ratio / np.rint(ratio) - 1) / (_CONTINUITY_RADII * rules.tempo_radius), 0.0)
        earned = rules.winning_share * totals[labels[member]] / best + (1 - rules.winning_share) * continuity
        standing.tempo_trust[member] = _blended(standing.tempo_trust[member], earned, rules)
        gap = abs(wrapped((time + beats[member] - standing.oscillator[1]) / period, 1.0))
        if not math.isnan(gap):
            standing.beat_trust[member] = _blended(standing.beat_trust[member], earned * (1 - 2 * gap), rules)


@kernel
def _blended(trust: float, earned: float, rules: Rules) -> float:
    return rules.trust_kept * trust + (1 - rules.trust_kept) * (rules.min_trust + (1 - rules.min_trust) * earned)
