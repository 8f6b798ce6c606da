"""Cancelling the part of a robot's or an outside synth's strokes that is the same wave each time.

For a sampler that is nearly all of the sound, and for a real drum its low modes. The player's waves never repeat with
the strokes, so the mean of a drum's aligned strokes is the drum alone. Each new stroke is found in time and force by a
matched filter, and that mean is subtracted, in the cells of time and frequency where the strokes have agreed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from avbeat.cleanup.bands import Spectra
from avbeat.cleanup.history import History, add_interpolated
from avbeat.events import HOP_SAMPLES, RATE_HZ, Drum, Samples, Strike

_FRAME = 512
_STEP = _FRAME // 2
_FRAMES = 84
_SAMPLES = (_FRAMES + 1) * _STEP
"""A template's length, half a second."""
_BEFORE_SAMPLES = 3 * _STEP
_WINDOW = np.sin(np.pi * (np.arange(_FRAME) + 0.5) / _FRAME).astype(np.float32)
_EDGES = np.unique(np.round(np.geomspace(2, _STEP + 3, 26)).astype(int)) - 2
_WIDTHS = np.diff(_EDGES)
_REMEMBERED_SAMPLES = 4 * RATE_HZ
_DOUBT = 1.2
"""A keyboard can repeat its waves too, so what is under this times the player's peaks is not taken for a drum."""
_FLOOR = np.float32(1e-14)

_JITTER_SAMPLES = 0.002 * RATE_HZ
_LAGS = np.arange(-3 * round(_JITTER_SAMPLES), 3 * round(_JITTER_SAMPLES) + 1)
_FORCE_SPREAD, _MOST_FORCE = 0.25, 2.0
_VELOCITY_EXPONENT = 2.0
_ATTACK_SAMPLES, _STEPS_BEFORE_PEAK = 2304, 3
"""In a room a stroke swells for some milliseconds. Its very start must be matched, or its first tick is misplaced."""
_KEPT_PER_STROKE = 0.9
_NEW_STROKES, _SAMPLES_PER_UPDATE = 8, round(0.8 * RATE_HZ)
"""Once a drum has been learned from so many strokes, only one in so many samples is used, to save time."""


def _spectra(sound: Samples) -> Spectra:
    halves = sound.reshape(-1, _STEP)
    spectra: Spectra = scipy.fft.rfft(np.hstack((halves[:-1], halves[1:])) * _WINDOW)
    return spectra


def _sound(spectra: Spectra) -> Samples:
    frames, halves = scipy.fft.irfft(spectra) * _WINDOW, np.zeros((_FRAMES + 1, _STEP), np.float32)
    halves[:-1] = frames[:, :_STEP]
    halves[1:] += frames[:, _STEP:]
    return halves.ravel()


def _cell_power(spectra: Spectra) -> Samples:
    """The mean power in each band, smoothed over three frames."""
    power = np.add.reduceat(spectra.real**2 + spectra.imag**2, _EDGES[:-1], axis=1) / _WIDTHS.astype(np.float32)
    smoothed: Samples = power / 2 + _FLOOR
    smoothed[1:] += power[:-1] / 4
    smoothed[:-1] += power[1:] / 4
    return smoothed


def _by_bin(cells: np.ndarray) -> Samples:
    return np.repeat(cells, _WIDTHS, axis=1)


