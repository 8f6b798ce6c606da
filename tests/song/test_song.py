from avbeat.meter import Meter
from avbeat.song.song import Song, SongSection

SONG = Song(meter=Meter(3), sections=(SongSection("verse", 3, odd_bars=((1, 2),)), SongSection("chorus", 1)))


def test_the_places_count_odd_bars_and_know_what_comes_next():
    places = list(SONG.places())
    assert [place.beat for place in places] == [0, 1, 2, 0, 1, 0, 1, 2, 0, 1, 2]
    assert [place.beats_since(1, 0.5) for place in places[:8]] == [index - 3.5 for index in range(8)]
    assert (places[0].bars_left, places[0].next_section.name, places[-1].next_section) == (3, "chorus", None)
