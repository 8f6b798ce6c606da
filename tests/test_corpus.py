"""An accuracy floor on a few real clips: every fifth of each set."""

import numpy as np
import pytest

from avbeat import load_settings, track
from avbeat.evaluate.bars import summarise_bars
from avbeat.evaluate.steadiness import summarise
from scripts.benchmarks.drummer import heard_in, judged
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
    takes = [judged(heard, "live") for heard in heard_in([corpus / "dev/drumless", corpus / "dev/lone"], every=3)]
    summary = summarise([take.steadiness for take in takes if take.steadiness])
    assert summary.clean_percent >= 60
    assert summarise_bars([take.bars for take in takes]).stumbles_per_minute <= 0.6


def test_the_drummer_lasts_through_whole_songs(corpus):
    summary = summarise_bars([judged(heard, "live").bars for heard in heard_in([corpus / "dev/whole"], every=5)])
    assert summary.right_percent >= 70 and summary.wrong_percent <= 25


def test_talk_and_crowds_stay_quiet(corpus):
    assert [len(track(corpus / "dev/quiet" / name)) for name in ("cafe.opus", "crowd.opus", "lecture.mp4")] == [0, 0, 0]


def test_the_beat_is_kept_by_sight_when_noise_drowns_the_sound(corpus):
    path = corpus / "dev/drowned/mandolin.mp4"
    labels = np.loadtxt(path.with_suffix(".beats"), ndmin=2)[:, 0]
    assert amlt_of(labels, np.array([beat.time for beat in track(path)]), 15) >= 85
