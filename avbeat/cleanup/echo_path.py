"""The path from the speakers to the microphone, as a partitioned frequency-domain Kalman filter.

The filter is that of Enzner and Vary (2006), with one partition a tick. The player never pauses for it, so there is no
double-talk detector: each bin learns as fast as its variance stands above what else is heard there.

Three things change all taps at once, and each has a small Kalman filter of its own, which is much quicker than the
large one: the gain of each band (a volume knob), the delay (two clocks that drift apart), and the loudspeaker's soft
clipping, as a cubic term before the room.
"""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from avbeat.cleanup.bands import Spectra
from avbeat.events import HOP_SAMPLES, RATE_HZ, TICK_S, Samples
from avbeat.kernels import kernel

PARTITIONS = 24
BINS = HOP_SAMPLES + 1
BINS_HZ = np.arange(BINS) * RATE_HZ / (2 * HOP_SAMPLES)
BAND_EDGES = np.append(np.searchsorted(BINS_HZ, [0, 150, 300, 600, 1200, 2400, 4800, 8000, 12_000, 16_000]), BINS)
_LOWEST_MIDDLE_BAND, _TOP_BANDS = 3, 8

_AGES_S = np.arange(PARTITIONS) * TICK_S
_PRIOR_SHAPE = 1.0 * (_AGES_S == 0) + 0.15 * np.exp(-_AGES_S / 0.04) + 0.04 * np.exp(-_AGES_S / 0.2)
"""Each partition's variance over the echo's whole power gain: direct sound, early reflections and a hall's tail."""
_CUBIC_PARTITIONS = 4
_NOISE_KEPT = 0.85
_LEARNED_SHARE = np.float32(0.25)
"""A half, as the error is seen through half the transform; and half again, as a stroke fills only a part of a tick."""
_CONSTRAINED_AGES = [np.array([0, turn + 1, PARTITIONS - 1 - turn]) for turn in range(PARTITIONS // 2)]
"""Each partition's response must end within its tick. The first is cut back in each tick, and the others in turn."""
_TICKS_PER_AGEING = 4

# By how much each quantity's variance grows in a tick. The taps' is relative to their power.
_TAP_WANDER = 2e-4
_GAIN_WANDER = 3e-5
_CUBIC_WANDER = 1e-6
_DELAY_WANDER, _DRIFT_WANDER = 3e-5, 1e-7

_CHANCE_MISFIT, _ERROR_OVER_ITS_LEAST = 3.0, 2.0
_JUMP_INFORMATION, _JUMP_FIT = 40.0, 0.5
_LONGEST_JUMP_SAMPLES = HOP_SAMPLES // 2

Floats = NDArray[np.float64]

_GAIN, _DELAY, _CUBIC, _FIT, _POWER = range(5)
"""The rows of what `regress` returns."""
SHARED = np.dtype(
    [
        (name, float)
        for name in ("delay", "drift", "delay_variance", "covariance", "drift_variance", "cubic", "cubic_variance")
    ]
)
"""What all taps share. The delay is in samples, and its drift in samples a tick."""


@kernel
def predict(references: Spectra, newest: int, taps: Spectra, variances: Samples) -> tuple[Spectra, Spectra, Samples]:
    """The spectra of the echo and of the early part of its cubic term, and the echo's variance.

    `references` is a ring of the spectra of both, shape (2, partitions, bins); the others are (partitions, bins).
    """
    partitions, bins = taps.shape
    echo, cubic, variance = np.zeros(bins, np.complex64), np.zeros(bins, np.complex64), np.zeros(bins, np.float32)
    for age in range(partitions):
        slot = (newest - age) % partitions
        reference, cube, row, unknown = references[0, slot], references[1, slot], taps[age], variances[age]
        for index in range(bins):
            value = reference[index]
            echo[index] += value * row[index]
            variance[index] += (value.real * value.real + value.imag * value.imag) * unknown[index]
        for index in range(bins if age < _CUBIC_PARTITIONS else 0):
            cubic[index] += cube[index] * row[index]
    return echo, cubic, variance


@kernel
def correct(
    references: Spectra, newest: int, taps: Spectra, variances: Samples, error: Spectra, precision: Samples
) -> None:
    """The Kalman update of `taps` and `variances`. `precision` is one over the error's expected power."""
    partitions, bins = taps.shape
    for age in range(partitions):
        reference, row, unknown = references[0, (newest - age) % partitions], taps[age], variances[age]
        for index in range(bins):
            value, gain = reference[index], unknown[index] * precision[index]
            step = value.conjugate() * error[index]
            row[index] += np.complex64(complex(gain * step.real, gain * step.imag))
            power = value.real * value.real + value.imag * value.imag
            unknown[index] *= np.float32(1) - _LEARNED_SHARE * gain * power


@kernel
def shorten_tail(references: Spectra, newest: int, variances: Samples, variance: Samples, errors: Floats) -> None:
    """In a band whose error is far under the expected `variance`, the room rings for less long than was feared.

    The later partitions' `variances` fall by their shares in it. `correct` would do that too, but only over bars, for
    all of which the player counts as masked.
    """
    parts = np.empty(len(variances))
    for band in range(len(errors)):
        first, end = BAND_EDGES[band], BAND_EDGES[band + 1]
        expected, whole = 1e-20, 1e-30
        for index in range(first, end):
            expected += variance[index] / 2
        ratio = _ERROR_OVER_ITS_LEAST * errors[band] / expected
        if ratio >= 1:
            continue
        for age in range(len(parts)):
            played, unknown = references[0, (newest - age) % len(parts), first:end], variances[age, first:end]
            part = np.float32(0)
            for index in range(len(unknown)):
                part += (played[index].real ** 2 + played[index].imag ** 2) * unknown[index]
            parts[age] = part
            whole += float(part)
        for age in range(1, len(parts)):
            factor, unknown = np.float32(max(ratio, 1e-3) ** (parts[age] / whole)), variances[age, first:end]
            for index in range(len(unknown)):
                unknown[index] *= factor


@kernel
def weigh_error(error: Spectra, echo: Spectra, variance: Samples, noise: Samples) -> Samples:
    """Update `noise`, the error's recent power, and return three weights for each bin.

    The first is one over the power to expect. The second is less where the `echo` is no larger than its own error, and
    so says little about how to change it. The third takes no notice of this tick's error, and so can judge the fit.
    """
    power, last = error.real**2 + error.imag**2, len(error) - 1
    weights = np.empty((3, len(noise)), np.float32)
    for index in range(last + 1):
        smoothed = (power[max(index - 1, 0)] + 2 * power[index] + power[min(index + 1, last)]) / 4
        echo_power = echo[index].real ** 2 + echo[index].imag ** 2
        weights[2, index] = 1 / (echo_power + 2 * variance[index] + 2 * noise[index] + 1e-16)
        noise[index] += (1 - _NOISE_KEPT) * (smoothed - noise[index])
        weights[0, index] = 1 / (0.5 * variance[index] + noise[index] + 1e-16)
        weights[1, index] = weights[0, index] * echo_power / (echo_power + 2 * variance[index] + 1e-20)
    return weights


@kernel
def regress(error: Spectra, echo: Spectra, cubic: Spectra, weights: Samples) -> Floats:
    """By band, how the error goes with a change of gain, of delay and of the cubic term, and what is cancelled.

    The shape is (5, 2, bands). The first three rows are each a score and its information, and so is the fourth, for
    the gain under the `weights` that judge the fit. The last is the power before and after cancelling.
    """
    sums = np.zeros((5, 2, len(BAND_EDGES) - 1))
    for band in range(len(BAND_EDGES) - 1):
        for index in range(BAND_EDGES[band], BAND_EDGES[band + 1]):
            left, weight, radians = error[index], weights[1, index], np.pi * index / HOP_SAMPLES
            fit, power = echo[index].conjugate() * left, echo[index].real ** 2 + echo[index].imag ** 2
            sums[_GAIN, 0, band] += weight * fit.real
            sums[_GAIN, 1, band] += weight * power
            sums[_DELAY, 0, band] -= weight * fit.imag * radians
            sums[_DELAY, 1, band] += weight * power * radians**2
            sums[_CUBIC, 0, band] += weight * (cubic[index].conjugate() * left).real
            sums[_CUBIC, 1, band] += weight * 0.5 * (cubic[index].real ** 2 + cubic[index].imag ** 2)
            sums[_FIT, 0, band] += weights[2, index] * fit.real
            sums[_FIT, 1, band] += weights[2, index] * power
            sums[_POWER, 0, band] += power + 2 * fit.real + left.real**2 + left.imag**2
            sums[_POWER, 1, band] += left.real**2 + left.imag**2
    return sums


@kernel
def correct_shared(sums: Floats, gains: Floats, shared: NDArray[np.void]) -> float:
    """The small filters' update from the `sums` of `regress`. Returns the dB cancelled in the middle of the spectrum.

    The rows of `gains` are each band's gain and its variance.
    """
    score = information = cubic_score = cubic_information = 0.0
    for band in range(gains.shape[1]):
        gains[1, band] = 1 / (1 / (gains[1, band] + _GAIN_WANDER) + sums[_GAIN, 1, band])
        gains[0, band] *= 1 + min(max(gains[1, band] * sums[_GAIN, 0, band], -0.3), 0.3)
        score += sums[_DELAY, 0, band]
        information += sums[_DELAY, 1, band]
        cubic_score += sums[_CUBIC, 0, band]
        cubic_information += sums[_CUBIC, 1, band]

    state = shared[0]
    variance = state.delay_variance + 2 * state.covariance + state.drift_variance + _DELAY_WANDER
    covariance = state.covariance + state.drift_variance
    kept = 1 / (1 + variance * information)
    state.delay_variance, state.covariance = kept * variance, kept * covariance
    state.drift_variance += _DRIFT_WANDER - kept * covariance**2 * information
    state.drift += state.covariance * score
    state.delay += state.delay_variance * score + state.drift

    state.cubic_variance = 1 / (1 / (state.cubic_variance + _CUBIC_WANDER) + cubic_information)
    state.cubic += state.cubic_variance * cubic_score

    middle, cancelled_db = sums[_POWER, :, _LOWEST_MIDDLE_BAND:_TOP_BANDS], 0.0
    for band in range(middle.shape[1]):
        cancelled_db += 10 * np.log10((middle[0, band] + 1e-20) / (middle[1, band] + 1e-20))
    return float(cancelled_db / middle.shape[1])


@kernel
def bin_powers(echo: Spectra, variance: Samples, sums: Floats) -> Samples:
    """The power of the echo and of its error in each bin, as parts of a mean square; the shape is (2, bins).

    Where the error goes with the echo by more than chance, the path has changed, and that much of the echo is wrong.
    """
    powers = np.empty((2, len(echo)), np.float32)
    for band in range(len(BAND_EDGES) - 1):
        score, information = sums[_FIT, 0, band], sums[_FIT, 1, band] + 1e-9
        misfit = 2 * max(score**2 / information - _CHANCE_MISFIT, 0.0) / information
        for index in range(BAND_EDGES[band], BAND_EDGES[band + 1]):
            powers[0, index] = (echo[index].real ** 2 + echo[index].imag ** 2) / HOP_SAMPLES**2
            powers[1, index] = variance[index] / (2 * HOP_SAMPLES**2) + misfit * powers[0, index]
    return powers


@kernel
def age_taps(taps: Spectra, variances: Samples, gains: Floats, wander: float) -> None:
    """Scale each band by its gain, and add `wander` times its mean power in a partition to the variances there."""
    for age in range(len(taps)):
        for band in range(len(gains)):
            first, end, gain = BAND_EDGES[band], BAND_EDGES[band + 1], np.float32(gains[band])
            parts, unknown, power = taps[age, first:end].view(np.float32), variances[age, first:end], np.float32(0)
            for index in range(len(parts)):
                parts[index] *= gain
                power += parts[index] * parts[index]
            added = np.float32(wander * power / len(unknown) + 1e-16)
            for index in range(len(unknown)):
                unknown[index] = unknown[index] * gain * gain + added


class EchoPath:
    """Starts from a guess of the echo's power over the reference's in each band, and the `delay` in samples.

    The caller delays the reference by `delay`, which follows the drift. In each tick it calls `play`, `estimate` and
    `learn`. `powers` is then what `bin_powers` gives, and `removed_db` how much quieter cancelling has lately made the
    middle of the spectrum. The three transforms of a tick are batched, as four rows take no longer than one.
    """

    def __init__(self, power_gains: Floats, delay: float) -> None:
        self.removed_db, self.ticks = 0.0, 0
        self.powers = np.zeros((2, BINS), np.float32)
        self._taps = np.zeros((PARTITIONS, BINS), np.complex64)
        self._variances = np.outer(_PRIOR_SHAPE, np.repeat(power_gains, np.diff(BAND_EDGES))).astype(np.float32)
        self._references, self._newest = np.zeros((2, PARTITIONS, BINS), np.complex64), 0
        self._noise, self._batch = np.zeros(BINS, np.float32), np.zeros((4, BINS), np.complex64)
        self._gains = np.outer([1, 0.1], np.ones(len(power_gains)))
        self._shared = np.array([(delay, 0, 1, 0, 0.01, 0, 0.01)], SHARED)

    @property
    def delay(self) -> float:
        return float(self._shared["delay"][0])

    def jump(self, samples: float) -> None:
        """Add to the delay, and keep the room."""
        self._shared["delay"] += samples
        self._shared["delay_variance"] += 1

    def idle(self) -> None:
        """Let a tick pass in which the speakers are silent. The clocks drift on."""
        self._shared["delay"] += self._shared["drift"]
        self._shared["delay_variance"] = min(self._shared["delay_variance"][0] + 100 * _DELAY_WANDER, 1)

    def play(self, spectra: Spectra) -> None:
        """Take the spectra of the last two ticks of the reference and of its cube, shape (2, bins)."""
        self._newest = (self._newest + 1) % PARTITIONS
        self._references[0, self._newest] = spectra[0] + np.float32(self._shared["cubic"][0]) * spectra[1]
        self._references[1, self._newest] = spectra[1]

    def estimate(self, heard: Spectra) -> Samples:
        """The echo in one tick of the microphone. `heard` is the spectrum of a silent tick and then that one."""
        ages, batch = _CONSTRAINED_AGES[self.ticks % len(_CONSTRAINED_AGES)], self._batch
        batch[0], cubic, self._variance = predict(self._references, self._newest, self._taps, self._variances)
        batch[1:] = self._taps[ages]
        waves = scipy.fft.irfft(batch)
        waves[0, :HOP_SAMPLES] = waves[1:, HOP_SAMPLES:] = 0
        spectra = scipy.fft.rfft(waves)
        self._echo, self._taps[ages], self._error = spectra[0], spectra[1:], heard - spectra[0]
        self._weights = weigh_error(self._error, self._echo, self._variance, self._noise)
        self._sums = regress(self._error, self._echo, cubic, self._weights)
        estimate: Samples = waves[0, HOP_SAMPLES:]
        return estimate

    def find_jump(self) -> float:
        """By how many samples the delay has jumped, if the estimate fits the tick only when it is moved; else 0."""
        score, information = self._sums[_FIT].sum(axis=1).tolist()
        if information < _JUMP_INFORMATION or 1 + score / information > _JUMP_FIT:
            return 0.0
        cross = self._weights[2] * self._echo.conj() * (self._error + self._echo)
        fits = scipy.fft.irfft(cross, 8 * HOP_SAMPLES) * (4 * HOP_SAMPLES / information)  # In quarters of a sample.
        best = int(fits.argmax())
        samples = (best if best < len(fits) // 2 else best - len(fits)) / 4
        is_clear = fits[best] > max(_JUMP_FIT, fits[0] + _JUMP_FIT / 2)
        return samples if is_clear and abs(samples) < _LONGEST_JUMP_SAMPLES else 0.0

    def learn(self) -> None:
        """Learn from what the last `estimate` left."""
        correct(self._references, self._newest, self._taps, self._variances, self._error, self._weights[0])
        shorten_tail(self._references, self._newest, self._variances, self._variance, self._sums[_POWER, 1])
        self.removed_db += 0.03 * (correct_shared(self._sums, self._gains, self._shared) - self.removed_db)
        self.powers = bin_powers(self._echo, self._variance, self._sums)
        self.ticks += 1
        if self.ticks % _TICKS_PER_AGEING == 0:
            age_taps(self._taps, self._variances, self._gains[0], _TAP_WANDER * _TICKS_PER_AGEING)
            self._gains[0] = 1
