from pathlib import Path

import numpy as np
import pytest

from avbeat import Beat
from avbeat.events import Expectation
from avbeat.formats.given_beats import GivenBeats


def songs(named, times=None, heard=(), meter=None):
    """`named` has a character for each label: its place in the bar, or a dot."""
    times = 0.5 * np.arange(len(named)) if times is None else np.array(times, float)
    positions = np.array([int(at.replace(".", "0")) for at in named])
    return GivenBeats(Path("labels.txt"), times, positions).songs(heard, [Expectation(40, 240, beats_per_bar=meter)])


def places(song):
    return "".join(str(beat.position) for beat in song)


@pytest.mark.parametrize(
    ("named", "meter", "expected", "meters"),
    [
        ("341234123412", None, "341234123412", "444444444444"),
        ("123412123412", None, "123412123412", "444422444444"),
        ("..1..1..1...", None, "231231231231", "333333333333"),
        ("......1.....", None, "341234123412", "444444444444"),
        ("......1.....", 5, "512345123451", "555555555555"),
        ("12.412341.34", None, "123412341234", "444444444444"),
        ("1...1...1....1...", None, "12341234123451234", "44444444555554444"),
        ("1234121412341234", None, "3412341234123412", "4" * 16),
        ("1234123112341234", None, "2341234123412341", "4" * 16),
        ("141234123412", None, "123412341234", "4" * 12),
        ("12341212343412341234", None, "34123412341234123412", "4" * 20),
        ("123412123412123412341234", None, "123412123412123412341234", "444422444422" + "4" * 12),
        ("341234123412", 3, "231231231231", "3" * 12),
        ("............", 3, "123123123123", "333333333333"),
    ],
)
def test_places_that_the_labels_leave_out_are_counted(named, meter, expected, meters):
    (song,) = songs(named, meter=meter)
    assert places(song) == expected and "".join(str(beat.beats_per_bar) for beat in song) == meters


def test_labels_without_places_take_the_bars_that_were_heard_only_if_the_beats_agree(caplog):
    heard = [Beat(0.02 + 0.5 * index, 0, 120, (index + 1) % 2 + 1, 2, beat_quarters=1.5) for index in range(8)]
    (song,) = songs("........", heard=heard)
    assert places(song) == "21212121" and song[0].beat_quarters == 1.5 and "begin at 0.50 s" in caplog.text
    assert places(songs("........", 0.25 + 0.5 * np.arange(8), heard)[0]) == "12341234"


def test_a_long_gap_begins_a_new_song_and_a_missing_label_does_not():
    first, second = songs("12412" + "1234", [0, 0.5, 1.5, 2, 2.5, 9, 9.75, 10.5, 11.25])
    assert [beat.bpm for beat in first] == [120] * 5 and [beat.bpm for beat in second] == [80] * 4
