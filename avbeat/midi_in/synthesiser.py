"""Turns MIDI messages into sound, so that the listeners can follow a keyboard or a MIDI guitar.

Every note is a plucked string (Karplus and Strong, 1983), whatever the instrument's program: it has a clear attack and
a clear pitch, and it dies away even if its note-off is lost. Only the pipeline and recordings get this sound.
"""

import functools
import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avbeat.events import RATE_HZ, Samples
from avbeat.kernels import kernel
from avbeat.midi_in.messages import CONTROLLER, NOTE_OFF, NOTE_ON, PITCH_BEND, MidiMessage

PERCUSSION_CHANNEL = 10
RING_S = 6.0
"""How long a held note takes to fall by 60 dB."""

_DAMPED_S = 0.25  # The same, for a note that has been let go.
_MOST_STRINGS = 32
_LINE_FRAMES = 4096  # A power of two, and the period of a note below the piano's lowest.
_SHORTEST_PERIOD_FRAMES = 3.0
_LOUDEST_RMS = 0.08  # Ten such notes together stay near full scale.
_VELOCITY_EXPONENT = 2.0  # General MIDI's curve.
_SOFT_CUTOFF_HZ, _HARD_CUTOFF_HZ = 1500.0, 6000.0
_BEND_SEMITONES, _BEND_CENTRE = 2.0, 8192
_SUSTAIN_PEDAL, _PEDAL_DOWN = 64, 64
_RESET_CONTROLLERS, _ALL_SOUND_OFF, _ALL_NOTES_OFF = 121, 120, 123


@dataclass
class _String:
    """`line` is a ring with the string's latest samples. It sounds from the frame `start` to the frame `end`."""

    line: NDArray[np.float64]
    start: int
    end: int
    decay_s: float = RING_S
    is_held: bool = True


class Synthesiser:
    """Mono sound at `RATE_HZ` from time zero on. The same messages give the same samples in any block size."""

    def __init__(self) -> None:
        self.position = 0
        """How many frames have been rendered."""
        self._waiting: deque[MidiMessage] = deque()
        self._strings: dict[tuple[int, int], _String] = {}
        self._bend_semitones: dict[int, float] = {}
        self._sustained_channels: set[int] = set()

    def add(self, message: MidiMessage) -> None:
        """Messages come in time order. One whose time has been rendered already takes effect at once."""
        self._waiting.append(message)

    def render(self, frames: int) -> Samples:
        """The next `frames` samples."""
        sound, first = np.zeros(frames), self.position
        while self._waiting and (due := round(self._waiting[0].time * RATE_HZ)) < first + frames:
            self._sound_strings(sound[self.position - first : max(due - first, 0)])
            self._obey(self._waiting.popleft())
        self._sound_strings(sound[self.position - first :])
        return sound.astype(np.float32)

    def _sound_strings(self, sound: NDArray[np.float64]) -> None:
        if not len(sound):
            return
        for (channel, note), string in self._strings.items():
            period = _period_frames(note + self._bend_semitones.get(channel, 0.0))
            gain = 1000 ** (-period / RATE_HZ / string.decay_s)
            vibrate(sound[: string.end - self.position], string.line, self.position - string.start, period, gain)
        self.position += len(sound)
        self._strings = {key: string for key, string in self._strings.items() if string.end > self.position}

    def _obey(self, message: MidiMessage) -> None:
        channel, number, value = message.channel, message.number, message.value
        if message.kind == NOTE_ON and value:
            self._pluck(channel, number, value)
            return
        if message.kind in (NOTE_ON, NOTE_OFF) and (channel, number) in self._strings:
            self._strings[channel, number].is_held = False
        elif message.kind == PITCH_BEND:
            self._bend_semitones[channel] = _BEND_SEMITONES * ((128 * value + number) / _BEND_CENTRE - 1)
        elif message.kind == CONTROLLER:
            self._control(channel, number, value)
        if channel not in self._sustained_channels:
            for string in self._strings_of(channel):
                if not string.is_held:
                    self._damp(string)

    def _control(self, channel: int, number: int, value: int) -> None:
        if number == _SUSTAIN_PEDAL and value >= _PEDAL_DOWN:
            self._sustained_channels.add(channel)
        elif number in (_SUSTAIN_PEDAL, _RESET_CONTROLLERS, _ALL_SOUND_OFF):
            self._sustained_channels.discard(channel)
        if number == _RESET_CONTROLLERS:
            self._bend_semitones.pop(channel, None)
        if number == _ALL_SOUND_OFF or number >= _ALL_NOTES_OFF:  # The mode messages that follow it end notes too.
            for string in self._strings_of(channel):
                string.is_held = False

    def _strings_of(self, channel: int) -> list[_String]:
        return [string for key, string in self._strings.items() if key[0] == channel]

    def _pluck(self, channel: int, note: int, velocity: int) -> None:
        self._strings.pop((channel, note), None)
        if len(self._strings) >= _MOST_STRINGS:
            del self._strings[next(iter(self._strings))]
        line = np.resize(_pluck_shape(note, velocity)[::-1], _LINE_FRAMES)[::-1].copy()
        string = self._strings[channel, note] = _String(line, self.position, self.position + round(RING_S * RATE_HZ))
        if channel == PERCUSSION_CHANNEL:
            self._damp(string)

    def _damp(self, string: _String) -> None:
        string.decay_s, string.end = _DAMPED_S, min(string.end, self.position + round(_DAMPED_S * RATE_HZ))


def _period_frames(note: float) -> float:
    return min(max(RATE_HZ / (440 * 2 ** ((note - 69) / 12)), _SHORTEST_PERIOD_FRAMES), _LINE_FRAMES - 3)


@functools.lru_cache(maxsize=1024)
def _pluck_shape(note: int, velocity: int) -> NDArray[np.float64]:
    """One period. Its partials fall by 6 dB an octave, and faster above a cutoff that rises with the velocity."""
    frames, force = math.ceil(_period_frames(note)), velocity / 127
    partials = np.arange(1, frames // 2 + 1)
    cutoff_hz = _SOFT_CUTOFF_HZ * (_HARD_CUTOFF_HZ / _SOFT_CUTOFF_HZ) ** force
    amplitudes = 1 / partials / np.hypot(1, partials * RATE_HZ / frames / cutoff_hz)
    phases = np.pi * partials**2 / len(partials) + note  # Schroeder's phases, which keep the peaks low.
    shape = np.fft.irfft(np.append(0, amplitudes * np.exp(1j * phases)), frames)
    return shape * (_LOUDEST_RMS * force**_VELOCITY_EXPONENT / shape.std())


@kernel
def vibrate(sound: NDArray[np.float64], line: NDArray[np.float64], age: int, period: float, gain: float) -> None:
    """Add a string's next samples to `sound`. Each is `gain` times the mean of two that lie around `period` earlier.

    `line` is a ring, a power of two long, in which the next sample belongs at the index `age`.
    """
    delay = int(period - 0.5)
    fraction, last = period - 0.5 - delay, len(line) - 1
    for index in range(len(sound)):
        place = age + index - delay
        mean = (1 - fraction) * line[place & last] + line[(place - 1) & last] + fraction * line[(place - 2) & last]
        line[(age + index) & last] = sample = 0.5 * gain * mean
        sound[index] += sample
