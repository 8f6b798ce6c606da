import json

import numpy as np
import pytest
from scipy.io import wavfile
from scipy.signal import lfilter

from avbeat import read_score
from avbeat.events import RATE_HZ, Drum
from avbeat.formats.chord_chart import parse_chord_chart
from avbeat.score.model import Swing
from tests.score.pieces import chords, performed, write_score
from tests.support import between, command, f_score, play, times

PIECE = chords(0, 80)


@pytest.fixture(scope="module")
def score(tmp_path_factory):
    return read_score(write_score(tmp_path_factory.mktemp("score") / "piece.mid", PIECE))


def errors(take, piece, played_at):
    found = np.interp(played_at + 0.1, [p.time for p in take.score], [p.quarters for p in take.score])
    return np.abs(found - [quarters for quarters, _ in piece])


@pytest.mark.parametrize(("method", "period_s"), [("filter", 0.3), ("filter", 1.0), ("otsuka", 0.55)])
def test_it_follows_rubato_far_from_the_written_tempo(score, method, period_s):
    played_at = 1 + np.cumsum(period_s * (1 + 0.1 * np.sin(np.arange(24) / 3)))
    take = play(performed(PIECE[:24], played_at), changes={"score.method": method}, score=score)
    assert np.mean(errors(take, PIECE[:24], played_at) <= 0.5) >= (1 if method == "filter" else 0.8)
    assert min(beat.time - beat.decided_at for beat in take.beats) >= 0.05


def test_it_waits_through_an_opening_rest_and_starts_at_the_first_note(tmp_path):
    piece, played_at = chords(1, 16, first=6), 4 + 0.5 * np.arange(16)
    take = play(performed(piece, played_at), score=read_score(write_score(tmp_path / "rest.mid", piece)))
    assert {position.quarters for position in take.score if position.time < 4} == {6}
    assert times(take)[0] > 4 and f_score(take, played_at, 5.4) == 100
    assert [beat.position for beat in take.beats if 5.9 < beat.time < 7.9] == [3, 4, 1, 2]


def test_it_waits_through_a_fermata_and_forgives_wrong_notes(score):
    played_at = 1 + 0.5 * np.arange(32) + 3 * (np.arange(32) >= 16)
    sloppy = [(at, pitches + np.array([0, 0, 1, 0]) * (at % 3 == 0)) for at, pitches in PIECE[:32]]
    take = play(performed(sloppy, played_at), score=score)
    assert errors(take, PIECE[:32], played_at).max() <= 0.5
    assert len(between(times(take), 9.2, 11.9)) == 0
    assert f_score(take, played_at, 12.4) == 100


@pytest.mark.parametrize("resume", [56, 8], ids=["skip of eight bars", "repeat"])
def test_it_is_back_within_four_bars_of_a_jump(score, resume):
    piece, played_at = PIECE[:24] + PIECE[resume : resume + 24], 1 + 0.5 * np.arange(48)
    take = play(performed(piece, played_at), score=score)
    assert errors(take, piece, played_at)[40:].max() <= 0.5
    assert not any(position.lost for position in take.score if position.time > played_at[40])


