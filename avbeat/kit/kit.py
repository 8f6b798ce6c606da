"""A kit: the sound of each drum at each velocity."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from avbeat.events import Drum, Samples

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
"""The balance of the kit: each drum's peak at full velocity."""

_VELOCITY_EXPONENT = 1.5  # Velocity 64 is 9 dB down, and a ghost note at 32 is 18 dB down.
_FADE_OUT_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class Kit:
    """`layers` holds each drum's mono sounds from the softest stroke to the hardest, all at the drum's full peak."""

    rate_hz: int
    layers: Mapping[Drum, tuple[Samples, ...]]

    def stroke(self, drum: Drum, velocity: int) -> tuple[Samples, float]:
        """The sound of one stroke, and the gain to play it with."""
        layers = self.layers[drum]
        return layers[velocity * len(layers) // 128], (velocity / 127) ** _VELOCITY_EXPONENT

    def filtered(self, change: Callable[[Samples], Samples]) -> "Kit":
        """The kit with `change`, such as a room's reverberation, made to every wave."""
        return Kit(self.rate_hz, {drum: tuple(map(change, layers)) for drum, layers in self.layers.items()})

    def at_rate(self, rate_hz: int) -> "Kit":
        """The same waveforms at another rate, so the echo canceller's reference matches what the speakers play."""
        if rate_hz == self.rate_hz:
            return self
        import soxr

        return Kit(
            rate_hz,
            {
                drum: tuple(soxr.resample(layer, self.rate_hz, rate_hz) for layer in layers)
                for drum, layers in self.layers.items()
            },
        )


def as_layer(drum: Drum, sound: np.ndarray) -> Samples:
    """`sound`, which is not silent, at the drum's peak and faded out so that its end doesn't click."""
    layer = (sound * (PEAKS[drum] / np.abs(sound).max())).astype(np.float32)
    fade_frames = int(len(layer) * _FADE_OUT_SHARE)
    layer[len(layer) - fade_frames :] *= np.linspace(1, 0, fade_frames, dtype=np.float32)
    layer.flags.writeable = False
    return layer