class Template:
    """One drum's mean stroke. `wave` is what to subtract, and `matched` the filter that finds a stroke.

    The filter spans the attack, from the sample `attack` on. `information` is its running product with the mean.
    """

    def __init__(self, stroke: Samples) -> None:
        self.strokes = 1
        self._mean = _spectra(stroke)
        self._scatter = _cell_power(self._mean)
        self._precision = 1 / self._scatter
        self.wave = np.zeros(_SAMPLES, np.float32)
        self._find_attack(stroke)
        self._match(stroke, self._mean)

    def learn(self, stroke: Samples, doubt: Samples) -> None:
        """Take an aligned stroke at unit force. It counts for less where it differs more from the mean.

        `doubt` is the power in each band under which the mean could be the player's.
        """
        self.strokes += 1
        difference = _spectra(stroke) - self._mean
        precision = _KEPT_PER_STROKE * self._precision
        distance = _cell_power(difference)
        if self.strokes == 2:  # All that is known of the first stroke's noise is how far the two differ.
            precision = 2 / distance
        noise = np.maximum(distance - 1 / precision, distance / 2)
        self._scatter += (noise - self._scatter) / min(self.strokes - 1, 4)
        noise = (noise + np.minimum(self._scatter, 4 * noise)) / 2
        self._precision = precision + 1 / noise
        self._mean += difference * _by_bin(1 / (noise * self._precision))
        power = _cell_power(self._mean)
        shares = 1 - 1.3 / (self._precision * power) - np.minimum(doubt / power, 1) ** 2
        agreed = self._mean * _by_bin(np.maximum(shares, 0))
        self.wave = _sound(agreed)
        if self.strokes <= _NEW_STROKES:
            self._find_attack(self.wave)
        self._match(self.wave, agreed)

    def _find_attack(self, wave: Samples) -> None:
        """The stroke is where the power of the differences first comes near its peak, in the template's first half."""
        power = (np.diff(wave[: _FRAMES // 2 * _STEP + 1]).reshape(-1, _STEP) ** 2).sum(axis=1)
        self.attack = max(int(np.argmax(power >= 0.2 * power.max())) - _STEPS_BEFORE_PEAK, 0) * _STEP

    def _match(self, wave: Samples, spectra: Spectra) -> None:
        span = slice(self.attack, self.attack + _ATTACK_SAMPLES)
        self.matched = _sound(spectra * _by_bin(_STEP / (self._scatter + 1 / self._precision)))[span]
        self.information = np.maximum(np.cumsum(self.matched * wave[span]), 0)


@dataclass(slots=True, eq=False)
class _Stroke:
    """`start` is the sample at which its template would begin by the strike's time, and `lag` how much later it did."""

    drum: Drum
    start: int
    usual_force: float
    force: float = 0.0
    lag: float = 0.0
    is_aligned: bool = False
    is_learned: bool = False


class RepeatCanceller:
    """`removed` is the mean square of what it took out of the last tick."""

    def __init__(self) -> None:
        self.removed = 0.0
        self._templates: dict[Drum, Template] = {}
        self._strokes: list[_Stroke] = []
        self._heard, self._end = History(_REMEMBERED_SAMPLES), 0
        self._player_peaks = np.zeros(len(_WIDTHS), np.float32)
        self._last_learned: dict[Drum, _Stroke] = {}
        add_interpolated(self._heard.samples[:1], self._heard.samples, 0.0, 0.0)

    def expect(self, strikes: Sequence[Strike]) -> None:
        if strikes and not self._strokes:  # So far the player has been heard alone.
            alone = self._heard.samples[-4 * _SAMPLES :].reshape(4, -1)
            self._player_peaks = np.max([_cell_power(_spectra(part)) for part in alone], axis=(0, 1))
        self._strokes += [
            _Stroke(s.drum, round(s.time * RATE_HZ) - _BEFORE_SAMPLES, (s.velocity / 100) ** _VELOCITY_EXPONENT)
            for s in strikes
        ]

    def cancel(self, hop: Samples, time: float) -> Samples:
        """The tick that ends at `time`, less what is known of the strokes in it."""
        self._heard.append(hop)
        self._end, self.removed = round(time * RATE_HZ), 0.0
        self._strokes = [stroke for stroke in self._strokes if self._end - stroke.start < _REMEMBERED_SAMPLES]
        sounding = [stroke for stroke in self._strokes if not stroke.is_learned]
        if not sounding:
            return hop
        waiting = [stroke for stroke in sounding if not stroke.is_aligned and stroke.drum in self._templates]
        attacks = [stroke for stroke in waiting if self._attack_start(stroke) < self._end]
        # Drums that are struck together hide each other, so the first are looked for again without the last.
        for stroke in attacks + attacks[:-1]:
            self._align(stroke)
        for stroke in sounding:
            if self._end > stroke.start + _SAMPLES + _LAGS[-1]:
                self._learn(stroke)
                break
        left = self._left(self._end - HOP_SAMPLES, HOP_SAMPLES)
        self.removed = float((hop - left) @ (hop - left)) / len(hop)
        return left

    def _attack_start(self, stroke: _Stroke) -> int:
        return int(stroke.start + self._templates[stroke.drum].attack + _LAGS[0])

    def _left(self, start: float, count: int, spared: _Stroke | None = None) -> Samples:
        """What was heard from the sample `start` on, less all strokes but `spared`. The future is silent."""
        left, heard = np.zeros(count, np.float32), self._heard.samples
        add_interpolated(left, heard, float(start - self._end + len(heard)), 1.0)
        past = left[: max(round(self._end - start), 0)]
        for stroke in self._strokes:
            age = start - stroke.start - stroke.lag
            if stroke.force and stroke is not spared and -count < age < _SAMPLES:
                add_interpolated(past, self._templates[stroke.drum].wave, age, -stroke.force)
        return left

    def _align(self, stroke: _Stroke) -> None:
        """Choose the likeliest lag and force, by as much of the attack as has been heard."""
        template, start = self._templates[stroke.drum], self._attack_start(stroke)
        length = min(self._end - start, _ATTACK_SAMPLES)
        heard = self._left(start, length + len(_LAGS) - 1, stroke)
        scores = np.correlate(heard, template.matched[:length])
        reached = np.clip(self._end - start - 1 - np.arange(len(_LAGS)), 0, _ATTACK_SAMPLES - 1)
        prior = 1 / (_FORCE_SPREAD * stroke.usual_force) ** 2
        scores, information = np.maximum(scores + prior * stroke.usual_force, 0), template.information[reached] + prior
        odds = scores**2 / information - (_LAGS / _JITTER_SAMPLES) ** 2
        best = int(odds[1:-1].argmax()) + 1
        before, peak, after = odds[best - 1 : best + 2].tolist()
        between = min(max((after - before) / (2 * (2 * peak - before - after) + 1e-9), -0.5), 0.5)
        stroke.lag, stroke.force = float(_LAGS[best] + between), float(scores[best] / information[best])
        stroke.force = min(stroke.force, _MOST_FORCE * stroke.usual_force)
        stroke.is_aligned = self._end - start >= _ATTACK_SAMPLES

    def _learn(self, stroke: _Stroke) -> None:
        stroke.is_learned, template = True, self._templates.get(stroke.drum)
        last = self._last_learned.get(stroke.drum)
        if template is None or last is None:
            stroke.force, stroke.is_aligned = stroke.usual_force, True
            self._templates[stroke.drum] = Template(self._left_of(stroke))
        elif template.strokes < _NEW_STROKES or stroke.start - last.start > _SAMPLES_PER_UPDATE:
            if template.strokes == 1 and last in self._strokes:  # The drums that were struck with it are known by now.
                for other in self._strokes:
                    if other.drum != last.drum and abs(other.start - last.start) < _SAMPLES and other.force:
                        self._align(other)
                template = self._templates[stroke.drum] = Template(self._left_of(last))
            self._align(stroke)
            # A young template fits badly, which looks like a weak stroke.
            stroke.force = (
                min(max(stroke.force / stroke.usual_force, 1 - _FORCE_SPREAD), 1 + _FORCE_SPREAD) * stroke.usual_force
            )
            template.learn(self._left_of(stroke), self._player_peaks * np.float32(_DOUBT / stroke.force**2))
        else:
            return
        self._last_learned[stroke.drum] = stroke

    def _left_of(self, stroke: _Stroke) -> Samples:
        return self._left(stroke.start + stroke.lag, _SAMPLES, stroke) / np.float32(stroke.force)
