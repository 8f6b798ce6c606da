"""Berman's pyramid against the full search of 1,441 combs, and the kernel against plain NumPy, on dev/bands."""

import time
from collections.abc import Callable, Sequence

import numpy as np
import soxr

from avbeat.events import RATE_HZ, Samples
from avbeat.listeners.comb import (
    ALL_TEMPI_BPM,
    COARSE_TEMPI_BPM,
    COMB_RATE_HZ,
    amplitude_envelope,
    pyramid_search,
    tempo_spectrum,
)
from scripts.experiments.sound import corpus_parser, recordings

WINDOW = round(2.5 * COMB_RATE_HZ)


def numpy_spectrum(envelope: Samples, tempi_bpm: np.ndarray) -> np.ndarray:
    """Eq. 2.1 as one would first write it."""
    energies = []
    for lag in np.round(60 * COMB_RATE_HZ / tempi_bpm).astype(int):
        padded = np.pad(envelope, 2 * lag)
        energies.append(np.sum((padded[: -2 * lag] + padded[lag:-lag] + padded[2 * lag :]) ** 6))
    return np.array(energies)


def timed(search: Callable[[Samples], float], envelopes: Sequence[Samples]) -> tuple[float, np.ndarray]:
    """Milliseconds a window, and the results."""
    search(envelopes[0])
    began = time.process_time()
    results = np.array([search(envelope) for envelope in envelopes])
    return 1000 * (time.process_time() - began) / len(envelopes), results


def main() -> None:
    clips = recordings(corpus_parser(__doc__).parse_args().corpus / "dev/bands")
    sounds = [soxr.resample(clip.samples, RATE_HZ, COMB_RATE_HZ) for clip in clips]
    envelopes = [
        amplitude_envelope(sound[at : at + WINDOW]) for sound in sounds for at in range(0, 11 * WINDOW, WINDOW)
    ]
    pyramid_ms, pyramid = timed(lambda envelope: pyramid_search(envelope).bpm, envelopes)
    full_ms, full = timed(lambda envelope: ALL_TEMPI_BPM[tempo_spectrum(envelope, ALL_TEMPI_BPM).argmax()], envelopes)
    print(f"{len(envelopes)} windows: pyramid {pyramid_ms:.2f} ms, full search {full_ms:.2f} ms")
    print(f"within 1 BPM of each other: {np.mean(np.abs(pyramid - full) <= 1):.0%}")
    kernel_ms, _ = timed(lambda envelope: tempo_spectrum(envelope, COARSE_TEMPI_BPM).max(), envelopes[:100])
    numpy_ms, _ = timed(lambda envelope: numpy_spectrum(envelope, COARSE_TEMPI_BPM).max(), envelopes[:100])
    print(f"91 combs: kernel {kernel_ms:.2f} ms, NumPy {numpy_ms:.2f} ms ({numpy_ms / kernel_ms:.0f} times as long)")


if __name__ == "__main__":
    main()
