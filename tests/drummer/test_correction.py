"""Correcting a finished take in one step, and what the result says."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from avbeat import AvbeatError, Beat
from avbeat.events import SectionStart
from avbeat.replay.account import account_of
from avbeat.replay.correction import with_downbeats
from avbeat.take import Take
from tests.support import assert_refused, command


def song(start, count=16):
    return [Beat(start + 0.5 * index, 0, 120, index % 4 + 1, 4) for index in range(count)]


def ones(beats):
    return [beat.time for beat in beats if beat.position == 1]


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ([4.56], [2.5, 4.5, 6.5, 8.5]),
        ([3.25], [1.25, 3.25, 5.25, 7.25]),
        ([6, 1], [1, 3, 5, 6, 8]),
        ([0.6], [2.5, 4.5, 6.5, 8.5]),
    ],
    ids=["another beat", "the off-beat", "a short bar", "just before the first beat"],
)
def test_a_1_holds_for_its_whole_song_and_no_other(times, expected):
    first, second = with_downbeats([song(1), song(20)], times)
    assert ones(first) == expected and second == song(20)


def test_a_1_where_no_one_plays_is_refused():
    with pytest.raises(AvbeatError, match="no beat near 14 s"):
        with_downbeats([song(1), song(20)], [14])


@given(st.lists(st.floats(0.6, 8.9), min_size=1, max_size=4))
def test_any_ones_leave_the_beats_in_order(times):
    (beats,) = with_downbeats([song(1)], times)
    assert len(beats) >= 12 and np.diff([beat.time for beat in beats]).min() >= 0.49


def test_the_tempo_the_meter_and_the_1_hold_from_first_beat_to_last(clip, tmp_path):
    def tracked(*words):
        assert command("track", clip, "-o", tmp_path, *words).code == 0
        return np.loadtxt(tmp_path / f"{clip.stem}.beats").T

    times, _ = tracked("--hindsight")
    period_s = np.median(np.diff(times))
    slow, positions = tracked("--bpm", 30 / period_s, "--meter", 3, "--one", f"0:{times[5]:05.2f}")
    assert np.diff(slow) == pytest.approx(2 * period_s, rel=0.1) and set(np.diff(positions)) == {1, -2}
    assert np.abs(slow[positions == 1] - times[5]).min() < 0.05


def test_a_1_that_is_no_time_is_refused(clip, tmp_path):
    assert_refused(command("track", clip, "-o", tmp_path, "--one", "soon"), "1:23.5", code=2)


def test_the_result_names_the_styles_the_meter_and_the_unsure_stretches():
    beats = [Beat(time, 0, 60, confidence=0.2 if 62 <= time < 70 or time == 5 else 0.9) for time in range(90)]
    sections = [SectionStart(0, "", style, "4/4") for style in ("folk", "rock", "folk")]
    assert account_of(Take(beats, sections=sections)) == ["folk and rock in 4/4", "unsure at 1:02-1:10"]
