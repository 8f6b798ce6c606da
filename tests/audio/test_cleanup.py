import numpy as np
import pytest
from scipy.io import wavfile

from avbeat import load_settings
from avbeat.audio.cleanup import Cleanup, noise_profile
from avbeat.audio.cleanup.bands import LATENCY_SAMPLES
from avbeat.audio.cleanup.echo import EchoCanceller
from avbeat.events import HOP_SAMPLES, RATE_HZ, TICK_S
from avbeat.replay import run
from tests.support import between, f_score, perform, play, times

SECONDS = np.arange(6 * RATE_HZ) / RATE_HZ


def cleaned(sound, **changes):
    cleanup = Cleanup(load_settings(changes=changes))
    hops = sound.astype(np.float32).reshape(-1, HOP_SAMPLES)
    return np.concatenate([cleanup.clean(hop, (n + 1) * TICK_S) for n, hop in enumerate(hops)])


def test_with_nothing_to_take_out_the_sound_passes_unchanged():
    sound = np.random.default_rng(0).normal(0, 0.1, len(SECONDS))
    passed = cleaned(sound, self_hearing={"mode": "robot"})
    assert np.abs(passed[RATE_HZ + LATENCY_SAMPLES :] - sound[RATE_HZ:-LATENCY_SAMPLES]).max() < 1e-4


@pytest.mark.parametrize("subtraction", ["static", "adaptive"])
def test_subtraction_takes_out_a_motor_and_leaves_the_music(subtraction):
    motor = (
        0.2
        * np.sin(2 * np.pi * 3000 * SECONDS + 20 * np.sin(2 * np.pi * 13 * SECONDS))
        * (1 + 0.3 * np.sin(200 * SECONDS))
    )
    music = 0.1 * np.sin(2 * np.pi * 300 * SECONDS)
    settings = {"subtraction": subtraction, "noise_profile": noise_profile(motor.astype(np.float32))}
    left = cleaned(motor + music, cleanup=settings)[LATENCY_SAMPLES:] - music[:-LATENCY_SAMPLES]
    assert left[RATE_HZ:].std() < 0.25 * motor.std()


@pytest.mark.parametrize("delay_s", [0.0, 0.137])
def test_the_canceller_finds_an_unknown_delay_and_room_while_the_player_plays(delay_s):
    random = np.random.default_rng(0)
    reference, player = random.normal(0, 0.1, len(SECONDS)) * (SECONDS > 1), random.normal(0, 0.02, len(SECONDS))
    room = np.pad(random.normal(0, 0.03, 2000) * np.exp(-np.arange(2000) / 400), (round(delay_s * RATE_HZ), 0))
    echo, canceller = np.convolve(reference, room)[: len(reference)], EchoCanceller()
    pairs = zip(*(one.astype(np.float32).reshape(-1, HOP_SAMPLES) for one in (player + echo, reference)), strict=True)
    left = np.concatenate([canceller.cancel(*pair) for pair in pairs]) - player
    assert left[-RATE_HZ:].std() < 0.2 * echo[-RATE_HZ:].std()


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    response = np.random.default_rng(0).normal(0, 0.02, RATE_HZ // 2) * np.exp(-np.arange(RATE_HZ // 2) / 2500)
    response[0] = 1
    wavfile.write(path := tmp_path_factory.mktemp("room") / "room.wav", RATE_HZ, response.astype(np.float32))
    return path


def in_the_loop(song, folder, room, kind, mode="auto"):
    song.write(folder / "song.wav")
    return run(
        folder / "song.wav", load_settings(changes={"loop": {"kind": kind, "room": room}, "self_hearing.mode": mode})
    )


@pytest.mark.parametrize("kind", ["speakers", "robot"])
def test_a_drummer_that_hears_itself_follows_the_player_and_stops_within_two_bars(tmp_path, room, kind):
    song = perform(bpm=((0, 110), (12, 110), (16, 121)), stop_s=24, duration_s=32)
    take = in_the_loop(song, tmp_path, room, kind)
    assert f_score(take, song, 5, 12) == f_score(take, song, 20) == 100
    assert times(take)[-1] < 24 + 4


@pytest.mark.parametrize(("mode", "within_s"), [("robot", 0.008), ("speakers", 0.02), ("both", 0.02)])
def test_a_drummer_that_the_microphone_does_not_hear_leaves_the_beats_in_place(mode, within_s):
    song = perform(bpm=96, duration_s=16)
    unheard = play(song, changes={"self_hearing.mode": mode})
    assert between(times(unheard), 6, 15.5) == pytest.approx(between(times(play(song)), 6, 15.5), abs=within_s)


def test_without_self_hearing_it_plays_on_to_itself(tmp_path, room):
    assert times(in_the_loop(perform(stop_s=8, duration_s=18), tmp_path, room, "speakers", "off"))[-1] > 17
