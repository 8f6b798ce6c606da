"""Hindsight with a known song."""

from avbeat import load_settings
from avbeat.replay import run


def test_a_finished_take_gets_the_songs_sections_from_its_first_bar(rehearsed):
    take = run(rehearsed / "take.wav", load_settings(changes={"song.file": rehearsed / "tune.song"}), hindsight=True)
    ones = [beat.time for beat in take.beats if beat.position == 1]
    assert [(start.name, ones.index(start.time)) for start in take.sections][:2] == [("A", 0), ("B", 8)]