@pytest.mark.parametrize(("marked", "played"), [(2 / 3, 2 / 3), (2 / 3, 0.5), (0.5, 0.7)])
def test_eighths_are_followed_as_the_player_swings_them_whatever_the_score_says(tmp_path, marked, played):
    piece = [(at / 2, pitches) for at, pitches in PIECE[:40]]
    score = read_score(write_score(tmp_path / "eighths.mid", piece))
    score.swing = Swing(marked)
    played_at = np.array([1 + 0.6 * (at // 1 + played * (at % 1 > 0)) for at, _ in piece])
    assert f_score(play(performed(piece, played_at), score=score), played_at[::2], 6.1) >= 95


def test_it_can_start_at_a_given_bar(score):
    piece, played_at = PIECE[40:52], 1 + 0.5 * np.arange(12)
    assert (
        errors(play(performed(piece, played_at), changes={"score.start_bar": 11}, score=score), piece, played_at).max()
        <= 0.5
    )


@pytest.mark.parametrize("semitones", [0, 1], ids=["in the same key", "in another key"])
def test_the_wrong_piece_is_lost_and_the_beat_goes_on(score, semitones):
    other, played_at = [(at, pitches + semitones) for at, pitches in chords(7, 40)], 1 + 0.5 * np.arange(40)
    take = play(performed(other, played_at), score=score)
    assert np.mean([position.lost for position in take.score if position.time > 8]) > 0.9
    assert f_score(take, played_at, 9.9) > 90


def test_it_finds_a_capo_by_ear_and_says_so(score, caplog):
    with_capo, played_at = [(at, pitches + 2) for at, pitches in PIECE[:20]], 1 + 0.5 * np.arange(20)
    take = play(performed(with_capo, played_at), score=score)
    assert errors(take, with_capo, played_at)[8:].max() <= 0.5 and "+2 semitones" in caplog.text


@pytest.mark.parametrize(("seed", "is_lost"), [(0, False), (7, True)], ids=["the right piece", "another piece"])
def test_noise_as_loud_as_the_music_does_not_decide_whether_it_is_lost(score, seed, is_lost):
    sound = performed(chords(seed, 32), 1 + 0.5 * np.arange(32))
    noise = lfilter([1], [1, -0.95], np.random.default_rng(0).normal(size=len(sound)))
    take = play((sound + noise * sound.std() / noise.std()).astype(np.float32), score=score)
    assert np.mean([position.lost == is_lost for position in take.score if position.time > 10]) > 0.9


VOICINGS = {"G": [43, 47, 50, 55, 67], "C": [48, 52, 55, 60, 64], "D": [50, 57, 62, 66], "Em": [40, 47, 52, 55, 64]}
STRUMMED = ["G", "C", "Em", "D", "C", "G"]


def strummed(bar_beats, semitones=0):
    """One strum a beat, and the beats' times."""
    names = np.repeat(STRUMMED, bar_beats)
    piece = [(at, np.array(VOICINGS[name]) + semitones) for at, name in enumerate(names)]
    return piece, 1 + 0.55 * np.arange(len(piece))


def chart(bars, heading=""):
    return parse_chord_chart(f"{heading}\n| {' | '.join(bars)} |", "chart")


def test_a_chart_is_followed_through_a_capo_and_leaves_the_beats_alone(tmp_path):
    piece, played_at = strummed(4, semitones=3)
    wavfile.write(tmp_path / "a.wav", RATE_HZ, sound := performed(piece, played_at))
    (tmp_path / "a.txt").write_text(" | ".join(STRUMMED))
    assert command("track", tmp_path / "a.wav", "--score", tmp_path / "a.txt", "--out", tmp_path).code == 0
    written = json.loads((tmp_path / "a.json").read_text())
    rows = [written["score"][round(50 * (time + 0.2))] for time in played_at[8:]]
    assert [(row["bar"], int(row["beat"]), row["lost"]) for row in rows] == [
        (1 + beat // 4, 1 + beat % 4, False) for beat in range(8, 24)
    ]
    beats = np.array([beat["time"] for beat in written["beats"]])
    assert between(beats, 5, 13) == pytest.approx(between(times(play(sound)), 5, 13), abs=0.01)


def test_a_chart_takes_the_drummer_through_a_short_bar():
    piece, played_at = strummed([4, 4, 4, 2, 4, 4])
    score = chart(["G", "C", "Em", "2/4 D", "4/4 C", "G"], "Tempo: 112")
    take = play(performed(piece, played_at), changes={"score.transpose": 0}, score=score)
    late = [beat for beat in take.beats if played_at[8] - 0.2 < beat.time < played_at[-1] + 0.2]
    assert [beat.position for beat in late] == [1, 2, 3, 4, 1, 2, 1, 2, 3, 4, 1, 2, 3, 4]
    assert np.abs([beat.time for beat in late] - played_at[8:]).max() < 0.07


def test_another_songs_chart_is_lost():
    take = play(performed(*strummed(4)), score=chart(["Am", "F#", "Bb7", "Am"]))
    assert np.mean([position.lost for position in take.score if position.time > 8]) > 0.9


def test_the_drummer_plays_the_scores_drum_track_in_its_meters(tmp_path):
    path = write_score(tmp_path / "drums.mid", PIECE[:20], [(0, 4, 4), (8, 3, 4)], [(at + 0.5, 43) for at in range(20)])
    take = play(performed(PIECE[:20], 1 + 0.5 * np.arange(20)), score=read_score(path))
    assert {strike.drum for strike in take.strikes} == {Drum.LOW_TOM}
    assert [strike.time for strike in take.strikes if 5 < strike.time < 7] == pytest.approx(
        [5.25, 5.75, 6.25, 6.75], abs=0.04
    )
    assert [beat.position for beat in take.beats if 3.9 < beat.time < 7.9] == [3, 4, 1, 2, 3, 1, 2, 3]


def test_eval_scores_a_folder_of_scores_and_alignments(tmp_path):
    played_at = 1 + 0.6 * np.arange(12)
    wavfile.write(tmp_path / "a.wav", RATE_HZ, performed(PIECE[:12], played_at))
    write_score(tmp_path / "a.score.mid", PIECE[:12], kind=0)
    np.savetxt(
        tmp_path / "a.alignment.tsv",
        np.column_stack((played_at, range(12))),
        delimiter="\t",
        header="seconds\tquarters",
        comments="",
    )
    overall = json.loads(command("eval", tmp_path, "--json", "-").out)["overall"]
    assert overall["within_half_quarter"]["value"] == overall["pieces_followed"]["value"] == 100
