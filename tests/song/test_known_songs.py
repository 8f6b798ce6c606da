"""Playing to a song that was learned, or written down."""

from itertools import pairwise

import numpy as np
import pytest

from avbeat import Action, Beat, Control, Pipeline, ScorePosition, Sound, load_settings
from avbeat.events import RATE_HZ, Drum, SongChoice
from avbeat.formats.chord_chart import parse_chord_chart
from avbeat.matching.recogniser import follow_snatches, follow_songs
from avbeat.recording import Recorder
from avbeat.replay import build_pipeline, run
from avbeat.replay.keeping import TakeMemory, keep
from avbeat.song.file import SongFile
from avbeat.song.song import Break
from avbeat.song.written import WrittenSong
from avbeat.take import Take
from scripts.benchmarks.written_songs import play, write
from tests.song.conftest import BARS, BPM, CHORUS, VERSE
from tests.support import between, f_score

ROCK = {"drummer.style": "rock"}


def drum(pipeline, sound, watch=lambda *_: None):
    take = Take()
    for start in range(0, len(sound), 4410):
        block = Sound(start / RATE_HZ, sound[start : start + 4410], RATE_HZ)
        take.extend(events := pipeline.push(block))
        watch(pipeline, block, events)
    return take


def struck(take, *drums):
    return np.array([strike.time for strike in take.strikes if strike.drum in (drums or Drum)])


def bar_of(played, time):
    return round(np.interp(time, played.beats, range(len(played.beats)))) / 4


def test_it_plays_the_form_at_another_tempo_with_a_section_repeated(rehearsed):
    played = play(0.9 * BPM, VERSE + CHORUS + CHORUS + VERSE[:4], seed=2)
    pipeline = Pipeline(load_settings(changes=ROCK | {"song.file": rehearsed / "tune.song"}))
    take, ones = drum(pipeline, played.sound), played.beats[::4]
    assert struck(take, Drum.SNARE)[0] < ones[2] and f_score(take, played.beats, ones[2] - 0.1) > 0.97
    assert not len(between(struck(take), ones[7] + 0.1, ones[8] - 0.07))
    assert {8, 24, 28} <= {bar_of(played, time) for time in struck(take, Drum.CRASH)}
    assert struck(take)[-1] < ones[28] + 0.1
    assert {("B", 8), ("A", 24)} <= {(start.name, bar_of(played, start.time)) for start in take.sections}
    ((path, bar_s),) = pipeline.songs.performances
    assert path.name == "tune.song" and np.median(list(bar_s.values())) == pytest.approx(240 / 0.9 / BPM, rel=0.04)


def test_a_song_is_recognised_in_another_key_and_its_recording_replays_without_the_songbook(rehearsed, tmp_path):
    played, path = play(1.05 * BPM, BARS[:11], seed=3, semitones=3), tmp_path / "gig.mkv"
    settings = load_settings(changes=ROCK | {"song.book": rehearsed})
    with Recorder(path, load_settings(changes=ROCK), rate_hz=RATE_HZ) as recorder:

        def record(pipeline, block, events):
            for item in (block, *(event for event in events if isinstance(event, SongChoice))):
                recorder.write(item, pipeline.time)

        live = drum(Pipeline(settings), played.sound, record)
    assert [(song.name, song.semitones) for song in live.songs] == [
        ("tune", 3)
    ] and "recognised 'tune'" in live.summary()
    assert live.songs[0].time < played.beats[28] and live.sections[-1].name == "B"
    replayed = run(path, load_settings(changes=ROCK))
    assert (replayed.beats, replayed.strikes) == (live.beats, live.strikes)


def test_something_else_is_played_by_ear_and_it_says_so(rehearsed, caplog):
    played = play(104, write(5)[1][:7], seed=4)
    told = drum(Pipeline(load_settings(changes=ROCK | {"song.file": rehearsed / "tune.song"})), played.sound)
    assert f_score(told, played.beats, played.beats[12] - 0.1) > 0.9 and not any(one.name for one in told.sections)
    assert "does not sound like 'tune'" in caplog.text


def test_a_set_list_song_is_counted_in_at_its_tempo_and_begins_on_bar_1(rehearsed, tmp_path):
    (tmp_path / "chart.txt").write_text("Intro\n| G | C |")
    (tmp_path / "set.toml").write_text('[[song]]\nchart = "chart.txt"\n[[song]]\nsong = "tune"')
    pipeline = build_pipeline(
        load_settings(changes={"drummer.set_list": tmp_path / "set.toml", "song.book": rehearsed})
    )
    for control in (Control(0.1, Action.NEXT_SONG), Control(0.6, Action.COUNT_IN)):
        pipeline.push(control)
    take = drum(pipeline, np.zeros(4 * RATE_HZ, np.float32))
    assert take.beats[0].count_in and take.beats[0].bpm == pytest.approx(BPM, rel=0.04)
    assert (take.sections[0].name, take.sections[0].time) == ("A", take.beats[4].time)


