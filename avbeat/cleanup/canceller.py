"""Cancelling the speakers' known waveform through an unknown delay, level and room."""

import numpy as np
import scipy.fft

from avbeat.cleanup.bands import Spectra, to_bands
from avbeat.cleanup.delay import LAG_TICKS, DelayFinder
from avbeat.cleanup.echo_path import BAND_EDGES, BINS_HZ, PARTITIONS, EchoPath
from avbeat.cleanup.history import SINC_HALF_WIDTH, History, add_interpolated
from avbeat.events import HOP_SAMPLES, RATE_HZ, Samples
from avbeat.kernels import kernel
from avbeat.settings.cleanup import NOISE_BANDS

_EMPHASIS = np.float32(0.95)
"""The filter works on differences, or the player's bass would leak into the treble through its square windows."""
_EMPHASISED_TO_BANDS = (
    to_bands(BINS_HZ) / np.abs(1 - _EMPHASIS * np.exp(-2j * np.pi * BINS_HZ / RATE_HZ))[:, None] ** 2
).astype(np.float32)
_BEFORE_PEAK_SAMPLES = 130
_LONGEST_DELAY_SAMPLES = (LAG_TICKS + 1) * HOP_SAMPLES
_LEVEL_TICKS = 20
_TREBLE_BANDS, _MOST_OVER_TREBLE = slice(5, 7), 6.0
"""Every drum sounds from 2.4 to 8 kHz. In a band that the first strokes leave empty, the player would set the level."""
_REPLAYED_TICKS = 8
_WORKING_DB = 1.5
_TICKS_PER_LOOK = 5
_TRIAL_TICKS, _LONG_TRIAL_TICKS = 40, 100
_SAME_DELAY_SAMPLES = 10
_NOTHING = np.zeros(NOISE_BANDS, np.float32)


@kernel
def emphasised_blocks(references: Samples, delay: float, heard: Samples) -> Samples:
    """Emphasised rows of two ticks: `references` at `delay`, their cube, silence and then `heard`, and a spare one."""
    played, blocks = np.zeros(2 * HOP_SAMPLES + 1, np.float32), np.zeros((4, 2 * HOP_SAMPLES), np.float32)
    add_interpolated(played, references, len(references) - len(played) - delay, 1.0)
    for index in range(2 * HOP_SAMPLES):
        before, sample = played[index], played[index + 1]
        blocks[0, index] = sample - _EMPHASIS * before
        blocks[1, index] = sample * sample * sample - _EMPHASIS * before * before * before
    last = heard[-HOP_SAMPLES - 1 :]
    for index in range(HOP_SAMPLES):
        blocks[2, HOP_SAMPLES + index] = last[index + 1] - _EMPHASIS * last[index]
    return blocks


@kernel
def undo_emphasis(differences: Samples, last: float) -> Samples:
    """The sound whose emphasis gives `differences`, following on from the sample `last`."""
    output = np.empty_like(differences)
    for index in range(len(output)):
        last = output[index] = differences[index] + _EMPHASIS * last
    return output


