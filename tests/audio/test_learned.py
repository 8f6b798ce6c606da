from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from avbeat import AvbeatError, Features, load_settings
from avbeat.events import HOP_SAMPLES
from avbeat.listeners.learned import layout
from avbeat.listeners.learned.harmony import BASS_BANDS, FOLDING, HISTORY_STEPS, PROFILE, add_harmony
from avbeat.listeners.learned.inputs import (
    ECHO_MARGIN,
    EXCESS_LIMIT,
    EXCESS_SCALE,
    PLAYER_MEMORY_FRAMES,
    NetworkInput,
    suppress_echo,
)
from avbeat.listeners.learned.listener import LearnedListener
from avbeat.listeners.learned.network import Network
from avbeat.listeners.learned.weights import BUILT_IN, read_weights, write_weights
from scripts.training.reference import reference_sound

V1 = Path(__file__).parents[1] / "formats/v1"


def streamed_logits(weights_path):
    inputs, network, features, logits = NetworkInput(), Network(read_weights(weights_path)), Features(), []
    for hop in reference_sound().reshape(-1, HOP_SAMPLES):
        features.push(hop, 0.0)
        if (step := inputs.push(features)) is not None:
            logits.append(network.step(*step))
    return np.array(logits)


def test_streaming_gives_the_outputs_stored_from_the_trained_network():
    stored = np.load(Path(__file__).with_name("learned_outputs.npy"))
    assert np.ptp(stored) > 5
    assert streamed_logits(BUILT_IN) == pytest.approx(stored, abs=0.03)


def test_weights_of_version_1_give_what_they_gave_then_and_never_a_compound_meter():
    logits = streamed_logits(V1 / "weights.npz")[::15]
    assert logits[:, : layout.COMPOUND] == pytest.approx(np.load(V1 / "weights.outputs.npy"), abs=0.01)
    assert logits[:, layout.COMPOUND].max() < -10


def test_weights_of_version_2_give_what_they_gave_then_and_no_more():
    weights = V1.with_name("v2") / "weights.npz"
    stored = np.load(weights.with_suffix(".outputs.npy"))
    assert streamed_logits(weights)[::15, : layout.BEAT_OUTPUTS] == pytest.approx(stored, abs=0.01)
    listener, features = LearnedListener(load_settings(changes={"learned.weights": str(weights)})), Features()
    assert [len(one.logits) for one in map(listener.listen, [features] * 2) if one] == [stored.shape[1]]


def test_harmony_is_the_correlation_of_the_spectral_peaks_with_earlier_ones():
    loudness = np.random.default_rng(0).random((30, 96), np.float32)
    history, likeness = np.zeros((HISTORY_STEPS + 1, PROFILE), np.float32), np.empty(layout.HARMONY_INPUTS, np.float32)
    for step, row in enumerate(loudness):
        add_harmony(row, FOLDING, step, history, likeness)
    near = np.abs(np.arange(96) - np.arange(96)[:, None]) <= 3
    means = lfilter(
        [0.35], [1, -0.65], np.maximum(loudness - loudness @ near / near.sum(axis=0), 0) @ FOLDING.T, axis=0
    )
    for register, values in zip(np.split(means, [BASS_BANDS], axis=1), np.split(likeness, 2), strict=True):
        centred = register - register.mean(axis=1, keepdims=True)
        profiles = centred / np.sqrt((centred**2).sum(axis=1, keepdims=True) + 0.01)
        assert values[:14] == pytest.approx(profiles[-1 - layout.HARMONY_LAGS[:14]] @ profiles[-1], abs=1e-4)


def test_echo_suppression_equals_plain_numpy_and_leaves_bands_without_echo_alone():
    heard, echo, player = np.random.default_rng(0).lognormal(0, 2, (3, 96)).astype(np.float32)
    echo[::4] = 0
    prior = player + np.maximum(heard - ECHO_MARGIN * echo, 0)
    covered = 1 - (prior / (prior + echo)) ** 2
    expected = (1 - covered) * np.maximum(heard - echo, 0) + covered * np.minimum(player, heard)
    excess = covered * np.clip(EXCESS_SCALE * np.log(heard / (echo + 1e-20)), -EXCESS_LIMIT, EXCESS_LIMIT)
    power, planes, updated = heard.copy(), np.ones((96, 2), np.float32), player.copy()
    suppress_echo(power, echo, updated, planes)
    assert power == pytest.approx(expected, rel=1e-3)
    assert planes == pytest.approx(np.column_stack([covered, excess]), abs=1e-4)
    assert updated == pytest.approx(player + (expected - player) / PLAYER_MEMORY_FRAMES, rel=1e-3)
    assert (power[::4] == heard[::4]).all()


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
