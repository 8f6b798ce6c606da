"""Static and adaptive spectral subtraction (Grunberg, Lofaro, Oh and Kim, 2011, sections III-C and IV)."""

import numpy as np

from avbeat.cleanup.bands import BAND_WIDTHS, POWER_FLOOR, STEPS_PER_TICK, BandAnalyser, band_power
from avbeat.errors import AvbeatError
from avbeat.events import HOP_SAMPLES, RATE_HZ, TICK_S, Samples
from avbeat.settings.cleanup import NOISE_BANDS, CleanupSettings

_DEVIATIONS = 0.98
_SHORTEST_NOISE_S = 0.5
_BY_EAR_MEMORY_S = 5.0
_BY_EAR_MARGIN = 2.0
"""How far steady noise reaches above the quietest of its averages, in power."""


def noise_profile(samples: Samples) -> list[float]:
    """Each band's threshold μ + 0.98σ (eq. 1) in dB, from a few seconds of the noise alone, mono at 44.1 kHz."""
    if len(samples) < _SHORTEST_NOISE_S * RATE_HZ:
        raise AvbeatError(f"a noise profile needs at least {_SHORTEST_NOISE_S} s of sound")
    analyser = BandAnalyser()
    hops = np.nan_to_num(samples[: len(samples) // HOP_SAMPLES * HOP_SAMPLES], posinf=0, neginf=0)
    power = np.array([band_power(analyser.push(hop)).mean(axis=0) for hop in hops.reshape(-1, HOP_SAMPLES)], float)
    threshold = power.mean(axis=0) + _DEVIATIONS * power.std(axis=0)
    return [round(float(level), 1) for level in 10 * np.log10(threshold + POWER_FLOOR)]


class SpectralSubtraction:
    """Decides which bands are noise. Without a profile, the noise is the quietest that each band has lately been."""

    def __init__(self, settings: CleanupSettings) -> None:
        self._settings = settings
        self._profile = 10 ** (np.array(settings.noise_profile) / 10) if settings.noise_profile else None
        self._recent = np.zeros((max(1, round(settings.average_s / TICK_S)), NOISE_BANDS))
        self._averages = np.zeros((round(_BY_EAR_MEMORY_S / TICK_S), NOISE_BANDS))
        self._ticks = 0

    def gains(self, power: Samples) -> Samples:
        """The gain for each of one tick's band powers; both have shape (steps, bands)."""
        self._recent[self._ticks % len(self._recent)] = power.mean(axis=0)
        average = self._recent.mean(axis=0)
        if self._profile is None:
            self._averages[self._ticks % len(self._averages)] = average
            threshold = _BY_EAR_MARGIN * self._averages.min(axis=0)
        else:
            threshold = self._profile
        self._ticks += 1
        if self._settings.subtraction == "static":
            density = threshold / BAND_WIDTHS
            is_noise = density > density.max() * 10 ** (-self._settings.static_range_db / 10)
        else:
            is_noise = average < threshold
        gains = np.where(is_noise, 10 ** (-self._settings.depth_db / 20), 1).astype(np.float32)
        return np.tile(gains, (STEPS_PER_TICK, 1))
