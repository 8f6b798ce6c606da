"""Berman's gate (section 4.2): which readings are clear enough to use, and how much they count."""

import math

from avbeat.events import Percept, Reading
from avbeat.settings import Settings
from avbeat.settings.fusion import FusionSettings

_READING_LIFE_S = 3.0
_FULL_SNR_ABOVE_GATE, _FULL_CONFIDENCE_ABOVE_GATE = 1.0, 0.2


def audio_weight(reading: Reading, settings: FusionSettings) -> float | None:
    """None under the gate, and from 0 at the gate to 1 well above it. A tempo with no phase goes by its SNR alone."""
    margin = math.inf
    if reading.snr is not None:
        margin = (reading.snr - settings.min_audio_snr) / _FULL_SNR_ABOVE_GATE
    if reading.snr is None or reading.next_beat is not None:
        margin = min(margin, (reading.confidence - settings.min_audio_confidence) / _FULL_CONFIDENCE_ABOVE_GATE)
    return min(margin, 1.0) if margin >= 0 and _is_usable(reading) else None


def _is_usable(reading: Reading) -> bool:
    return reading.confidence > 0 and 1 < reading.bpm < 2000 and math.isfinite(reading.next_beat or 0.0)


class Gate:
    """`audio` and `video` are each sense's standing reading, or None while it is gated out.

    `heard` and `seen` are those readings whether they passed or not.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.heard: Reading | None = None
        self.seen: Reading | None = None
        self.audio: Reading | None = None
        self.video: Reading | None = None
        self.audio_weight = 0.0

    @property
    def tempi_bpm(self) -> tuple[float | None, float | None]:
        """Of the sound and of the picture."""
        return self.audio.bpm if self.audio else None, self.video.bpm if self.video else None

    def take(self, percept: Percept) -> None:
        if percept.heard:
            weight = audio_weight(percept.heard, self._settings.fusion)
            self.heard, self.audio = percept.heard, None if weight is None else percept.heard
            self.audio_weight = weight or 0.0
        elif self.heard and percept.time - self.heard.time > _READING_LIFE_S:
            self.heard, self.audio, self.audio_weight = None, None, 0.0
        for sight in percept.sights:
            if seen := sight.tempo:
                passes = _is_usable(seen) and seen.confidence >= self._settings.fusion.min_video_confidence
                self.seen, self.video = seen, seen if passes else None
        if self.seen and percept.time - self.seen.time > _READING_LIFE_S:
            self.seen = self.video = None
