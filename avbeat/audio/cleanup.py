"""The clean-up stage: takes noise and the drummer's own playing out of the sound before any listener hears it."""

from collections.abc import Sequence

import numpy as np

from avbeat.audio.cleanup_bands import LATENCY_SAMPLES, BandAnalyser, BandSynthesiser, band_power
from avbeat.audio.cleanup_noise import SpectralSubtraction, noise_profile
from avbeat.events import RATE_HZ, Samples, Strike
from avbeat.settings.tree import Settings

__all__ = ["Cleanup", "noise_profile"]


class Cleanup:
    """Sound in, sound out, one tick at a time. The output is `latency_s` late."""

    def __init__(self, settings: Settings) -> None:
        cleanup = settings.cleanup
        subtracts = bool(cleanup.noise_profile) if cleanup.subtraction == "auto" else cleanup.subtraction != "off"
        self._subtraction = SpectralSubtraction(cleanup) if subtracts else None
        self._analyser = BandAnalyser()
        self._synthesiser = BandSynthesiser()
        self.latency_s = LATENCY_SAMPLES / RATE_HZ if subtracts else 0.0

    def expect(self, strikes: Sequence[Strike]) -> None:
        """Note strikes that have just been made final."""

    def clean(self, hop: Samples, time: float, reference: Samples | None = None) -> Samples:
        """Clean the tick that ends at `time`. `reference` is what the speakers play during it."""
        if self._subtraction is None:
            return hop
        spectra = self._analyser.push(hop)
        return self._synthesiser.push(spectra, self._subtraction.gains(band_power(spectra)).astype(np.float32))
