"""Simulated pictures through the whole pipeline."""

import cv2
import numpy as np
import pytest

from avbeat import Frame
from avbeat.settings.vision import VisionSettings
from avbeat.vision.depth import PlayerMask
from tests.support import between, f_score, perform, play, times

SMALL = (160, 120)
BPM = 108


@pytest.fixture(scope="module")
def frames():
    return list(perform(duration_s=9, bpm=BPM, picture_size=(240, 180), fps=60).frames())


def seen_bpm(frames, preset=None, changes=None):
    return np.array([status.video_bpm for status in play(frames, preset, changes).statuses[-10:]], float)


def shaken(frame):
    x, y = 6 * np.sin(frame.time * np.array([8.3, 11.9])) + np.random.default_rng(round(frame.time * 60)).normal(
        0, 1, 2
    )
    return cv2.warpAffine(frame.image, np.array([[1, 0, x], [0, 1, y]]), (240, 180), borderMode=cv2.BORDER_REFLECT)


@pytest.mark.parametrize(
    ("every", "spoil"),
    [
        pytest.param(1, lambda frame: frame.image, id="60 fps"),
        pytest.param(6, lambda frame: frame.image, id="10 fps"),
        pytest.param(2, lambda frame: np.rot90(frame.image).copy(), id="rotated"),
        pytest.param(2, lambda frame: frame.image // 5, id="dim"),
        pytest.param(
            2, lambda frame: (frame.image * (0.75 + 0.25 * np.sin(15 * frame.time))).astype(np.uint8), id="flicker"
        ),
        pytest.param(2, shaken, id="shake"),
        pytest.param(2, lambda frame: frame.image[:, :: -1 if frame.time < 2 else 1].copy(), id="cut"),
        pytest.param(2, lambda frame: frame.image * np.uint8(not 2 < frame.time < 2.6), id="covered lens"),
    ],
)
def test_the_visual_tempo_is_within_1_bpm(frames, every, spoil):
    assert seen_bpm([Frame(frame.time, spoil(frame)) for frame in frames[::every]]) == pytest.approx(BPM, abs=1)


def test_a_varying_frame_rate_does_no_harm(frames):
    random = np.random.default_rng(0)
    assert seen_bpm([frame for frame in frames if random.random() < 0.35]) == pytest.approx(BPM, abs=1)


def test_a_flickering_lamp_is_no_beat(frames):
    still = [
        Frame(f.time, (frames[0].image * (0.7 + 0.3 * np.sin(4 * np.pi * f.time))).astype(np.uint8))
        for f in frames[::2]
    ]
    assert play(still).beats == []


@pytest.mark.parametrize("preset", ["avisarme", "default"])
def test_the_depth_mask_keeps_a_mover_in_the_background_from_taking_over(preset):
    frames = list(perform(duration_s=9, bpm=BPM, pattern=1, picture_size=(320, 240), depth=True, mover_bpm=79).frames())
    assert seen_bpm(frames, preset) == pytest.approx(BPM, abs=3.5)


def test_the_depth_mask_finds_a_real_person(corpus):
    paths = sorted((corpus / "dev/depth").glob("*_depth_mm.png"))
    assert paths, "the corpus has no depth frames"
    for path in paths:
        mask = PlayerMask(VisionSettings()).find(0.0, cv2.imread(str(path), cv2.IMREAD_UNCHANGED))
        person = cv2.resize(cv2.imread(str(path).replace("_depth_mm.png", "_person.jpg"), 0), mask.shape) > 127
        assert mask[person].mean() > 0.9 and mask[~person].mean() < 0.15


def test_a_tempo_ramp_is_followed_by_sight_though_someone_dances_behind():
    song = perform(
        bpm=((0, 100), (13, 100), (23, 115)), muted=((12, 99),), duration_s=25, picture_size=SMALL, mover_bpm=83
    )
    assert f_score(play(song), song) == 100
    assert len(between(times(play(song.sound())), 16)) == 0


def test_the_drummer_stops_with_the_player_though_someone_dances_on():
    take = play(perform(stop_s=10, duration_s=18, picture_size=SMALL, mover_bpm=83))
    assert 9 < times(take)[-1] < 12.1


@pytest.mark.parametrize("count_in", ["nods", "strums"])
def test_a_silent_count_in_brings_the_drummer_in_with_the_first_note(count_in):
    song = perform(count_in=count_in, start_s=1.5, bpm=100, duration_s=8, picture_size=(320, 240))
    take = play(song)
    assert f_score(take, song, 0) == 100
    assert take.beats[0].position == 1 and take.strikes[0].time == take.beats[0].time
