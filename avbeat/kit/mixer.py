"""Turning strikes into sound."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avbeat.events import RATE_HZ, Drum, Samples, Strike
from avbeat.kit.kit import HI_HAT, Kit
from avbeat.kit.loading import load_kit
from avbeat.settings import Settings

_CHOKE_S = 0.02
_LIMITER_KNEE = 0.8
_TAPS = np.arange(-8, 9)
_REFLECTIONS, _REFLECTIONS_LEVEL = 16, 0.25
_FIRST_REFLECTION_S, _LAST_REFLECTION_S = 0.002, 0.03
_REFLECTION_WIDTHS_S = (0.0002, 0.001)


@dataclass(slots=True)
class _Voice:
    drum: Drum
    start: int
    mid: Samples
    pan: float
    width: Samples | None
    gain: float
    taps: NDArray[np.float64] | None
    """A windowed sinc that delays the samples by the part of a frame that `start` leaves out."""

    def part(self, wave: Samples, first: int, end: int) -> NDArray[np.floating]:
        if self.taps is None or first >= len(wave):
            return wave[first:end]
        before = min(first, len(_TAPS))
        delayed = np.convolve(wave[first - before : end + len(_TAPS)], self.taps)
        return delayed[before + _TAPS[-1] :][: min(end, len(wave)) - first]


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
        self._turns: Counter[Drum] = Counter()

    def add(self, strike: Strike, later_frames: int = 0) -> None:
        """Queue a strike. Add strikes in time order, each before the block that it starts in is rendered."""
        exact = round(strike.time * RATE_HZ) * self._rate_hz / RATE_HZ
        start, drum = round(exact) + later_frames, Drum(strike.drum)
        if drum in HI_HAT:
            self._choke_open_hat(start)
        late = exact - round(exact)
        taps = np.sinc(_TAPS - late) * np.cos((_TAPS - late) * np.pi / (len(_TAPS) + 1)) ** 2 if late else None
        turn = self._turns[drum] if strike.turn is None else strike.turn
        self._turns[drum] = turn + 1
        sample, gain = self._kit.sample(drum, strike.velocity, turn)
        self._voices.append(_Voice(drum, start, sample.mid, sample.pan, sample.width, gain, taps))

    def render(self, start_time: float, frames: int, *, stereo: bool = False) -> Samples:
        """(frames,) of mono sound, or with `stereo` (frames, 2), whose mean is the mono sound.

        Sounds that end within the block are forgotten, so go forwards only.
        """
        first = round(start_time * self._rate_hz)
        end = first + frames
        mid, side = np.zeros((2, frames), np.float32)
        for voice in self._voices:
            if voice.start < end:
                span, gain = (max(first - voice.start, 0), end - voice.start), voice.gain * self.volume
                part, offset = voice.part(voice.mid, *span) * gain, max(voice.start - first, 0)
                mid[offset : offset + len(part)] += part
                if stereo:
                    width = 0 if voice.width is None else voice.part(voice.width, *span) * gain
                    side[offset : offset + len(part)] += voice.pan * part + width
        self._voices = [voice for voice in self._voices if voice.start + len(voice.mid) > end]
        return _left_and_right(mid, side) if stereo else mid

    def _choke_open_hat(self, at: int) -> None:
        """There is one hi-hat: the next stroke on it, or the pedal, ends its ringing."""
        for voice in self._voices:
            rung = at - voice.start
            if voice.drum is Drum.OPEN_HAT and 0 < rung < len(voice.mid) - len(self._choke):
                fade = np.concatenate((np.ones(rung, np.float32), self._choke))
                voice.mid = voice.mid[: len(fade)] * fade
                voice.width = None if voice.width is None else voice.width[: len(fade)] * fade


class DrumSound(Mixer):
    """What the speakers play, within ±1: the kit and the volume of `settings`, at `rate_hz`.

    Give it each `Strike` of a `Pipeline` with the same settings, and play what it renders. That is the sound which
    `self_hearing.mode = "speakers"` takes out of the input. `kit` is for a caller that has read the kit already.

    The echo canceller knows the mono sound. Drums at their own places between two speakers would each reach the
    microphone by another path, so in that mode the stereo is the mono sound with reflections, the same for all drums.

    >>> from avbeat import Strike, load_settings
    >>> drums = DrumSound(load_settings(), 48_000)
    >>> drums.add(Strike(time=0.5, drum="snare", velocity=100))
    >>> drums.render(start_time=0.0, frames=48_000).shape, drums.render(1.0, 256, stereo=True).shape
    ((48000,), (256, 2))
    """

    def __init__(self, settings: Settings, rate_hz: int, *, kit: Kit | None = None) -> None:
        super().__init__(kit or load_kit(settings, rate_hz), rate_hz, settings.drummer.volume)
        self._settings = settings
        self._reflections = _Reflections(rate_hz) if settings.self_hearing.mode in ("speakers", "both") else None

    def render(self, start_time: float, frames: int, *, stereo: bool = False) -> Samples:
        self.volume = self._settings.drummer.volume
        if not (stereo and self._reflections):
            return _limited(super().render(start_time, frames, stereo=stereo))
        mid = super().render(start_time, frames)
        return _limited(_left_and_right(mid, self._reflections.of(mid)))


class _Reflections:
    """A side for a mono sound. Each reflection is a pulse and its negative, which keeps the bass in the middle."""

    def __init__(self, rate_hz: int) -> None:
        random = np.random.default_rng(0)
        slots = (np.arange(_REFLECTIONS) + random.random(_REFLECTIONS)) / _REFLECTIONS
        times = _FIRST_REFLECTION_S + slots * (_LAST_REFLECTION_S - _FIRST_REFLECTION_S)
        times = np.concatenate((times, times + random.uniform(*_REFLECTION_WIDTHS_S, _REFLECTIONS)))
        gains = random.choice((-1, 1), _REFLECTIONS) * np.exp(-slots)
        gains = np.concatenate((gains, -gains))
        self._gains = (gains * _REFLECTIONS_LEVEL / np.linalg.norm(gains)).astype(np.float32)[:, None]
        delays = np.round(times * rate_hz).astype(int)
        self._past = np.zeros(delays.max(), np.float32)
        self._starts = delays.max() - delays

    def of(self, mid: Samples) -> Samples:
        sound = np.concatenate((self._past, mid))
        self._past = sound[len(mid) :]
        return (np.lib.stride_tricks.sliding_window_view(sound, len(mid))[self._starts] * self._gains).sum(axis=0)


def _left_and_right(mid: Samples, side: Samples) -> Samples:
    return np.stack((mid - side, mid + side), axis=1)


def _limited(block: Samples) -> Samples:
    """Round off the peaks above the knee. It has no memory, so it doesn't depend on the block size."""
    over = np.abs(block) > _LIMITER_KNEE
    if over.any():
        peaks, room = block[over], 1 - _LIMITER_KNEE
        block[over] = np.sign(peaks) * (_LIMITER_KNEE + room * np.tanh((np.abs(peaks) - _LIMITER_KNEE) / room))
    return block
