import numpy as np
import pytest

from avbeat import load_settings
from avbeat.audio.features import Features
from avbeat.cleanup import Cleanup, noise_profile
from avbeat.cleanup.bands import LATENCY_SAMPLES
from avbeat.events import HOP_SAMPLES, RATE_HZ, TICK_S

SECONDS = np.arange(6 * RATE_HZ) / RATE_HZ


def cleaned(sound, **changes):
    cleanup = Cleanup(load_settings(changes=changes))
    hops = sound.astype(np.float32).reshape(-1, HOP_SAMPLES)
    features = Features()
    for tick, hop in enumerate(hops):
        cleanup.push(hop, (tick + 1) * TICK_S, features)
    return features.recent(len(sound))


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
