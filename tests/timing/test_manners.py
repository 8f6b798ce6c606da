"""A musician's manners, on simulated playing through the real listener."""

import numpy as np
import pytest

from avbeat import track
from avbeat.events import RATE_HZ, Drum
from avbeat.meter import Meter
from tests.support import between, f_score, perform, play, times


def strokes(take, drum):
    return np.array([strike.time for strike in take.strikes if strike.drum is drum])


@pytest.mark.parametrize("bpm", [84, 126])
def test_after_an_audible_count_in_it_enters_on_the_1(bpm):
    song = perform(bpm=bpm, count_in="strums", duration_s=10)
    one, take = 0.5 + 4 * 60 / bpm, play(song)
    assert (take.beats[0].time, take.beats[0].position) == (pytest.approx(one, abs=0.04), 1)
    assert strokes(take, Drum.SNARE)[0] == pytest.approx(one + 60 / bpm, abs=0.04)
    assert f_score(take, song, one - 0.1) == 100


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
    song = perform(count_in="strums", duration_s=12)
    song.write(tmp_path / "song.wav")
    beats = track(tmp_path / "song.wav", hindsight=True)
    assert (beats[0].time, beats[0].position) == (pytest.approx(2.5, abs=0.04), 1)
    assert np.diff(between(np.array([beat.time for beat in beats]), 0)) == pytest.approx(0.5, abs=0.02)
