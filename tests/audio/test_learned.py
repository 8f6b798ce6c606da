from pathlib import Path

import numpy as np
import pytest

from avbeat import AvbeatError, Features
from avbeat.audio.learned.beat_filter import forward
from avbeat.audio.learned.inputs import NetworkInput
from avbeat.audio.learned.network import Network
from avbeat.audio.learned.weights import BUILT_IN, read_weights, write_weights
from avbeat.events import HOP_SAMPLES
from scripts.training.reference import reference_sound


def test_streaming_gives_the_outputs_stored_from_the_trained_network():
    inputs, network, features, logits = NetworkInput(), Network(read_weights()), Features(), []
    for hop in reference_sound().reshape(-1, HOP_SAMPLES):
        features.push(hop, 0.0)
        if (image := inputs.push(features)) is not None:
            logits.append(network.step(image))
    stored = np.load(Path(__file__).with_name("learned_outputs.npy"))
    assert np.ptp(stored) > 5
    assert np.array(logits)[:, : stored.shape[1]] == pytest.approx(stored, abs=0.03)


def test_the_weights_are_small_and_hold_no_pickle():
    assert BUILT_IN.stat().st_size < 3e6
    with np.load(BUILT_IN, allow_pickle=False) as file:
        assert {file[name].dtype.kind for name in file} == {"f", "i"}


def test_weights_that_are_damaged_or_of_another_network_are_refused(tmp_path):
    (tmp_path / "cut.npz").write_bytes(BUILT_IN.read_bytes()[:100_000])
    with pytest.raises(AvbeatError, match="not a weights file"):
        read_weights(tmp_path / "cut.npz")
    write_weights(tmp_path / "other.npz", read_weights() | {"head.bias": np.zeros(3)})
    with pytest.raises(AvbeatError, match="another network"):
        read_weights(tmp_path / "other.npz")


def test_the_forward_step_equals_plain_numpy():
    random = np.random.default_rng(0)
    belief, of_tempo, of_phase = (random.random(shape, np.float32) for shape in ((5, 16), 5, 16))
    padded = np.pad(belief, ((1, 1), (0, 0)), mode="edge")
    drifted = 0.8 * belief + 0.1 * (padded[:-2] + padded[2:]) + 0.01 / belief.size
    turned = 0.125 * np.roll(drifted, 2, 1) + 0.75 * np.roll(drifted, 3, 1) + 0.125 * np.roll(drifted, 4, 1)
    expected = turned * np.outer(of_tempo, of_phase)
    forward(belief, np.full(5, 3, np.float32), 0.1, 0.01, of_tempo, of_phase)
    assert belief == pytest.approx(expected / expected.sum(), rel=1e-4)