class EchoCanceller:
    """Passes the sound untouched until it has found the speakers in it, and looks for them again if it loses them.

    After each tick, `removed` is the power that it took out of each band, and `uncertain` the power of the error that
    it expects to have made.
    """

    def __init__(self) -> None:
        self.removed = self.uncertain = _NOTHING
        self._finder = DelayFinder()
        self._references = History(_LONGEST_DELAY_SAMPLES + (PARTITIONS + _REPLAYED_TICKS + 3) * HOP_SAMPLES)
        self._heard = History((PARTITIONS + _REPLAYED_TICKS + 2) * HOP_SAMPLES)
        self._last_estimate = 0.0
        self._ticks = self._ticks_of_echo = self._trial_began = 0
        self._is_confirmed = self._has_worked = self._is_sharp = False
        self._start(0)  # Compile now, not during the performance.
        undo_emphasis(self._heard.samples[:1], 0.0)
        self._path: EchoPath | None = None

    @property
    def delay_s(self) -> float | None:
        """From the reference's time to its strongest arrival at the microphone, once that is certain."""
        if self._path is None or not self._is_confirmed:
            return None
        return (self._path.delay + _BEFORE_PEAK_SAMPLES) / RATE_HZ

    def cancel(self, hop: Samples, reference: Samples) -> Samples:
        """One tick of the microphone, less what it heard of `reference` and the ticks before."""
        self._ticks_of_echo = PARTITIONS + LAG_TICKS + 4 if reference.any() else max(self._ticks_of_echo - 1, 0)
        self._heard.append(hop)
        self._references.append(reference)
        if not self._ticks_of_echo:
            self.removed = self.uncertain = _NOTHING
            if self._path:
                self._path.idle()
            return hop
        if self._path and self._path.removed_db > _WORKING_DB:
            self._is_confirmed = self._has_worked = True
            self._trial_began = self._path.ticks - _TRIAL_TICKS
            self._finder.forget()
        else:
            self._search(reference)
        return hop - self._estimate(self._path) if self._path else hop

    def _search(self, reference: Samples) -> None:
        self._finder.push(_emphasised(self._heard.samples[-HOP_SAMPLES - 1 :]), reference)
        self._ticks += 1
        path = self._path
        if self._ticks % _TICKS_PER_LOOK or (path and path.ticks - self._trial_began < _TRIAL_TICKS):
            return
        if not (arrival := self._finder.arrival()):
            return
        delay = _within_reach(arrival.lag - _BEFORE_PEAK_SAMPLES)
        tolerance = _SAME_DELAY_SAMPLES if arrival.is_sharp and self._is_sharp else _BEFORE_PEAK_SAMPLES
        if path and abs(delay - path.delay) <= tolerance:
            self._is_confirmed = True
            is_failing = path.ticks - self._trial_began > _LONG_TRIAL_TICKS and path.removed_db < _WORKING_DB / 3
            if is_failing and arrival.is_glaring:  # The filter has gone wrong.
                self._start(delay)
            return
        self._is_sharp = arrival.is_sharp
        if path and self._has_worked:  # Likely the same room, after a dropout or a wireless link's new delay.
            self._has_worked, self._trial_began = False, path.ticks
            path.jump(delay - path.delay)
            self._replay(path, 0)
        else:
            self._start(delay)

    def _start(self, delay: float) -> None:
        """Begin with a level that would explain all that rose and fell with the reference lately."""
        heard = self._heard.samples[-_LEVEL_TICKS * HOP_SAMPLES - 1 :]
        end = len(self._references.samples) - round(delay)
        played_power, heard_power = (
            np.add.reduceat(np.abs(scipy.fft.rfft(ticks, 2 * HOP_SAMPLES)) ** 2, BAND_EDGES[:-1], axis=1, dtype=float)
            for sound in (self._references.samples[end - len(heard) : end], heard)
            for ticks in [_emphasised(sound).reshape(-1, HOP_SAMPLES)]
        )
        gains = (played_power * heard_power).sum(axis=0) / ((played_power * played_power).sum(axis=0) + 1e-20)
        self._path = EchoPath(np.minimum(gains, _MOST_OVER_TREBLE * gains[_TREBLE_BANDS].max()), delay)
        self._is_confirmed, self._has_worked, self._trial_began = False, False, 0
        self._replay(self._path, _REPLAYED_TICKS)  # The stroke that gave the delay away is the first to learn from.

    def _replay(self, path: EchoPath, learned_ticks: int) -> None:
        """Give `path` the ticks before this one at its present delay, and let it learn from the last of them."""
        for ticks_ago in range(PARTITIONS + learned_ticks, 0, -1):
            heard = self._play(path, ticks_ago)
            if ticks_ago <= learned_ticks:
                path.estimate(heard)
                path.learn()

    def _play(self, path: EchoPath, ticks_ago: int = 0) -> Spectra:
        """Give `path` a tick of the reference, and return the spectrum of that tick of the microphone."""
        ago, heard = ticks_ago * HOP_SAMPLES, self._heard.samples
        blocks = emphasised_blocks(self._references.samples, _within_reach(path.delay) + ago, heard[: len(heard) - ago])
        spectra = scipy.fft.rfft(blocks)
        path.play(spectra)
        return spectra[2]

    def _estimate(self, path: EchoPath) -> Samples:
        differences = path.estimate(self._play(path))
        if self._is_confirmed and (jump := path.find_jump()):
            path.jump(jump)
            self._replay(path, 0)
            differences = path.estimate(self._play(path))
        path.learn()
        self.removed, self.uncertain = path.powers @ _EMPHASISED_TO_BANDS
        estimate = undo_emphasis(differences, self._last_estimate)
        self._last_estimate = float(estimate[-1])
        return estimate


def _emphasised(samples: Samples) -> Samples:
    return samples[1:] - _EMPHASIS * samples[:-1]


def _within_reach(delay: float) -> float:
    return float(min(max(delay, SINC_HALF_WIDTH), _LONGEST_DELAY_SAMPLES))
