"""An accuracy floor on a few real clips: every fifth of each set."""

import numpy as np
import pytest

from avbeat import load_settings, track
from avbeat.evaluate.steadiness import summarise
from scripts.benchmarks.drummer import judged
from scripts.benchmarks.gigs import gigs_in
from scripts.experiments.sound import amlt_of, mean_f, recordings


@pytest.mark.parametrize(
    ("preset", "folder", "floor"),
    [
        ("default", "bands", 82),
        ("default", "drumless", 66),
        ("default", "noisy", 81),
        ("classic", "bands", 70),
        ("avisarme", "bands", 47),
    ],
)
def test_beat_f(corpus, preset, folder, floor):
    assert mean_f(recordings(corpus / "dev" / folder, every=5), load_settings(preset)) >= floor


def test_a_lone_player_gets_a_steady_drummer(corpus):
    gigs = list(gigs_in([corpus / "dev/drumless", corpus / "dev/lone"]))[::3]
    summary = summarise([take for gig in gigs for _, (take, _) in judged(gig, "live")])
    assert summary.clean_percent >= 60 and summary.stumbles_per_minute <= 0.6


def test_talk_and_crowds_stay_quiet(corpus):
    assert [len(track(corpus / "dev/quiet" / name)) for name in ("cafe.opus", "crowd.opus", "lecture.mp4")] == [0, 0, 0]


def test_the_beat_is_kept_by_sight_when_noise_drowns_the_sound(corpus):
    path = corpus / "dev/drowned/mandolin.mp4"
    labels = np.loadtxt(path.with_suffix(".beats"), ndmin=2)[:, 0]
    assert amlt_of(labels, np.array([beat.time for beat in track(path)]), 15) >= 85
