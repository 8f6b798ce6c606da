"""Grouping hypotheses, and scoring the groups (Daniels 2015, 6.2 and 6.3).

A tempo is given as the natural logarithm of its period in seconds, so that a distance is a relative one. A beat is
given in seconds from now, or as NaN by a member that knows no phase. A hypothesis without weight gets the label -1.
"""

import math

import numpy as np
from numpy.typing import NDArray

from avbeat.kernels import kernel

Values = NDArray[np.float64]
Labels = NDArray[np.int64]

_MAX_PASSES = 4
_HIGHEST_RATIO = 8


@kernel
def wrapped(value: float, period: float) -> float:
    """`value` moved by whole periods to within half a period of 0."""
    return value - period * np.rint(value / period)


@kernel
def cluster_by_radius(
    tempi: Values, beats: Values, weights: Values, tempo_radius: float, beat_radius: float
) -> tuple[Labels, Values, Values]:
    """Each hypothesis's cluster, and each cluster's weighted mean tempo and beat (algorithm 2).

    A hypothesis joins the nearest cluster within both radii, or founds a new one. Beats that are whole periods apart
    are the same, and `beat_radius` is a share of the period. With no beats this clusters tempi alone.
    """
    size = len(tempi)
    labels = np.full(size, -1)
    centre_tempi, centre_beats, periods = np.zeros(size), np.zeros(size), np.ones(size)
    count = 0
    for _ in range(_MAX_PASSES):
        moved = False
        masses, beat_masses = np.zeros(size), np.zeros(size)
        for member in range(size):
            if weights[member] <= 0:
                continue
            nearest, nearest_distance = count, math.inf
            for cluster in range(count):
                tempo_gap = abs(tempi[member] - centre_tempi[cluster]) / tempo_radius
                if tempo_gap > 1:
                    continue
                beat_gap = abs(wrapped((beats[member] - centre_beats[cluster]) / periods[cluster], 1.0)) / beat_radius
                distance = tempo_gap**2 + (0.0 if math.isnan(beat_gap) else beat_gap**2)  # Eq. 6.1
                if not beat_gap > 1 and distance < nearest_distance:
                    nearest, nearest_distance = cluster, distance
            if nearest == size:  # No room for another cluster: stay.
                nearest = labels[member]
            elif nearest == count:
                centre_beats[count], periods[count] = math.nan, math.exp(tempi[member])
                count += 1
            moved |= labels[member] != nearest
            labels[member] = nearest
            masses[nearest] += weights[member]
            centre_tempi[nearest] += weights[member] / masses[nearest] * (tempi[member] - centre_tempi[nearest])
            if not math.isnan(beats[member]):
                beat_masses[nearest] += weights[member]
                if math.isnan(centre_beats[nearest]):
                    centre_beats[nearest] = beats[member]
                step = wrapped(beats[member] - centre_beats[nearest], periods[nearest])
                centre_beats[nearest] += weights[member] / beat_masses[nearest] * step
        if not moved:
            break
    return labels, centre_tempi[:count], centre_beats[:count]


@kernel
def cluster_by_kmeans(tempi: Values, weights: Values, starts: Values, merge_radius: float) -> tuple[Labels, Values]:
    """Each tempo's cluster, and the clusters' weighted means, from the rising centres `starts` (algorithm 3).

    Clusters that end up closer than `merge_radius` are merged. Empty ones are left where they are.
    """
    centres = starts.copy()
    labels = np.full(len(tempi), -1)
    for _ in range(_MAX_PASSES):
        masses, sums = np.zeros(len(centres)), np.zeros(len(centres))
        for member in range(len(tempi)):
            if weights[member] > 0:
                nearest = 0
                for cluster in range(len(centres)):
                    if abs(tempi[member] - centres[cluster]) < abs(tempi[member] - centres[nearest]):
                        nearest = cluster
                labels[member] = nearest
                masses[nearest] += weights[member]
                sums[nearest] += weights[member] * tempi[member]
        last = -1
        for cluster in range(len(centres)):
            if masses[cluster] == 0:
                continue
            centres[cluster] = sums[cluster] / masses[cluster]
            if last >= 0 and centres[cluster] - centres[last] < merge_radius:
                masses[cluster] += masses[last]
                sums[cluster] += sums[last]
                centres[cluster], centres[last] = sums[cluster] / masses[cluster], math.inf
                for member in range(len(tempi)):
                    if labels[member] == last:
                        labels[member] = cluster
            last = cluster
    return labels, centres


@kernel
def cluster_scores(labels: Labels, scores: Values, count: int) -> Values:
    """The sum of its members' scores for each of `count` clusters (eq. 6.4, 6.5 and 6.7)."""
    totals = np.zeros(count)
    for member in range(len(labels)):
        if labels[member] >= 0:
            totals[labels[member]] += scores[member]
    return totals


@kernel
def with_related_bonus(tempi: Values, scores: Values, radius: float, bonus: float, slower_bonus: float) -> Values:
    """The clusters' scores after those in a whole-number ratio have lent each other theirs (eq. 6.6)."""
    raised = scores.copy()
    for slow in range(len(tempi)):
        for fast in range(len(tempi)):
            if scores[slow] > 0 and scores[fast] > 0 and tempi[slow] > tempi[fast]:
                ratio = math.exp(tempi[slow] - tempi[fast])
                whole = np.rint(ratio)
                if 2 <= whole <= _HIGHEST_RATIO and abs(ratio / whole - 1) < radius:
                    lent = bonus * (6 - whole if whole <= 4 else 1)
                    raised[fast] += lent * scores[slow]
                    raised[slow] += lent * slower_bonus * scores[fast]
    return raised


@kernel
def remembered_scores(memory: Values, places: Values, scores: Values, radius: float, kept: float) -> Values:
    """The clusters' scores averaged over recent votes, so that one odd vote cannot move the beat.

    `memory` is a histogram around a circle of length 1, on which the clusters lie at `places`. It keeps the share
    `kept` of what it held, and takes in each score as a triangle that reaches `radius` to either side.
    """
    size = len(memory)
    reach = max(radius * size, 1.0)
    for cell in range(size):
        memory[cell] *= kept
    for cluster in range(len(places)):
        if scores[cluster] > 0:
            centre = places[cluster] * size
            for cell in range(math.ceil(centre - reach), math.floor(centre + reach) + 1):
                memory[cell % size] += (1 - kept) * scores[cluster] * (1 - abs(cell - centre) / reach)
    recalled = np.zeros(len(places))
    for cluster in range(len(places)):
        if scores[cluster] > 0:
            recalled[cluster] = memory[round(places[cluster] * size) % size]
    return recalled
