"""The steps of the clean-up in a row: cancel the drummer, then turn down the bands that are not the player's."""

from collections.abc import Sequence

import numpy as np

from avbeat.audio.features import Features
from avbeat.cleanup.bands import LATENCY_SAMPLES, BandAnalyser, BandSynthesiser, band_power
from avbeat.cleanup.noise import SpectralSubtraction
from avbeat.cleanup.residual import ResidualSpectrogram
from avbeat.cleanup.self_hearing import Playback, SelfHearing
from avbeat.events import RATE_HZ, Echo, Samples, Strike
from avbeat.settings.tree import Settings

_NO_ECHO = Echo()


class Cleanup:
    """Sound in, features out, one tick at a time. If there is anything to take out, they are 7 ms late."""

    def __init__(self, settings: Settings, playback: Playback | None = None) -> None:
        cleanup, own = settings.cleanup, settings.self_hearing
        subtracts = bool(cleanup.noise_profile) if cleanup.subtraction == "auto" else cleanup.subtraction != "off"
        self._subtraction = SpectralSubtraction(cleanup) if subtracts else None
        self._own = SelfHearing(settings, playback) if own.mode not in ("auto", "off") else None
        self._analyser = BandAnalyser()
        self._suppressed, self._denoised = BandSynthesiser(), BandSynthesiser()
        self._spectrogram = ResidualSpectrogram(LATENCY_SAMPLES)
        self._late = np.zeros(LATENCY_SAMPLES, np.float32)

    def expect(self, strikes: Sequence[Strike]) -> None:
        """Note strikes that have just been made final."""
        if self._own:
            self._own.expect(strikes)

    def push(self, hop: Samples, time: float, features: Features) -> Echo:
        """Clean the tick that ends at `time`, and append it to `features`."""
        own = self._own
        if not (own or self._subtraction):
            features.push(hop, time)
            return _NO_ECHO
        hop = own.cancel(hop, time) if own else hop
        spectra = self._analyser.push(hop)
        power = band_power(spectra)
        if self._subtraction:
            gains = self._subtraction.gains(power)
            denoised = self._denoised.push(spectra, gains)
        else:
            gains = np.ones_like(power)
            denoised, self._late = np.concatenate((self._late, hop[:-LATENCY_SAMPLES])), hop[-LATENCY_SAMPLES:].copy()
        time -= LATENCY_SAMPLES / RATE_HZ
        if not own:
            features.push(denoised, time)
            return _NO_ECHO
        suppressed = self._suppressed.push(spectra, gains * own.suppress(power))
        echo_power = self._spectrogram.push(own.residual * gains[0] ** 2)
        features.push(suppressed, time, unsuppressed=denoised, echo_power=echo_power)
        return own.report()
