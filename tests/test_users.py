"""What players expect of any beat tracker, with the default preset."""

import numpy as np
import pytest
import soxr

from avbeat import Sound
from avbeat.events import RATE_HZ, State
from tests.support import between, errors_s, f_score, perform, play, times

SECONDS = np.arange(20 * RATE_HZ) / RATE_HZ


@pytest.mark.parametrize("bpm", [60, 67, 126, 133, 143, 175, 180, 240])
def test_clicks_are_locked_within_8_s_at_their_own_tempo(bpm):
    clicks = perform(instrument="click", bpm=bpm, duration_s=16)
    take = play(clicks)
    locked = [beat for beat in take.beats if 8 <= beat.time < clicks.beats[-1] + 0.1]
    assert f_score(take, clicks, 7.9) == 100
    assert np.abs(errors_s([beat.time for beat in locked], clicks.beats)).max() < 0.02
    assert [beat.bpm for beat in locked] == pytest.approx([bpm] * len(locked), rel=0.002)
    assert 60 * (len(locked) - 1) / (locked[-1].time - locked[0].time) == pytest.approx(bpm, rel=0.002)


@pytest.fixture(scope="module")
def strumming():
    sound = perform(duration_s=12, bpm=108, jitter_s=0.005).sound()
    return sound, times(play(sound))


@pytest.mark.parametrize(
    ("rate_hz", "spoil"),
    [
        pytest.param(8000, lambda x: x, id="8 kHz"),
        pytest.param(22_050, lambda x: (x * 20_000).astype(np.int16), id="16 bit"),
        pytest.param(192_000, lambda x: np.column_stack((x, x)), id="192 kHz stereo"),
        pytest.param(48_000, lambda x: x / 1000, id="quiet"),
        pytest.param(48_000, lambda x: x * 10, id="loud"),
        pytest.param(48_000, lambda x: np.column_stack((0 * x, x)), id="dead channel"),
        pytest.param(48_000, lambda x: np.column_stack((x, -x)), id="opposite phase"),
        pytest.param(48_000, lambda x: x + 0.4, id="DC offset"),
    ],
)
def test_rate_level_and_wiring_do_not_change_the_beats(strumming, rate_hz, spoil):
    sound, beats = strumming
    found = times(play([Sound(0.0, spoil(soxr.resample(sound, RATE_HZ, rate_hz)), rate_hz)]))
    assert between(found, 3, 11.5) == pytest.approx(between(beats, 3, 11.5), abs=0.015)


@pytest.mark.parametrize("block", [97, 882, 4096, 100_000])
def test_the_block_size_changes_nothing(strumming, block):
    sound = strumming[0][: 6 * RATE_HZ]
    blocks = [Sound(at / RATE_HZ, sound[at : at + block], RATE_HZ) for at in range(0, len(sound), block)]
    assert play(blocks) == play(sound)


def babble(voices):
    """Voiced syllables of random length, pitch and loudness."""
    random, total = np.random.default_rng(voices), np.zeros(len(SECONDS))
    for _ in range(voices):
        edges = np.cumsum(random.gamma(2, 0.11, 200))
        pitch_hz = np.interp(SECONDS, edges, random.uniform(90, 220) * random.lognormal(0, 0.12, 200))
        loudness = np.interp(SECONDS, edges, random.random(200) * (random.random(200) < 0.65))
        total += loudness * (np.cumsum(pitch_hz) / RATE_HZ % 1 - 0.5)
    return total


@pytest.mark.parametrize("preset", ["default", "classic"])
@pytest.mark.parametrize(
    "sound",
    [
        pytest.param(lambda: 0 * SECONDS, id="silence"),
        pytest.param(lambda: np.sin(2 * np.pi * 440 * SECONDS), id="tone"),
        pytest.param(lambda: sum(np.sin(2 * np.pi * 50 * n * SECONDS) / n for n in (1, 2, 3, 5)), id="hum"),
        pytest.param(lambda: np.random.default_rng(0).normal(size=len(SECONDS)), id="white noise"),
        pytest.param(lambda: babble(1), id="talk"),
        pytest.param(lambda: babble(12), id="crowd"),
    ],
)
def test_sound_without_a_rhythm_gives_no_beats(sound, preset):
    assert play((0.2 * sound()).astype(np.float32), preset).beats == []


def test_it_listens_through_a_sparse_intro():
    song = perform(start_s=9, duration_s=16)
    sound, chord = song.sound(), perform(pattern=1, start_s=0, stop_s=0.1, duration_s=1.5).sound()
    for at_s in (0.5, 3.4, 5.3):
        sound[round(at_s * RATE_HZ) :][: len(chord)] += chord
    take = play(sound)
    assert {status.state for status in take.statuses if status.time < 9} == {State.LISTENING}
    assert f_score(take, song, 12.9) == 100


def test_it_stops_within_a_bar_and_is_back_at_once_after_a_short_break():
    song = perform(breaks=((10.4, 14.4),), stop_s=20.4, duration_s=25)
    take = play(song)
    assert len(between(times(take), 12.4, 14.4)) == 0
    assert f_score(take, song, 14.9) == 100
    assert max(times(take)[-1], take.strikes[-1].time) < 20.4 + 2


def test_a_step_in_tempo_is_locked_again_within_two_bars():
    song = perform(bpm=((0, 100), (10, 100), (10, 120)), duration_s=20)
    assert f_score(play(song), song, 14) == 100


@pytest.mark.parametrize("curve", [((0, 100), (8, 100), (20, 130)), ((0, 120), (14, 120), (22, 100))])
def test_a_ramp_is_followed_without_losing_a_beat(curve):
    song = perform(bpm=curve, duration_s=22)
    assert f_score(play(song), song) == 100


def test_the_phase_holds_when_an_off_beat_hi_hat_grows_louder():
    song = perform(pattern=1, bpm=110, duration_s=24)
    sound = song.sound()
    hat = np.diff(np.random.default_rng(0).normal(size=2001)) * np.exp(-np.arange(2000) / 400) * np.abs(sound).max() / 3
    for beat in song.beats[:-1]:
        sound[round((beat + 30 / 110) * RATE_HZ) :][: len(hat)] += hat * np.interp(beat, [10, 14], [0.1, 1.5])
    assert f_score(play(sound), song) == 100


@pytest.mark.parametrize(("pattern", "meter"), [("folk", 4), ("waltz", 3)])
@pytest.mark.parametrize("pickup_beats", [0, 1])
def test_each_beat_knows_its_place_in_the_bar(pattern, meter, pickup_beats):
    song = perform(pattern=pattern, pickup_beats=pickup_beats)
    settled = [beat for beat in play(song).beats if 10 < beat.time < 19.6]
    assert [beat.position for beat in settled] == [
        song.positions[np.abs(song.beats - b.time).argmin()] for b in settled
    ]
    assert {beat.beats_per_bar for beat in settled} == {meter}


def test_another_meter_is_counted_when_it_is_given():
    positions = [beat.position for beat in play(perform(beats_per_bar=5), changes={"tempo.beats_per_bar": 5}).beats]
    assert set(np.diff(positions[-15:]) % 5) == {1} and max(positions) == 5
