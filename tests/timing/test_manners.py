"""A musician's manners, on simulated playing through the real listener."""

import numpy as np
import pytest
from scipy.io import wavfile

from avbeat import track
from avbeat.events import RATE_HZ, Drum
from avbeat.meter import Meter
from tests.support import between, f_score, perform, play, times


def strokes(take, drum):
    return np.array([strike.time for strike in take.strikes if strike.drum is drum])


def counted_in(bpm, duration_s):
    """Four clicks of the sticks from 0.5 s, and then the song."""
    song = perform(bpm=bpm, start_s=0.5 + 4 * 60 / bpm, duration_s=duration_s)
    sound = song.sound()
    stick = np.random.default_rng(0).normal(0, sound.std(), 2000) * np.exp(-np.arange(2000) / 300)
    for count in range(4):
        sound[round((0.5 + count * 60 / bpm) * RATE_HZ) :][: len(stick)] += stick
    return song, sound


@pytest.mark.parametrize("bpm", [84, 126])
def test_after_an_audible_count_in_it_enters_on_the_1(bpm):
    song, sound = counted_in(bpm, 10)
    one, take = song.beats[0], play(sound, changes={"drummer.style": "rock"})
    assert (take.beats[0].time, take.beats[0].position) == (pytest.approx(one, abs=0.04), 1)
    assert strokes(take, Drum.SNARE)[0] == pytest.approx(one + 60 / bpm, abs=0.04)
    assert f_score(take, song, one - 0.1) == 100


@pytest.mark.parametrize("seed", range(3))
def test_tuning_up_is_not_the_song(seed):
    random, song = np.random.default_rng(seed), perform(start_s=13, duration_s=21)
    sound, seconds = song.sound(), np.arange(2 * RATE_HZ) / RATE_HZ
    level = 2 * sound[13 * RATE_HZ :].std()
    for count, time in enumerate(np.cumsum(random.uniform(0.5, 1.4, 9))):
        hz = (82.4, 110, 146.8)[count // 3] * random.uniform(0.98, 1.02)
        string = sum(np.sin(2 * np.pi * n * hz * seconds) * np.exp(-seconds * (2 + n / 2)) / n for n in range(1, 20))
        sound[round(time * RATE_HZ) :][: len(string)] += level * string
    take = play(sound)
    assert take.beats[0].time > 13 and f_score(take, song, 17.4) == 100


def test_a_ringing_last_chord_is_an_ending():
    sound = perform(stop_s=10.4, duration_s=19).sound()
    seconds = np.arange(len(sound) - round(10.5 * RATE_HZ)) / RATE_HZ
    pitches_hz = [hz * detuning for hz in (110, 165, 220, 277, 330) for detuning in (1, 1.006)]
    chord = sum(np.sin(2 * np.pi * n * hz * seconds) / n for hz in pitches_hz for n in range(1, 9))
    sound[-len(seconds) :] += chord * np.exp(-seconds / 8) * sound[: 10 * RATE_HZ].std() / chord.std()
    assert 10.4 < times(play(sound))[-1] < 12.7


def test_the_snare_is_on_2_and_4_of_the_bar_that_is_reported():
    take = play(perform(pickup_beats=1, duration_s=16), changes={"drummer.phrase_bars": 0, "drummer.style": "rock"})
    snares = strokes(take, Drum.SNARE)
    assert len(snares) > 4 and set(snares) <= {beat.time for beat in take.beats if beat.position in (2, 4)}


@pytest.mark.parametrize("signature", ["3/4", "7/8", "6/8", "12/8"])
def test_a_time_signature_is_obeyed(signature):
    beats, beat_quarters = Meter.parse(signature)
    changes = {"tempo.beats_per_bar": beats, "tempo.beat_quarters": beat_quarters}
    played = play(perform(beats_per_bar=beats, pattern=1, duration_s=14), changes=changes).beats[-8:]
    assert {(beat.beats_per_bar, beat.beat_quarters) for beat in played} == {(beats, beat_quarters)}
    assert set(np.diff([beat.position for beat in played]) % beats) == {1}


def test_hindsight_begins_on_the_1_after_a_count_in(tmp_path):
    wavfile.write(tmp_path / "song.wav", RATE_HZ, counted_in(120, 12)[1])
    beats = track(tmp_path / "song.wav", hindsight=True)
    assert (beats[0].time, beats[0].position) == (pytest.approx(2.5, abs=0.04), 1)
    assert np.diff(between(np.array([beat.time for beat in beats]), 0)) == pytest.approx(0.5, abs=0.02)