def test_the_take_just_played_is_kept_and_then_recognised(tmp_path):
    memory, pipeline, played = TakeMemory(), Pipeline(), play(120, CHORUS, seed=5)
    assert memory.last_take() is None
    drum(pipeline, played.sound, memory.hear)
    file = keep(memory.last_take(), pipeline.settings, tmp_path)
    assert (
        file.path.parent == tmp_path
        and len(file.rehearsal.tempi) == 9
        and file.song.bpm == pytest.approx(120, rel=0.04)
    )
    pipeline = Pipeline()
    pipeline.songs.add(file)
    pipeline.songs.add(SongFile.read(file.path))  # As when it is kept again.
    assert [song.name for song in drum(pipeline, play(126, CHORUS[:7], seed=6).sound).songs] == [file.song.name]


def test_a_style_that_is_not_at_hand_is_named_before_the_first_note(rehearsed, tmp_path, caplog):
    (tmp_path / "a.song").write_text('style = "rok"\n' + (rehearsed / "tune.song").read_text())
    Pipeline(load_settings(changes={"song.book": tmp_path}))
    assert "a.song: unknown style 'rok'" in caplog.text


def test_a_chart_becomes_a_song():
    text = "My song\nTempo: 90\nVerse\n| G | C N.C. | N.C. | 2/4 D |\nChorus\n| 4/4 Em | C . . G Fine |"
    song = WrittenSong(parse_chord_chart(text)).song
    assert (song.name, song.ending, str(song.meter), round(song.bpm)) == ("My song", 3, "4/4", 90)
    verse, chorus = song.sections
    assert (verse.name, verse.bars, verse.odd_bars, chorus.name, chorus.bars) == ("Verse", 4, ((3, 2),), "Chorus", 2)
    assert verse.breaks == (Break(1, 2, 2), Break(2, 0, 4))
    assert [chord[:3] for chord in chorus.chords] == [(0, 0, "Em"), (1, 0, "C"), (1, 3, "G")]


def test_the_drums_play_chords_among_lyrics_whose_lengths_are_found_by_ear():
    verse, chorus = ([VERSE[0]._replace(root=root) for root in roots] for roots in ([7, 7, 0, 0, 2, 2], [9, 9, 5, 5]))
    played = play(130, verse + chorus + verse[:2], seed=7)
    score = parse_chord_chart("Verse\n[G]Words to [C]sing a[D]long\nChorus\n[A]La la [F]la\nVerse 2\n[G]More [C]words")
    take = drum(Pipeline(load_settings(changes=ROCK), score=score), played.sound)
    rows = [take.score[round(time / 0.02)] for time in played.beats[2::4]]
    assert [row.bar for row in rows[2:]] == [2, 2, 3, 3, 4, 4, 5, 5, 6, 6] and not any(row.lost for row in rows)
    starts = [(start.name, bar_of(played, start.time)) for start in take.sections]
    assert starts[-2:] == [("Chorus", 6), ("Verse 2", 10)]


def test_a_looping_chart_places_each_beat_and_goes_round():
    score, written = (score := parse_chord_chart("| G | C |")), WrittenSong(score)
    beats = [Beat(0.5 * number, 0, 120, number % 4 + 1, 4) for number in range(1, 12)]
    places = [written.place(b, ScorePosition(b.time - 0.05, (2 * b.time - 0.3) % score.end, 0, 0)) for b in beats]
    assert [4 * place.bar + place.beat for place in places] == [number % 8 for number in range(1, 12)]
    assert all(one.song is other.song for one, other in pairwise(places)) and places[0].bars_left is None


def test_the_recognisers_kernels_are_plain_shifts():
    old, (entries, likelihoods) = np.split(np.random.default_rng(0).random((4, 30), np.float32), 2)
    new, chances, shares = np.zeros_like(old), np.zeros(30, np.float32), np.float32([0.1, 0.2])
    follow_songs(old, new, np.array([0, 2]), np.float32(2), entries, shares, likelihoods, chances)
    moved = np.array(
        [np.roll(np.convolve(row, [0.06, 1.88, 0.06], "same"), n) for row, n in zip(old, (0, 2), strict=True)]
    )
    assert chances[3:-1] == pytest.approx(((moved + np.outer(shares, entries)) * likelihoods).sum(axis=0)[3:-1], 1e-4)
    expected = (0.75 * old[0, :-1] / old[0].sum() + 0.25 / 30) @ likelihoods[1:]
    assert follow_snatches(old[0], new[0], likelihoods) == pytest.approx(expected, 1e-4)
