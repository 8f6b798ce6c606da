"""The kernels of Daniels's vote, each against plain NumPy. The two clusterers are in audio/test_vote.py."""

import numpy as np
import pytest

from avbeat import load_settings
from avbeat.listeners.vote import ballot, clusters
from avbeat.listeners.vote.election import fresh_standing, rules_from

RULES = rules_from(load_settings().vote)
LABELS, SCORES = np.array([0, 1, 0, -1, 1]), np.array([0.2, 0.5, 0.4, 0.9, 0.1])


def standing_at(period_s, beat_time, members=3):
    standing = fresh_standing([1.0] * members)
    standing.oscillator[:] = np.log(period_s), beat_time
    return standing


@pytest.mark.parametrize("value", [-1.3, 0.1, 0.3, 7.9])
def test_wrapped(value):
    assert clusters.wrapped(value, 0.5) == pytest.approx((value + 0.25) % 0.5 - 0.25)


def test_cluster_scores():
    assert clusters.cluster_scores(LABELS, SCORES, 2) == pytest.approx(np.bincount(LABELS + 1, SCORES)[1:])


def test_best_member():
    assert [ballot._best_member(LABELS, k, SCORES) for k in (0, 1)] == [
        np.argmax(SCORES * (k == LABELS)) for k in (0, 1)
    ]


def test_with_related_bonus():
    periods = np.array([0.2, 0.4, 0.6, 1.2, 0.53])
    ratios = (periods[:, None] / periods).round(6)
    lent = 0.1 * np.select([np.isin(ratios, [2, 3, 4]), np.isin(ratios, [5, 6, 7, 8])], [6 - ratios, 1])
    expected = SCORES + SCORES @ lent + 0.5 * lent @ SCORES
    assert clusters.with_related_bonus(np.log(periods), SCORES, 0.02, 0.1, 0.5) == pytest.approx(expected)


def test_remembered_scores():
    memory, places = np.linspace(0, 1, 20), np.array([0.01, 0.42, 0.5, 0.96, 0.7])
    distances = np.abs((np.arange(20) / 20 - places[:, None] + 0.5) % 1 - 0.5)
    expected = 0.8 * memory + 0.2 * SCORES @ (1 - distances / 0.12).clip(0)
    recalled = clusters.remembered_scores(memory, places, SCORES, 0.12, 0.8)
    assert memory == pytest.approx(expected) and recalled == pytest.approx(expected[np.rint(20 * places).astype(int)])


def test_tempo_standings():
    bpms, rules = np.array([60, 90, 120, 150, 200]), RULES._replace(joint=True)
    expected = SCORES / (1 + (np.log2(bpms / rules.preferred_bpm) / rules.preference_octaves) ** 2)
    standings = ballot._tempo_standings(np.log(60 / bpms), SCORES.copy(), standing_at(0.5, 0), rules)
    assert standings == pytest.approx(expected)


def test_winning_beat():
    tempi, beats = np.log([0.5, 0.5, 1.0, 0.5, 0.7]), np.array([0.1, 0.11, 0.62, 0.35, 0.1])
    scores, rules = np.array([0.5, 0.4, 0.3, 0.2, 0.9]), RULES._replace(follow_best=False)
    expected = np.average(beats[:3] % 0.5, weights=scores[:3] * [1, 1, rules.slower_beat_weight])
    found = ballot._winning_beat(3.0, tempi, beats, scores, tempi[0], standing_at(0.5, 3.1), rules)
    assert found == pytest.approx(expected)


def test_follow_tempo():
    standing, kept = standing_at(0.5, 1.1), RULES.oscillator_kept
    ballot._follow_tempo(3.0, np.log(0.505), standing, RULES)
    assert standing.oscillator == pytest.approx([np.average(np.log([0.5, 0.505]), weights=[kept, 1 - kept]), 3.1])
    ballot._follow_tempo(3.0, np.log(0.8), standing, RULES)
    assert standing.oscillator == pytest.approx([np.log(0.8), np.nan], nan_ok=True)


def test_follow_beat():
    near, far = standing_at(0.5, 3.1), standing_at(0.5, 3.1)
    far.beat_memory[:] = memory = np.arange(len(far.beat_memory))
    ballot._follow_beat(3.0, 0.61, near, RULES)
    ballot._follow_beat(3.0, 0.225, far, RULES)
    assert near.oscillator[1] == pytest.approx(3.1 + 0.01 * (1 - RULES.oscillator_kept))
    assert far.oscillator[1] == pytest.approx(3.225)
    assert far.beat_memory == pytest.approx(np.roll(memory, -round(len(memory) / 4)))


def blended(earned):
    return np.interp(RULES.trust_kept, [0, 1], [np.interp(earned, [0, 1], [RULES.min_trust, 1]), 1])


def test_blended():
    assert ballot._blended(1.0, 0.3, RULES) == pytest.approx(blended(0.3))


def test_update_trust():
    standing, totals = standing_at(0.5, 3.1), np.array([0.8, 0.4, 0.2])
    ballot._update_trust(3.0, np.log([0.5, 1, 0.7]), np.array([0.1, 0.2, 0.3]), np.arange(3), totals, standing, RULES)
    earned = RULES.winning_share * totals / 0.8 + (1 - RULES.winning_share) * np.array([1, 1, 0])
    assert standing.tempo_trust == pytest.approx([blended(share) for share in earned])
    assert standing.beat_trust == pytest.approx([blended(share) for share in earned * [1, 0.6, 0.2]])


def test_hold_ballot():
    bpms, next_beats = np.array([120.0, 121.0, 87.0]), np.array([3.1, 3.11, 3.3])
    tempo_confidences, beat_confidences = np.array([0.9, 0.6, 0.5]), np.array([0.2, 0.8, 0.9])
    said, standing = ballot.Hypotheses(bpms, next_beats, tempo_confidences, beat_confidences), fresh_standing([1] * 3)
    assert ballot.hold_ballot(3.0, said, standing, RULES._replace(joint=False, kmeans_clusters=0, follow_best=False))
    tempo = np.average(np.log(60 / bpms[:2]), weights=tempo_confidences[:2])
    assert standing.oscillator == pytest.approx([tempo, np.average(next_beats[:2], weights=beat_confidences[:2])])
    both = tempo_confidences + beat_confidences
    assert standing.weights == pytest.approx(both / both.sum())
