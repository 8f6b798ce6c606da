from pathlib import Path

import numpy as np
import pytest

from avbeat import AvbeatError, Features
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
