"""Turning strikes into sound."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avbeat.events import RATE_HZ, Drum, Samples, Strike
from avbeat.kit.built_in import synthesised_kit
from avbeat.kit.kit import Kit
from avbeat.settings import Settings

_HATS = (Drum.HAT, Drum.OPEN_HAT, Drum.PEDAL_HAT)
_CHOKE_S = 0.02
_LIMITER_KNEE = 0.8
_TAPS = np.arange(-8, 9)


@dataclass(slots=True)
class _Voice:
    drum: Drum
    start: int
    samples: Samples
    gain: float
    taps: NDArray[np.float64] | None
    """A windowed sinc that delays the samples by the part of a frame that `start` leaves out."""

    def part(self, first: int, end: int) -> NDArray[np.floating]:
        if self.taps is None or first >= len(self.samples):
            return self.samples[first:end]
        before = min(first, len(_TAPS))
        delayed = np.convolve(self.samples[first - before : end + len(_TAPS)], self.taps)
        return delayed[before + _TAPS[-1] :][: min(end, len(self.samples)) - first]


class Mixer:
    """Renders strikes to the sample, with the same result in any block size. `volume` may be changed at any time.

    At every rate, a stroke begins on a sample of `RATE_HZ`. It is then the very wave that the echo canceller expects;
    half a sample off, a third of its treble would be left.
    """

    def __init__(self, kit: Kit, rate_hz: int, volume: float) -> None:
        self.volume = volume
        self._kit = kit.at_rate(rate_hz)
        self._rate_hz = rate_hz
        self._choke = np.linspace(1, 0, round(_CHOKE_S * rate_hz), dtype=np.float32)
        self._voices: list[_Voice] = []

    def add(self, strike: Strike, later_frames: int = 0) -> None:
        """Queue a strike. Add strikes in time order, each before the block that it starts in is rendered."""
        exact = round(strike.time * RATE_HZ) * self._rate_hz / RATE_HZ
        start, drum = round(exact) + later_frames, Drum(strike.drum)
        if drum in _HATS:
            self._choke_open_hat(start)
        late = exact - round(exact)
        taps = np.sinc(_TAPS - late) * np.cos((_TAPS - late) * np.pi / (len(_TAPS) + 1)) ** 2 if late else None
        self._voices.append(_Voice(drum, start, *self._kit.stroke(drum, strike.velocity), taps))

    def render(self, start_time: float, frames: int) -> Samples:
        """(frames,) of mono sound within ±1. Sounds that end within the block are forgotten, so go forwards only."""
        first = round(start_time * self._rate_hz)
        end = first + frames
        block = np.zeros(frames, np.float32)
        for voice in self._voices:
            if voice.start < end:
                part = voice.part(max(first - voice.start, 0), end - voice.start)
                offset = max(voice.start - first, 0)
                block[offset : offset + len(part)] += part * (voice.gain * self.volume)
        self._voices = [voice for voice in self._voices if voice.start + len(voice.samples) > end]
        return _limited(block)

    def _choke_open_hat(self, at: int) -> None:
        """There is one hi-hat: the next stroke on it, or the pedal, ends its ringing."""
        for voice in self._voices:
            rung = at - voice.start
            if voice.drum is Drum.OPEN_HAT and 0 < rung < len(voice.samples) - len(self._choke):
                voice.samples = voice.samples[: rung + len(self._choke)].copy()
                voice.samples[rung:] *= self._choke


class DrumSound(Mixer):
    """What the speakers play: the kit and the volume of `settings`, at `rate_hz`.

    Give it each `Strike` of a `Pipeline` with the same settings, and play what it renders. That is the sound which
    `self_hearing.mode = "speakers"` takes out of the input. `kit` is for a caller that has read the kit already.

    >>> from avbeat import Strike, load_settings
    >>> drums = DrumSound(load_settings(), 48_000)
    >>> drums.add(Strike(time=0.5, drum="snare", velocity=100))
    >>> drums.render(start_time=0.0, frames=48_000).shape
    (48000,)
    """

    def __init__(self, settings: Settings, rate_hz: int, *, kit: Kit | None = None) -> None:
        if kit is None and settings.drummer.kit:
            from avbeat.kit.folder import load_kit

            kit = load_kit(settings, rate_hz)
        super().__init__(kit or synthesised_kit(rate_hz), rate_hz, settings.drummer.volume)
        self._settings = settings

    def render(self, start_time: float, frames: int) -> Samples:
        self.volume = self._settings.drummer.volume
        return super().render(start_time, frames)


def _limited(block: Samples) -> Samples:
    """Round off the peaks above the knee. It has no memory, so it doesn't depend on the block size."""
    over = np.abs(block) > _LIMITER_KNEE
    if over.any():
        peaks, room = block[over], 1 - _LIMITER_KNEE
        block[over] = np.sign(peaks) * (_LIMITER_KNEE + room * np.tanh((np.abs(peaks) - _LIMITER_KNEE) / room))
    return block
