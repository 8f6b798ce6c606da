"""The kernels that weigh what cancelling leaves, each against the same sums in NumPy."""

import numpy as np
import pytest

from avbeat.cleanup import echo_path, residual
from avbeat.cleanup.balance import masked_share
from avbeat.cleanup.bands import STEP_S
from avbeat.cleanup.strokes import explain_step
from avbeat.events import HOP_SAMPLES, TICK_S

BANDS = len(echo_path.BAND_EDGES) - 1


def powers(seed, *shape):
    return np.random.default_rng(seed).lognormal(0, 1, shape).astype(np.float32)


def spectrum(seed):
    return np.random.default_rng(seed).standard_normal(2 * echo_path.BINS, np.float32).view(np.complex64)


def test_the_weights_of_the_error():
    error, echo, (variance, noise) = spectrum(0), spectrum(1), powers(2, 2, echo_path.BINS)
    smoothed = np.convolve(np.pad(np.abs(error) ** 2, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    updated, echo_power = 0.85 * noise + 0.15 * smoothed, np.abs(echo) ** 2
    precision = 1 / (variance / 2 + updated)
    expected = [precision, precision / (1 + 2 * variance / echo_power), 1 / (echo_power + 2 * variance + 2 * noise)]
    assert echo_path.weigh_error(error, echo, variance, noise) == pytest.approx(np.array(expected), rel=1e-4)
    assert noise == pytest.approx(updated, rel=1e-4)


def test_the_small_filters_are_kalman_updates():
    sums, gains = powers(3, 5, 2, BANDS).astype(float), np.outer([1, 0.1], np.ones(BANDS))
    shared = np.array([(50, 0.2, 1, 0.05, 0.01, 0, 0.01)], echo_path.SHARED)
    (gain_score, gain_information), (score, information), (cubic_score, cubic_information) = sums[0], *sums[1:3].sum(2)
    gain_variance = 1 / (1 / (0.1 + 3e-5) + gain_information)
    step = np.array([[1, 1], [0, 1]])
    predicted = step @ [[1, 0.05], [0.05, 0.01]] @ step.T + np.diag([3e-5, 1e-7])
    covariance = np.linalg.inv(np.linalg.inv(predicted) + np.diag([information, 0]))
    delay, drift = step @ ([50, 0.2] + covariance[0] * score)
    cubic_variance = 1 / (1 / (0.01 + 1e-6) + cubic_information)

    removed_db = echo_path.correct_shared(sums, gains, shared)
    assert removed_db == pytest.approx(10 * np.log10(sums[4, 0, 3:8] / sums[4, 1, 3:8]).mean())
    assert gains == pytest.approx(np.array([1 + (gain_variance * gain_score).clip(-0.3, 0.3), gain_variance]))
    expected = (delay, drift, *covariance[0], covariance[1, 1], cubic_variance * cubic_score, cubic_variance)
    assert shared[0].tolist() == pytest.approx(expected)


def test_the_power_of_the_echo_and_of_its_error():
    echo, variance, sums = spectrum(4), powers(5, echo_path.BINS), 3 * powers(6, 5, 2, BANDS).astype(float)
    score, information = sums[3]
    misfit = np.repeat(2 * (score**2 / information - 3).clip(0) / information, np.diff(echo_path.BAND_EDGES))
    expected = np.array([np.abs(echo) ** 2, variance / 2 + misfit * np.abs(echo) ** 2])
    assert echo_path.bin_powers(echo, variance, sums) * HOP_SAMPLES**2 == pytest.approx(expected, rel=1e-4)


def test_the_residuals_weights_step_toward_the_power_that_was_left():
    parts, (power, player), weights = powers(7, 3, 64), powers(8, 2, 64), np.array([0.5, 0.1, 0.05])
    total = weights @ parts
    surprise = np.minimum(power / (total + player), 3) - 1
    stepped = weights * np.exp(0.002 * np.sqrt(weights[:, None] * parts * total) @ (surprise / (total + player)))
    assert residual.fit_weights(parts, power, player, weights) == pytest.approx(total, rel=1e-4)
    assert weights == pytest.approx(stepped, rel=1e-4)


def test_the_gains_that_turn_the_residual_down_and_the_players_level():
    (power, drums, player), sums = powers(9, 3, 64), powers(10, 4, 64).astype(float)
    power, kept = 5 * power, 1 - STEP_S / 0.25
    wanted = np.minimum(0.7 * player, sums[3]) + (power - 6 * drums).clip(0)
    weight = (1 + drums / (player + 0.01 * sums[2])) ** -2
    mean = (kept * sums[0] + weight * (power - 1.2 * drums)) / (kept * sums[1] + weight)
    level = (mean - 0.1 * (kept * sums[2] + (1 - kept) * drums)).clip(0)
    gains = residual.suppression_gains(power[None], drums, player, sums)
    assert gains[0] ** 2 == pytest.approx(wanted / (wanted + drums), rel=1e-4)
    assert player == pytest.approx(level, rel=1e-3, abs=1e-5)


def test_the_share_of_the_player_that_is_masked():
    (player, drums), usual = powers(11, 2, 64), powers(12, 64).astype(float)
    totals = player.sum(), usual.sum()
    updated = usual + TICK_S / 3 * totals[0] / totals[1] * (player - usual)
    share = np.average(drums / (drums + updated), weights=np.sqrt(updated))
    assert masked_share(player, drums, usual) == pytest.approx((share, *totals), rel=1e-4)
    assert usual == pytest.approx(updated)


def test_a_known_stroke_explains_its_template_and_a_new_one_takes_what_is_left():
    templates, (power, player) = powers(13, 2, 3, 64), powers(14, 2, 64)
    heard, known = np.array([[0, 20, 0], [0, 0, 0]], np.float32), 0.8 * templates[0, 1]
    ratios = power / (known + player) + 1e-3
    errors = np.minimum(np.minimum(ratios - 1, np.log(ratios) + 0.5), 1.5)
    learned = templates[0, 1] * np.exp(np.where(errors > 0, 0.06, 0.3) * np.sqrt(known / (known + player)) * errors)
    new = np.maximum(power - known - player, 0.2 * power) / (1 + np.exp(-STEP_S / 0.1))
    own = explain_step(templates, heard, np.array([(0, 1, 0.8), (1, 0, 2.0)]), power, player)
    assert np.array([own, templates[0, 1], templates[1, 0]]) == pytest.approx(
        np.array([known + new, learned, new / 2]), rel=1e-4
    )
    assert heard.tolist() == [[0, 21, 0], [1, 0, 0]]


def test_the_tails_variances_fall_by_their_shares_where_the_error_is_too_small():
    ring, edges = np.array([[spectrum(age) for age in range(4)]] * 2), echo_path.BAND_EDGES
    variances, errors = powers(15, 4, echo_path.BINS), np.diff(edges) * powers(16, BANDS).astype(float) * 3
    expected_by_bin = np.abs(ring[0, [1, 0, 3, 2]]) ** 2 * variances
    parts = np.add.reduceat(expected_by_bin, edges[:-1], axis=1)
    factors = (4 * errors / parts.sum(axis=0)).clip(1e-3, 1) ** (parts / parts.sum(axis=0))
    factors[0] = 1
    expected = variances * np.repeat(factors, np.diff(edges), axis=1)
    echo_path.shorten_tail(ring, 1, variances, expected_by_bin.sum(axis=0), errors)
    assert variances == pytest.approx(expected, rel=1e-4) and factors.min() < 0.9
