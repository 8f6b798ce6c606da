import numpy as np
import pytest

from avbeat.listeners.comb import ALL_TEMPI_BPM, COMB_RATE_HZ, amplitude_envelope, pyramid_search, tempo_spectrum
from scripts.benchmarks.comb import numpy_spectrum
from tests.support import perform


def envelope_of(**scene):
    return amplitude_envelope(
        perform(instrument="click", duration_s=2.5, start_s=0.1, rate_hz=COMB_RATE_HZ, **scene).sound()
    )


def test_the_kernel_equals_plain_numpy():
    envelope, tempi = envelope_of(), np.array([60, 97.5, 240])
    assert tempo_spectrum(envelope, tempi) == pytest.approx(numpy_spectrum(envelope, tempi), rel=1e-3)


@pytest.mark.parametrize("bpm", [60, 93.3, 127, 201])
def test_the_pyramid_finds_what_the_full_search_finds(bpm):
    envelope = envelope_of(bpm=bpm)
    result = pyramid_search(envelope)
    assert result.bpm == pytest.approx(ALL_TEMPI_BPM[tempo_spectrum(envelope, ALL_TEMPI_BPM).argmax()], abs=0.25)
    assert result.bpm == pytest.approx(bpm, abs=0.5) and result.snr > 2
