"""The two cancellers alone, on a rock beat that comes in while a guitar plays."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from avbeat import DrumSound, Settings, Strike
from avbeat.cleanup import echo_path, residual
from avbeat.cleanup.canceller import EchoCanceller, emphasised_blocks, undo_emphasis
from avbeat.cleanup.delay import correlate
from avbeat.cleanup.history import History, add_interpolated
from avbeat.events import HOP_SAMPLES, RATE_HZ, TICK_S
from scripts.experiments.canceller import by_reference, by_repeats, played
from scripts.experiments.room import Acoustics, at_microphone, drums_heard, groove, laptop
from tests.support import perform

SECONDS = 8
STRIKES = [replace(strike, turn=turn) for turn, strike in enumerate(groove(0.5, SECONDS, 112))]
RESPONSE = np.random.default_rng(0).normal(0, 0.03, 12_000) * np.exp(-np.arange(12_000) / 2200)
LAPTOP = laptop(RESPONSE)
NOISE = np.random.default_rng(1).standard_normal(8 * HOP_SAMPLES, np.float32)


@pytest.fixture(scope="module")
def player():
    return at_microphone(np.concatenate([block.samples for block in perform(bpm=97, duration_s=SECONDS).inputs(1)]))


def removed_db(drums, left, start_s, end_s=SECONDS):
    span = slice(round(start_s * RATE_HZ), round(end_s * RATE_HZ))
    return 20 * np.log10(drums[span].std() / left[span].std())


def spectra(*shape):
    return np.random.default_rng(shape).standard_normal((*shape[:-1], 2 * shape[-1]), np.float32).view(np.complex64)


@pytest.mark.parametrize(("level_db", "delay_s", "drift_ppm"), [(20, 0.002, 0), (15, 0.2, 100), (10, 0.4, -100)])
def test_it_finds_any_level_delay_and_drift_within_two_bars(player, level_db, delay_s, drift_ppm):
    room = replace(LAPTOP, level_db=level_db, delay_s=delay_s, drift_ppm=drift_ppm)
    drums, canceller = drums_heard(room, STRIKES, SECONDS), EchoCanceller()
    hops = (one.reshape(-1, HOP_SAMPLES) for one in (player + drums, played(STRIKES, TICK_S, len(player))))
    left = np.concatenate([canceller.cancel(*tick) for tick in zip(*hops, strict=True)]) - player
    assert removed_db(drums, left, 5) > 15
    assert canceller.delay_s - TICK_S == pytest.approx(room.delay_at(SECONDS), abs=1e-4)


@pytest.mark.parametrize("delay_s", [0.012, 0.2])
def test_it_finds_speakers_that_are_heard_only_by_their_reflections(player, delay_s):
    diffuse = np.random.default_rng(0).normal(0, 0.05, 9000) * np.exp(-np.arange(9000) / 900)
    drums = drums_heard(Acoustics(diffuse, 6, delay_s=delay_s), STRIKES, SECONDS)
    assert removed_db(drums, by_reference(player + drums, STRIKES) - player, 3) > 10


@pytest.mark.parametrize("mishap", ["small jump", "large jump", "volume", "dropped strokes"])
def test_it_recovers_within_a_bar(player, mishap):
    jumps = {"small jump": ((4, 0.0005),), "large jump": ((4, 0.04),)}.get(mishap, ())
    sounded = [strike for strike in STRIKES if mishap != "dropped strokes" or not 3.6 < strike.time < 4.2]
    drums = drums_heard(replace(LAPTOP, jumps=jumps), sounded, SECONDS)
    drums[4 * RATE_HZ :] *= 2 if mishap == "volume" else 1
    assert removed_db(drums, by_reference(player + drums, STRIKES) - player, 6.2) > 15


def test_with_headphones_it_changes_nothing_even_if_the_player_is_exactly_in_time(player):
    assert np.array_equal(by_reference(player, groove(0, SECONDS, 97)), player)


def test_a_sampler_whose_strokes_vary_in_time_and_force_is_cancelled_after_two_bars(player):
    random = np.random.default_rng(0)
    loose = [
        replace(s, time=random.normal(s.time + 0.02, 0.0015), velocity=s.velocity + random.integers(-3, 4), turn=0)
        for s in STRIKES
    ]
    drums = drums_heard(replace(LAPTOP, level_db=10, drive=0), loose, SECONDS)
    assert removed_db(drums, by_repeats(player + drums, STRIKES) - player, 5) > 10


def test_a_stroke_that_swells_in_a_room_is_cancelled_from_its_first_tick(player):
    envelope = np.interp(np.arange(4000), [500, 501, 4000], [0.4, 1, 0])
    swelling = np.random.default_rng(0).normal(0, 0.05, 4000) * envelope
    random, snares = np.random.default_rng(0), [Strike(0.5 + 0.513 * beat, "snare", 110) for beat in range(14)]
    loose = [replace(strike, time=random.normal(strike.time, 0.0015), turn=0) for strike in snares]
    drums = drums_heard(Acoustics(swelling, 12, drive=0, sway=0), loose, SECONDS)
    left = by_repeats(player + drums, snares) - player
    assert min(removed_db(drums, left, s.time + 0.012, s.time + 0.03) for s in snares[6:]) > 10


def test_a_stroke_is_the_same_wave_at_the_sound_cards_rate():
    import soxr

    waves = []
    for rate_hz in (RATE_HZ, 48_000):
        drums = DrumSound(Settings(), rate_hz)
        drums.add(Strike(0.010_033, "hat", 100))
        blocks = [drums.render(block / 100, rate_hz // 100) for block in range(20)]
        waves.append(soxr.resample(np.concatenate(blocks), rate_hz, RATE_HZ))
    assert (waves[1] - waves[0]).std() < 0.1 * waves[0].std()


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(-60, 460))
def test_interpolation_reads_a_sine_between_its_samples_and_silence_outside(start):
    output, places = np.zeros(50, np.float32), start + np.arange(50)
    add_interpolated(output, np.sin(0.7 * np.arange(400)).astype(np.float32), start, 2.0)
    is_inside = (places > 12) & (places < 387)
    assert output[is_inside] == pytest.approx(2 * np.sin(0.7 * places[is_inside]), abs=0.01)
    assert not output[(places < -13) | (places > 413)].any()


def test_a_history_keeps_the_newest_samples():
    history = History(1000)
    for hop in NOISE.reshape(-1, HOP_SAMPLES):
        history.append(hop)
    assert np.array_equal(history.samples, NOISE[-1000:])


def test_emphasis_and_its_undoing_match_numpy():
    blocks, late = emphasised_blocks(NOISE, 7.0, NOISE), NOISE[:-7]
    assert blocks[:2] == pytest.approx(lfilter([1, -0.95], 1, [late, late**3])[:, -2 * HOP_SAMPLES :], abs=1e-4)
    undone = undo_emphasis(blocks[2, HOP_SAMPLES:], float(NOISE[-HOP_SAMPLES - 1]))
    assert undone == pytest.approx(NOISE[-HOP_SAMPLES:], abs=1e-4)


def test_the_kalman_filters_kernels_match_numpy():
    ring, taps, error = spectra(2, 4, 9), spectra(4, 9), spectra(9)
    variances, precision, (played, cubes) = np.abs(spectra(5, 9)[:4]), np.abs(error), ring[:, [1, 0, 3, 2]]
    sums = (played * taps).sum(axis=0), (cubes * taps).sum(axis=0), (np.abs(played) ** 2 * variances).sum(axis=0)
    assert np.array(echo_path.predict(ring, 1, taps, variances)) == pytest.approx(np.array(sums), rel=1e-4)
    gains = variances * precision
    expected = np.array([taps + gains * played.conj() * error, variances * (1 - gains * np.abs(played) ** 2 / 4)])
    echo_path.correct(ring, 1, taps, variances, error, precision)
    assert np.array([taps, variances]) == pytest.approx(expected, rel=1e-4)


def test_the_regression_and_the_ageing_match_numpy():
    (error, echo, cubic), edges = spectra(3, echo_path.BINS), echo_path.BAND_EDGES
    weights, slope = (
        np.abs(spectra(3, echo_path.BINS)[::-1].copy()),
        -1j * np.pi * np.arange(echo_path.BINS) / HOP_SAMPLES,
    )
    rows = [
        (w * (x.conj() * error).real, w * share * np.abs(x) ** 2)
        for w, x, share in (
            (weights[1], echo, 1),
            (weights[1], slope * echo, 1),
            (weights[1], cubic, 0.5),
            (weights[2], echo, 1),
        )
    ]
    rows.append((np.abs(echo + error) ** 2, np.abs(error) ** 2))
    assert echo_path.regress(error, echo, cubic, weights) == pytest.approx(
        np.add.reduceat(rows, edges[:-1], axis=2), abs=0.01
    )
    taps, variances = echo[None].copy(), np.ones((1, len(echo)), np.float32)
    echo_path.age_taps(taps, variances, np.full(len(edges) - 1, 2.0), 0.1)
    mean_power = np.add.reduceat(np.abs(2 * echo) ** 2, edges[:-1]) / np.diff(edges)
    assert taps[0] == pytest.approx(2 * echo)
    assert variances[0] == pytest.approx(4 + 0.1 * np.repeat(mean_power, np.diff(edges)), rel=1e-4)


def test_the_correlation_and_the_power_above_the_residual_match_numpy():
    sums, ring, heard = spectra(3, 9), spectra(4, 9)[:3], spectra(9)
    expected = 0.5 * sums + ring[[1, 0, 2]].conj() * heard
    correlate(sums, ring, 1, heard, 0.5)
    assert sums == pytest.approx(expected, rel=1e-4)
    power, left = np.abs(sums), np.abs(heard) / 5
    assert residual.power_above(power, left) == pytest.approx(np.maximum(power.mean(axis=0) - 6 * left, 0).sum())
