"""The sound profile and the aligner."""

import numpy as np
import pytest
from scipy.signal import lfilter

from avbeat.audio.features import ECHO_BANDS, Features
from avbeat.events import HOP_SAMPLES, RATE_HZ, TICK_S
from avbeat.matching import aligner, profile
from avbeat.matching.aligner import Aligner
from avbeat.matching.profile import STEP_S, Profiler


def profiles_of(sound, **echo):
    features, profiler, found = Features(), Profiler(), []
    for tick, hop in enumerate(sound[: len(sound) // HOP_SAMPLES * HOP_SAMPLES].reshape(-1, HOP_SAMPLES)):
        features.push(hop.astype(np.float32), (tick + 1) * TICK_S, **echo)
        found.append(profiler.push(features))
    return np.array([one for one in found if one is not None])


def plucks(*pitches):
    times = np.arange(RATE_HZ // 2) / RATE_HZ
    notes = [np.sin(2 * np.pi * 440 * 2 ** ((pitch - 69) / 12) * times) * np.exp(-4 * times) for pitch in pitches]
    return 0.1 * np.concatenate(notes)


def made_up(frames, seed):
    """Profiles that change every few frames, at 120 BPM in four."""
    random = np.random.default_rng(seed)
    profiles = lfilter([0.14], [1, -0.8], random.normal(size=(frames, 16)), axis=0).astype(np.float32)
    return profiles, np.c_[np.full(frames, 120), np.full(frames, 4), np.arange(frames) * STEP_S * 2 % 4]


def test_each_note_of_a_bass_gives_its_pitch_class():
    pitches = np.arange(28, 42)
    middles = ((np.arange(len(pitches)) + 0.6) / 2 / STEP_S).astype(int)
    assert profiles_of(plucks(*pitches))[middles, :12].argmax(axis=1).tolist() == (pitches % 12).tolist()


def test_the_profile_does_not_depend_on_the_level():
    sound = plucks(45, 52, 64)
    assert profiles_of(sound / 50) == pytest.approx(profiles_of(sound), abs=0.01)


def test_silence_and_bands_under_the_drums_say_nothing():
    assert not profiles_of(np.zeros(RATE_HZ // 4)).any()
    assert np.abs(profiles_of(plucks(45, 52), echo_power=np.ones(ECHO_BANDS, np.float32))).max() < 0.01


def test_the_decimator_is_a_plain_filter():
    sound = np.random.default_rng(0).normal(size=2 * HOP_SAMPLES + 64).astype(np.float32)
    low_sound = np.zeros(1024, np.float32)
    profile.decimate(sound, low_sound)
    assert low_sound[-196:] == pytest.approx(np.correlate(sound, profile._LOW_PASS)[9::9], abs=1e-5)


def test_the_likelihoods_are_the_exponential_of_the_likeness():
    reference, _ = made_up(50, 0)
    likelihoods = aligner.likelihoods_of(reference.T.copy(), 50, reference[20])
    assert likelihoods == pytest.approx(np.exp(reference @ (reference[20] * aligner._WEIGHTS)), rel=0.1)


@pytest.mark.parametrize("pace", [0.8, 1.0, 1.2])
def test_it_follows_at_another_pace_from_the_middle_and_through_a_repeat(pace):
    profiles, pointers = made_up(1500, 1)
    follower = Aligner(1500)
    follower.append(profiles, pointers)
    for first in (600, 300):
        for frame in np.rint(first + pace * np.arange(300)).astype(int):
            follower.step(profiles[frame])
        place, _, chance = follower.best()
        assert place == pytest.approx(frame, abs=1.5)
        assert chance > 0.9
        assert follower.guesses()[0][:3] == pytest.approx((120 * pace, 4, pointers[frame, 2]), abs=0.1, rel=0.02)
        assert follower.chances.sum() == pytest.approx(follower.known, abs=1e-3)


def test_other_sound_is_not_known():
    follower = Aligner(1000, start=0)
    follower.append(*made_up(1000, 1))
    known = [follower.step(one) or follower.known for one in made_up(1000, 2)[0]]
    assert np.mean(known[100:]) < 0.05


def test_a_growing_reference_finds_a_repeat_after_its_oldest_frames_are_dropped():
    profiles, pointers = made_up(700, 3)
    profiles, pointers = np.r_[profiles, profiles[500:]], np.r_[pointers, pointers[500:]]
    follower = Aligner(400)
    for frame, one in enumerate(profiles):
        if frame >= 50:
            follower.append(profiles[frame - 50 :][:1], pointers[frame - 50 :][:1])
        follower.step(one)
    assert follower.length <= 400
    assert follower.dropped + follower.best()[0] == pytest.approx(699, abs=1)
