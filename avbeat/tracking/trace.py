"""The trace of the fusion: how much each sense counts, and why the lead passes from one to the other."""

from dataclasses import replace

from avbeat.events import Decision, Reading
from avbeat.tracking.observation import Observer

_MARGIN = 0.1
"""By so much more weight a sense takes the lead."""


class Trace:
    def __init__(self, observer: Observer) -> None:
        self._observer = observer
        self._leader: str | None = None

    @property
    def weights(self) -> tuple[float, float]:
        """Of the sound and of the picture, from 0 to 1."""
        gate, sight = self._observer.gate, self._observer.sight
        return float(gate.audio_weight * sight.ears_share), float(sight.weight)

    def completed(self, decision: Decision, *, weighs_sight: bool) -> Decision:
        """The rules of Berman's paper do not weigh the picture: it passes its gate, or not."""
        gate, (audio_weight, video_weight) = self._observer.gate, self.weights
        video_weight = video_weight if weighs_sight else 0.5 * bool(gate.video)
        before, handover = self._leader, None
        if abs(audio_weight - video_weight) > _MARGIN:
            self._leader = "audio" if audio_weight > video_weight else "video"
        if before and self._leader != before:
            handover = self._reason()
        return replace(
            decision,
            audio_snr=_snr(gate.heard),
            video_snr=_snr(gate.seen),
            audio_weight=audio_weight,
            video_weight=video_weight,
            audio_passed=gate.audio is not None,
            video_passed=gate.video is not None,
            leader=self._leader,
            handover=handover,
        )

    def _reason(self) -> str:
        gate, sight = self._observer.gate, self._observer.sight
        if self._leader == "audio":
            return "the sound is clear again" if sight.weight or gate.video else "the picture shows no beat"
        if gate.audio is None:
            return "the sound failed its gate"
        return "the drums hide the player" if sight.drums_mask_player else "the sound is unclear"


def _snr(reading: Reading | None) -> float | None:
    return None if reading is None or reading.snr is None else float(reading.snr)
