"""A kit: the sound of each drum at each velocity, and at each turn."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from avbeat.events import Drum, Samples
from avbeat.kit.variation import varied

BUILT_IN = Path("built-in")
"""The value of `drummer.kit` that names the synthesised kit."""

PEAKS = {
    Drum.KICK: 0.8,
    Drum.SNARE: 0.7,
    Drum.RIM: 0.5,
    Drum.HAT: 0.33,
    Drum.OPEN_HAT: 0.3,
    Drum.PEDAL_HAT: 0.25,
    Drum.LOW_TOM: 0.62,
    Drum.MID_TOM: 0.58,
    Drum.HIGH_TOM: 0.55,
    Drum.CRASH: 0.42,
    Drum.RIDE: 0.28,
    Drum.CLICK: 0.6,
}
"""The balance of every kit: each drum's peak at full velocity."""
PANS = {
    Drum.KICK: 0.0,
    Drum.SNARE: -0.08,
    Drum.RIM: -0.08,
    Drum.HAT: -0.35,
    Drum.OPEN_HAT: -0.35,
    Drum.PEDAL_HAT: -0.35,
    Drum.LOW_TOM: 0.35,
    Drum.MID_TOM: 0.1,
    Drum.HIGH_TOM: -0.2,
    Drum.CRASH: -0.25,
    Drum.RIDE: 0.4,
    Drum.CLICK: 0.0,
}
"""Where the drums stand, as the drummer hears them, in a kit that does not say."""
HI_HAT = (Drum.HAT, Drum.OPEN_HAT, Drum.PEDAL_HAT)
TOMS = (Drum.LOW_TOM, Drum.MID_TOM, Drum.HIGH_TOM)

_VELOCITY_EXPONENT = 1.5  # Velocity 64 is 9 dB down, and a ghost note at 32 is 18 dB down.
_FADE_OUT_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class Sample:
    """One stroke, in mid and side: left is mid − side, and right is mid + side.

    The side is `pan` × `mid`, plus `width` if the sound has one. `deviations` are those of `variation.py`.
    """

    mid: Samples
    pan: float = 0.0
    width: Samples | None = None
    deviations: tuple[Samples, ...] = ()

    def filtered(self, change: Callable[[Samples], Samples]) -> "Sample":
        width = None if self.width is None else change(self.width)
        return Sample(change(self.mid), self.pan, width, tuple(map(change, self.deviations)))


class Layer(NamedTuple):
    """The samples that sound in turn at the velocities from the last layer's up to `top_velocity`."""

    top_velocity: int
    round_robins: tuple[Sample, ...]


@dataclass(frozen=True, eq=False)
class Kit:
    """`layers` go from the softest stroke to the hardest, all at the drum's full peak. `sampled` came from files."""

    rate_hz: int
    layers: Mapping[Drum, tuple[Layer, ...]]
    sampled: frozenset[Drum] = field(default_factory=frozenset)

    def sample(self, drum: Drum, velocity: int, turn: int) -> tuple[Sample, float]:
        """The sound of a drum's stroke number `turn`, and the gain to play it with."""
        round_robins = self._round_robins(drum, velocity)
        sample = round_robins[turn % len(round_robins)]
        return replace(sample, mid=varied(sample.mid, sample.deviations, turn), deviations=()), _gain(velocity)

    def stroke(self, drum: Drum, velocity: int) -> tuple[Samples, float]:
        """The mono sound around which the drum's strokes vary, and the gain to play it with."""
        return self._round_robins(drum, velocity)[0].mid, _gain(velocity)

    def filtered(self, change: Callable[[Samples], Samples]) -> "Kit":
        """The kit with `change`, such as a room's reverberation, made to every wave."""
        layers = {
            drum: tuple(Layer(top, tuple(sample.filtered(change) for sample in samples)) for top, samples in layers)
            for drum, layers in self.layers.items()
        }
        return replace(self, layers=layers)

    def at_rate(self, rate_hz: int) -> "Kit":
        """The same waveforms at another rate, so the echo canceller's reference matches what the speakers play."""
        if rate_hz == self.rate_hz:
            return self
        import soxr

        return replace(self.filtered(lambda wave: soxr.resample(wave, self.rate_hz, rate_hz)), rate_hz=rate_hz)

    def _round_robins(self, drum: Drum, velocity: int) -> tuple[Sample, ...]:
        layers = self.layers[drum]
        return next((layer for layer in layers if velocity <= layer.top_velocity), layers[-1]).round_robins


def _gain(velocity: int) -> float:
    return float((velocity / 127) ** _VELOCITY_EXPONENT)


def even_top_velocities(layers: int) -> list[int]:
    """For layers that share the velocities equally."""
    return [(128 * number - 1) // layers for number in range(1, layers + 1)]


def levelled(drum: Drum, waves: np.ndarray) -> Samples:
    """Rows of sound, scaled so that the first has the drum's peak, and faded out so that their end doesn't click."""
    scaled = (waves * (PEAKS[drum] / np.abs(waves[0]).max())).astype(np.float32)
    frames = scaled.shape[1]
    fade_frames = int(frames * _FADE_OUT_SHARE)
    scaled[:, frames - fade_frames :] *= np.linspace(1, 0, fade_frames, dtype=np.float32)
    return scaled
