import logging

import numpy as np
import pytest

from avbeat import Listener, Pipeline, Reading, Sound, load_settings
from avbeat.events import RATE_HZ
from avbeat.listeners.ensemble.onsets import ONSETS
from avbeat.listeners.vote.clusters import cluster_by_kmeans, cluster_by_radius
from tests.support import f_score, perform, play


class Metronome(Listener):
    def __init__(self, bpm):
        self.bpm = bpm

    def listen(self, features):
        period_s = 60 / self.bpm
        return Reading(features.time, self.bpm, 0.9, features.time + (0.5 - features.time) % period_s)


class Raises(Metronome):
    name = "faulty"

    def listen(self, features):
        if features.time > 3:
            raise RuntimeError("oops")
        return super().listen(features)


class GivesNan(Metronome):
    name = "faulty"

    def listen(self, features):
        return Reading(features.time, np.nan, 1.0) if features.time > 3 else super().listen(features)


@pytest.fixture(scope="module")
def song():
    return perform(duration_s=14)


@pytest.mark.parametrize("clustering", ["separate", "kmeans", "joint"])
def test_a_member_that_is_always_wrong_loses_its_weight(song, clustering):
    members = [Metronome(120), Metronome(120), Metronome(97)]
    pipeline = Pipeline(load_settings(changes={"vote.clustering": clustering}), listeners=members)
    pipeline.push(Sound(0.0, song.sound(), RATE_HZ))
    weights = pipeline.senses.listener.insight()["vote_weight"]
    assert pipeline.pulse.bpm == pytest.approx(120, abs=0.1)
    assert weights[2] < 0.5 * weights[0]


@pytest.mark.parametrize("faulty", [Raises, GivesNan])
def test_a_faulty_member_is_dropped_with_one_warning_and_the_beat_goes_on(song, caplog, faulty):
    with caplog.at_level(logging.WARNING):
        take = play(song, listeners=[faulty(120), Metronome(120)])
    assert f_score(take, song, 4.9) == 100
    assert len(caplog.messages) == 1 and "faulty is dropped" in caplog.text


def test_all_built_in_listeners_can_vote_together(song):
    take = play(song, changes={"listeners": ["comb", "plca", "subband", "stpm", "ensemble", "learned"]})
    assert f_score(take, song, 4.9) == 100 and take.beats[-1].position


def test_every_onset_and_periodicity_function_finds_the_tempo():
    group = {"onsets": list(ONSETS), "periodicities": ["acf", "unbiased_acf", "dft", "comb"]}
    pipeline = Pipeline(load_settings(changes={"listeners": ["ensemble"], "ensemble.members": [group]}))
    pipeline.push(Sound(0.0, perform(pattern=1, bpm=112, duration_s=10).sound(), RATE_HZ))
    assert pipeline.senses.listener.insight()["ensemble_bpm"] == pytest.approx([112] * 36, rel=0.02)


def test_both_clusterers_give_weighted_means():
    tempi, weights = np.log([0.5, 0.505, 0.75, 0.5]), np.array([1.0, 3.0, 1.0, 0.0])
    for labels, centres in (
        cluster_by_radius(tempi, np.full(4, np.nan), weights, 0.04, 0.1)[:2],
        cluster_by_kmeans(tempi, weights, np.log(np.geomspace(0.2, 1.5, 24)), 0.04),
    ):
        assert labels[0] == labels[1] != labels[2] and labels[3] == -1
        assert centres[labels[0]] == pytest.approx(np.average(tempi[:2], weights=weights[:2]))
