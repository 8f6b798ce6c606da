"""Settings of Grunberg's listeners."""

from typing import Literal

from pydantic import Field

from avbeat.settings.section import Section


class PlcaSettings(Section):
    fft_samples: Literal[256, 512, 1024, 2048] = 2048
    """Length of the FFT. The thesis has 256."""
    bands: int = Field(40, ge=8, le=128)
    """Rows of the spectrogram, log-spaced up to 11 kHz. The thesis has 128, which are all its FFT's bins."""
    whiten: bool = True
    """Divide each band by its recent mean and take the square root. The thesis does not."""
    stacked_frames: int = Field(3, ge=1, le=8)
    """Frames of 23.2 ms in each column of the stacked spectrogram."""
    components: int = Field(20, ge=1, le=60)
    """Components that the sound is split into."""
    beat_components: int = Field(20, ge=1, le=60)
    """How many of the most periodic components place the beat, weighted by periodicity. The thesis has 1."""
    window_s: float = Field(5, ge=2.5, le=10)
    """Length of the sliding window."""
    first_iterations: int = Field(40, ge=1, le=200)
    """EM iterations on the first window."""
    iterations: int = Field(2, ge=1, le=20)
    """EM iterations in each later update."""
    update_frames: Literal[1, 2, 4] = 4
    """Frames from one update to the next. The thesis has 1."""


class SubbandSettings(Section):
    bands: int = Field(8, ge=1, le=24)
    """Triangular sub-bands, log-spaced up to 11 kHz."""
    window_s: float = Field(6, ge=2.5, le=20)
    """Length of the energy history."""
