import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from avbeat.errors import UsageError
from avbeat.events import Frame, Sound
from avbeat.simulate import PATTERNS, Performance, Scene
from avbeat.simulate.camera import DANCER_MM, PLAYER_MM, WALL_MM

SMALL = (160, 120)


def click_times(performance):
    loud = np.flatnonzero(np.abs(performance.sound()) > 0.1) / performance.rate_hz
    return loud[np.diff(loud, prepend=-1) > 0.05]


def rms(performance, start, end):
    return performance.sound()[round(start * performance.rate_hz) : round(end * performance.rate_hz)].std()


def pictures(performance, start, end):
    return [frame for frame in performance.frames() if start <= frame.time < end]


def moves(performance, start, end):
    first, *others = pictures(performance, start, end)
    return any(not np.array_equal(first.image, other.image) for other in others)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(bpm=st.floats(40, 300), wander=st.floats(0, 0.3), rate_hz=st.sampled_from([8000, 22050, 48000]))
def test_clicks_sound_on_the_beats(bpm, wander, rate_hz):
    scene = Scene(duration_s=6, stop_s=5.9, bpm=bpm, wander=wander, instrument="click", rate_hz=rate_hz)
    performance = Performance(scene)
    assert click_times(performance) == pytest.approx(performance.beats, abs=0.001)


def test_beats_follow_a_step_and_a_ramp():
    beats = Performance(Scene(duration_s=30, start_s=0, bpm=[(6, 100), (6, 120), (15, 120), (25, 150)])).beats
    middles, bpm = (beats[1:] + beats[:-1]) / 2, 60 / np.diff(beats)
    assert bpm == pytest.approx(np.where(middles < 6, 100, np.interp(middles, (15, 25), (120, 150))), abs=0.2)


def test_jitter_moves_the_strokes_and_leaves_the_beats():
    performance = Performance(Scene(duration_s=60.2, instrument="click", jitter_s=0.02, rate_hz=8000))
    assert np.diff(performance.beats) == pytest.approx(0.5)
    assert np.std(click_times(performance) - performance.beats) == pytest.approx(0.02, rel=0.2)


@pytest.mark.parametrize("name", PATTERNS)
def test_the_guitar_gets_louder_at_each_stroke_of_its_pattern_and_at_no_other_step(name):
    steps = "".join(PATTERNS[name].beats)
    step_s = 1 / PATTERNS[name].steps_per_beat
    sound = Performance(Scene(duration_s=5, bpm=60, pattern=name, rate_hz=16000)).sound()
    treble = np.abs(np.diff(sound, 2))
    starts = [round((0.5 + step * step_s) * 16000) for step in range(len(steps))]
    attacks = [treble[start : start + 160].sum() > 2 * treble[start - 240 : start - 80].sum() for start in starts]
    assert attacks == [stroke != "." for stroke in steps]


def test_a_waltz_with_a_pickup_counts_from_its_last_beat():
    assert Performance(Scene(duration_s=3, pattern="waltz", pickup_beats=1)).positions.tolist() == [3, 1, 2, 3, 1]


def test_noise_has_the_asked_level():
    clean, noisy = (Performance(Scene(duration_s=6, snr_db=snr_db)).sound()[22050:] for snr_db in (None, 6))
    assert 20 * np.log10(clean.std() / (noisy - clean).std()) == pytest.approx(6, abs=0.2)


def test_a_break_has_no_beats_or_motion_and_ends_in_time():
    performance = Performance(Scene(duration_s=7, breaks=[(2, 5)], stop_s=6, picture_size=SMALL))
    assert performance.beats.tolist() == [0.5, 1, 1.5, 5, 5.5]
    assert rms(performance, 3.6, 4.9) == 0
    assert not moves(performance, 2, 4.7)
    assert not moves(performance, 6, 7)


def test_a_muted_player_keeps_moving_and_keeps_the_beats():
    performance = Performance(Scene(duration_s=3, muted=[(1, 2)], picture_size=SMALL))
    assert len(performance.beats) == 5
    assert rms(performance, 1, 2) == 0 < rms(performance, 2, 3)
    assert moves(performance, 1, 2)


@pytest.mark.parametrize("kind", ["nods", "strums"])
def test_a_count_in_is_seen_and_not_heard(kind):
    performance = Performance(Scene(duration_s=4, start_s=1, count_in=kind, picture_size=SMALL))
    assert performance.count_in.tolist() == [1, 1.5, 2, 2.5]
    assert (performance.beats[0], performance.positions[0]) == (3, 1)
    assert rms(performance, 0, 2.99) == 0
    assert not moves(performance, 0, 0.7)
    assert moves(performance, 1, 2.5)


def test_the_head_is_lowest_on_the_beat():
    frames = pictures(Performance(Scene(duration_s=2, count_in="nods", picture_size=(640, 480), depth=True)), 0.8, 1.2)
    head_top = [np.argmax(frame.depth_mm[:140, 280:320] == PLAYER_MM, axis=0).mean() for frame in frames]
    assert frames[np.argmax(head_top)].time == pytest.approx(1.0)


def test_the_mover_is_behind_the_player_and_moves_while_the_player_rests():
    performance = Performance(Scene(duration_s=1, stop_s=0, mover_bpm=90, picture_size=SMALL, depth=True))
    first, *_, last = performance.frames()
    assert {PLAYER_MM, DANCER_MM, WALL_MM} <= set(np.unique(first.depth_mm))
    assert np.array_equal(first.depth_mm <= PLAYER_MM, last.depth_mm <= PLAYER_MM)
    assert not np.array_equal(first.depth_mm == DANCER_MM, last.depth_mm == DANCER_MM)


@pytest.mark.parametrize("size, fps", [((16, 16), 10), ((121, 215), 29.97), ((320, 180), 60)])
def test_inputs_come_in_time_order_at_any_size_and_rate(size, fps):
    performance = Performance(Scene(duration_s=1, picture_size=size, fps=fps, mover_bpm=90))
    inputs = list(performance.inputs())
    assert [item.time for item in inputs] == sorted(item.time for item in inputs)
    assert [item.image.shape for item in inputs if isinstance(item, Frame)] == [(*size[::-1], 3)] * round(fps)
    assert np.array_equal(np.hstack([item.samples for item in inputs if isinstance(item, Sound)]), performance.sound())


def test_the_seed_alone_decides_what_is_random():
    first, again, other = (Performance(Scene(duration_s=2, jitter_s=0.01, seed=seed)).sound() for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    "fields, message",
    [
        ({"pattern": "walz"}, "did you mean 'waltz'"),
        ({"bpm": float("nan")}, "the tempo must be from 20 to 400"),
        ({"bpm": [(5, 100), (1, 120)]}, "must not go back"),
        ({"breaks": [(5, 2)]}, "must end after it starts"),
        ({"pickup_beats": 4}, "pickup"),
        ({"mover_bpm": 90}, "need a picture"),
    ],
)
def test_an_impossible_scene_is_refused(fields, message):
    with pytest.raises(UsageError, match=message):
        Scene(**fields)
