"""The steps of the clean-up in a row: cancel the speakers, then turn down the bands that are not the player's."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from avbeat.audio.cleanup.bands import LATENCY_SAMPLES, STEPS_PER_TICK, BandAnalyser, BandSynthesiser, band_power
from avbeat.audio.cleanup.discount import Discount
from avbeat.audio.cleanup.echo import EchoCanceller
from avbeat.audio.cleanup.noise import SpectralSubtraction
from avbeat.audio.cleanup.strokes import StrokeModel
from avbeat.audio.features import Features
from avbeat.events import HOP_SAMPLES, RATE_HZ, TICK_S, Echo, Samples, Strike
from avbeat.settings.tree import Settings

REFERENCE_AHEAD_S = TICK_S
"""A calibration that is a little off can put the speakers' sound before its time, so the reference runs ahead."""


class Playback(Protocol):
    """Renders what the speakers play, at `RATE_HZ`."""

    def add(self, strike: Strike) -> None: ...

    def render(self, start_time: float, frames: int) -> Samples: ...


class Cleanup:
    """Sound in, sound out, one tick at a time. The output is `latency_s` late."""

    def __init__(self, settings: Settings, playback: Playback | None = None) -> None:
        self._playback = playback
        cleanup, own = settings.cleanup, settings.self_hearing.mode
        subtracts = bool(cleanup.noise_profile) if cleanup.subtraction == "auto" else cleanup.subtraction != "off"
        self._subtraction = SpectralSubtraction(cleanup) if subtracts else None
        self._echo = EchoCanceller(settings.drummer.volume) if own in ("speakers", "both") else None
        self._strokes = StrokeModel() if own in ("robot", "both") else None
        self._discount = Discount() if self._echo or self._strokes else None
        self._analyser, self._microphone_analyser = BandAnalyser(), BandAnalyser()
        self._synthesiser = BandSynthesiser()
        self.latency_s = LATENCY_SAMPLES / RATE_HZ if subtracts or self._discount else 0.0

    def expect(self, strikes: Sequence[Strike]) -> None:
        """Note strikes that have just been made final."""
        if self._strokes:
            self._strokes.expect(strikes)
        if self._playback:
            for strike in strikes:
                self._playback.add(strike)

    def push(self, hop: Samples, time: float, features: Features) -> Echo:
        """Clean the tick that ends at `time`, and append it to `features`."""
        reference = self._playback.render(time - TICK_S + REFERENCE_AHEAD_S, HOP_SAMPLES) if self._playback else None
        features.push(self.clean(hop, time, reference), time - self.latency_s)
        return Echo()

    def clean(self, hop: Samples, time: float, reference: Samples | None = None) -> Samples:
        """Clean the tick that ends at `time`. `reference` is what the speakers play `REFERENCE_AHEAD_S` later."""
        if not self.latency_s:
            return hop
        cancelled = self._echo.cancel(hop, reference) if self._echo and reference is not None else hop
        spectra = self._analyser.push(cancelled)
        power = band_power(spectra)
        gains = self._own_gains(self._discount, hop, time, power) if self._discount else np.ones_like(power)
        if self._subtraction:
            gains *= self._subtraction.gains(power)
        return self._synthesiser.push(spectra, gains)

    def _own_gains(self, discount: Discount, uncancelled: Samples, time: float, power: Samples) -> Samples:
        """Turns down what is left of the drummer in `power`."""
        own, attacks, microphone = np.zeros_like(power), np.zeros(STEPS_PER_TICK, bool), power
        if self._echo:
            own += self._echo.leftover
            microphone = band_power(self._microphone_analyser.push(uncancelled))
        if self._strokes:
            attacks = self._strokes.attacks(time)
            own += self._strokes.explain(time, power, discount.player)
            if discount.is_gone and self._strokes.is_guessing:
                return np.zeros_like(power)  # An error of ours must not pass for the player's return.
        return discount.gains(power, own, attacks, microphone)
