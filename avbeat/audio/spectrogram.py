"""What the network hears: power in 96 bands, 50 times a second, from a window that ends at the present.

Training and the listener share these definitions. The window has a fixed duration, so sound at 22,050 Hz and at
44,100 Hz gives the same bands.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]

FRAME_RATE_HZ = 50
BANDS = 96
WINDOW_SECONDS = 3072 / 44_100
WINDOW_FALL_SHARE = 1 / 6
LOWEST_HZ = 30.0
HIGHEST_HZ = 10_000.0
LINEAR_BELOW_HZ = 300.0
TILT_PIVOT_HZ = 1000.0


def window(rate_hz: int) -> Floats:
    """A slow rise and a quick fall: long enough to tell bass notes apart, yet an onset shows within one frame."""
    size = round(WINDOW_SECONDS * rate_hz)
    fall = round(size * WINDOW_FALL_SHARE)
    angles = np.concatenate([np.linspace(0, 1, size - fall, endpoint=False), np.linspace(1, 2, fall, endpoint=False)])
    return (np.sin(angles * np.pi / 2) ** 2 / size).astype(np.float32)


def band_edges_hz() -> NDArray[np.float64]:
    """(BANDS + 2,) corners of the triangular bands: about a semitone apart at 500 Hz, evenly spaced in the bass."""
    return np.geomspace(LOWEST_HZ + LINEAR_BELOW_HZ, HIGHEST_HZ + LINEAR_BELOW_HZ, BANDS + 2) - LINEAR_BELOW_HZ


def filterbank() -> Floats:
    """(bins, BANDS) weights on the power of the lowest FFT bins, tilted up so that rumble does not set the level."""
    bins_hz = np.arange(int(HIGHEST_HZ * WINDOW_SECONDS) + 1) / WINDOW_SECONDS
    edges = band_edges_hz()
    triangles = np.stack([np.interp(bins_hz, edges[band : band + 3], [0, 1, 0]) for band in range(BANDS)], axis=1)
    return (triangles * np.sqrt(edges[1:-1] / TILT_PIVOT_HZ)).astype(np.float32)
