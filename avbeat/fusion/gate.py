"""Which readings are clear enough to use (Berman, section 4.2), and at which metrical level."""

import math

from avbeat.events import Reading
from avbeat.settings import Settings


def audio_passes(reading: Reading, settings: Settings) -> bool:
    if reading.snr is not None and reading.next_beat is None:
        return _is_usable(reading) and reading.snr >= settings.fusion.min_audio_snr
    return _is_usable(reading) and reading.confidence >= settings.fusion.min_audio_confidence


def video_passes(reading: Reading, settings: Settings) -> bool:
    return _is_usable(reading) and reading.confidence >= settings.fusion.min_video_confidence


def _is_usable(reading: Reading) -> bool:
    return reading.confidence > 0 and 1 < reading.bpm < 2000 and math.isfinite(reading.next_beat or 0.0)


def nearest_octave(bpm: float, wanted_bpm: float) -> float:
    """`bpm`, doubled or halved until it is as close to `wanted_bpm` as it can get."""
    return bpm * 2.0 ** round(math.log2(wanted_bpm / bpm))


def within_range(bpm: float, settings: Settings) -> float:
    """`bpm`, doubled or halved into the allowed range; if no octave fits, the one nearest to its middle."""
    low, high = settings.tempo.min_bpm, settings.tempo.max_bpm
    folded = bpm
    while folded < low:
        folded *= 2
    while folded > high:
        folded /= 2
    return folded if folded >= low else nearest_octave(bpm, math.sqrt(low * high))
