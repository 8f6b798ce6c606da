"""The picture as evidence for the belief. It counts as far as the player is seen to play and cannot be heard."""

import math

import numpy as np

from avbeat.audio.features import SILENCE_DB
from avbeat.events import TICK_S, Percept, Reading
from avbeat.listeners.learned import layout
from avbeat.settings import Settings
from avbeat.tracking.evidence import Evidence
from avbeat.tracking.gate import Gate
from avbeat.tracking.motion import LONGEST_GAP_S, MotionLikelihood, MotionModel
from avbeat.tracking.state_space import CELLS_PER_BEAT, STEP_S, TEMPI_BPM, BarPointer, is_same_tempo

_PHASES = np.arange(CELLS_PER_BEAT) / CELLS_PER_BEAT
_OCTAVES = np.log2(TEMPI_BPM)
_MOST_LOG_ODDS = 5.0
_HEARD_NATS_PER_S = 1.5
"""For a player who is heard. It is enough that one whose motion shows no beat is taken to play when the sound goes."""
_RINGING_NATS_PER_S = 10.0
"""An instrument that is heard to ring out is neither drowned nor cut off."""
_SURE_CONFIDENCE = 0.95
_MASKED_MEMORY_S, _MISLEADING_MASKED = 1.0, 0.04
"""With this share of the player masked on average, the ear may be sure of a beat that is only the drummer's own."""
_HALF_WEIGHT_NATS_PER_S = 3.0
_LEVEL_OVER_ITS_COST, _LEVEL_WIDTH_OCTAVES = 2.0, 0.15
"""For the level that is seen. It outweighs `belief.level_cost`, and is flat, so as to leave the tempo to the ear."""
_PEAK_NATS_PER_S, _PEAK_SPREAD_OCTAVES, _PEAK_SPREAD_BEATS = 5.0, 0.03, 0.1
_QUIET_DB = -55.0
_EARS_HEAD_START_S = 4.0
"""A listener needs this long to find a beat. Until it has failed to, what moves in the picture may be anyone."""
_NEARBY_OCTAVES, _IMPOSSIBLE_NATS = 0.25, -50.0


class SightEvidence:
    """`playing_log_odds` are those of a player who is seen to play on, whatever can be heard.

    `weight`, from 0 to 1, is the picture's reliability: the chance of that, times the doubt that the ear leaves.
    """

    def __init__(self, settings: Settings, gate: Gate) -> None:
        self._settings, self._belief_settings, self._gate = settings.motion, settings.belief, gate
        self._motion = MotionModel(settings)
        self._frames: list[MotionLikelihood] = []
        self._pointer: BarPointer | None = None
        self._time, self._masked, self._unheard_s, self._watched_at = 0.0, 0.0, 0.0, -math.inf
        self._is_committed = self._has_sound = self._is_in_song = False
        self._is_taught_by_ear = self._is_self_taught = False
        self.weight, self.playing_log_odds = 0.0, -_MOST_LOG_ODDS

    def watch(self, percept: Percept, pointer: BarPointer | None, confidence: float, *, is_committed: bool) -> None:
        """Take a tick. `pointer` is the reading at its end, and `confidence` the belief in it."""
        self._time, self._pointer, self._is_committed = percept.time, pointer, is_committed
        self._has_sound |= percept.level_db > SILENCE_DB
        if percept.sights:
            self._watched_at = percept.time
        if not self._is_watching:
            self.weight, self.playing_log_odds = 0.0, -_MOST_LOG_ODDS
            return
        self._unheard_s = 0.0 if self._gate.audio or percept.level_db < _QUIET_DB else self._unheard_s + TICK_S
        self._masked += TICK_S / _MASKED_MEMORY_S * (percept.echo.masked - self._masked)
        settings, seen = self._settings, self._leading_reading()
        is_heard = self._gate.audio_weight * confidence >= settings.clear_confidence
        if is_committed:  # What the picture taught itself is learned again once the ear has a beat.
            self._motion.is_outdated |= is_heard and self._is_self_taught
            self._is_taught_by_ear |= is_heard
            self._is_self_taught = not self._is_taught_by_ear
        is_led = bool(
            seen and pointer and seen.confidence >= settings.lead_confidence and is_same_tempo(seen.bpm, pointer.bpm)
        )
        self._is_in_song = pointer is not None and (self._is_in_song or is_heard or is_led)
        certainty = confidence * (1.0 if is_led else self._gate.audio_weight)
        for sight in percept.sights:
            if frame := self._motion.observe(sight, pointer and pointer.after(sight.time - percept.time), certainty):
                self._frames.append(frame)
                self.playing_log_odds += frame.of_playing
        self.playing_log_odds -= TICK_S * _RINGING_NATS_PER_S * _plainly_ringing(self._gate.heard)
        known_per_s = _PEAK_NATS_PER_S if is_led else _HEARD_NATS_PER_S if is_heard else 0.0
        log_odds = self.playing_log_odds + TICK_S * (known_per_s or -_MOST_LOG_ODDS / max(settings.coast_s, TICK_S))
        self.playing_log_odds = min(
            max(log_odds, -_MOST_LOG_ODDS), _MOST_LOG_ODDS if self._is_in_song else -_MOST_LOG_ODDS
        )

    def take(self) -> Evidence | None:
        """What the frames since the last call say."""
        frames, self._frames = self._frames, []
        if not self._is_watching:
            return None
        of_tempo, of_phase, seen = np.zeros(len(TEMPI_BPM)), np.zeros(CELLS_PER_BEAT), self._leading_reading()
        self.weight = self._playing * self._ears_doubt()
        bending = self._bending(frames, self._pointer) if self.weight and self._pointer else None
        if seen:
            lead = seen.confidence * (1 - self._gate.audio_weight)
            peak_nats = _PEAK_NATS_PER_S * STEP_S * lead * (1 - self._taught)
            of_tempo += peak_nats * _bell((_OCTAVES - math.log2(seen.bpm)) / _PEAK_SPREAD_OCTAVES)
            of_phase += peak_nats * self._near_landing(seen)
            self.weight = max(self.weight, lead)
        if felt := self._felt_reading():
            belief = self._belief_settings
            level_nats_per_s = _LEVEL_OVER_ITS_COST * belief.level_cost * (1 + belief.first_votes)
            of_tempo += level_nats_per_s * felt.confidence * STEP_S * _within(_LEVEL_WIDTH_OCTAVES, felt.bpm)
        if not (bending or of_tempo.any() or of_phase.any()):
            return None
        more_of_tempo, more_of_phase = bending or np.zeros((2, 1, 1))
        return Evidence((of_tempo + more_of_tempo).astype(np.float32), (of_phase + more_of_phase).astype(np.float32))

    def _bending(self, frames: list[MotionLikelihood], pointer: BarPointer) -> tuple[np.ndarray, np.ndarray]:
        """Two explanations: a tempo near the reading's, which motion can judge, and any other, which it cannot.

        Motion also fits half the tempo, and two thirds. So it never speaks for a far tempo, nor against the ear's.
        """
        of_tempo, of_phase = np.zeros(len(TEMPI_BPM)), np.zeros(CELLS_PER_BEAT)
        for frame in frames:
            then = _PHASES - (self._time - frame.time) * pointer.bpm / 60
            of_phase += self.weight * self._settings.phase_weight * np.interp(then, _PHASES, frame.of_phase, period=1)
            of_tempo += self.weight * self._settings.repetition_weight * frame.of_tempo
        ours = np.interp(pointer.beats, _PHASES, of_phase, period=1) + np.interp(pointer.bpm, TEMPI_BPM, of_tempo)
        far = min(ours, ours * self._gate.audio_weight * self.ears_share)
        is_near = _within(_NEARBY_OCTAVES, pointer.bpm)
        by_tempo = np.where(is_near, of_tempo, _IMPOSSIBLE_NATS), np.where(is_near, _IMPOSSIBLE_NATS, far)
        return np.array(by_tempo), np.array([of_phase, np.zeros(CELLS_PER_BEAT)])

    @property
    def keeps_time(self) -> bool:
        """Whether the player has only just been seen to, and is not merely given the benefit of the doubt."""
        return self.playing_log_odds > 0.9 * _MOST_LOG_ODDS

    @property
    def drums_mask_player(self) -> bool:
        return self._masked > _MISLEADING_MASKED / 2

    @property
    def ears_share(self) -> float:
        """How much of its weight the ear keeps. It gives way to a good template as far as it is in doubt."""
        if not self._is_committed or self._motion.is_outdated:
            return 1.0
        return 1 - self._ears_doubt() * self._playing * self._taught

    @property
    def _playing(self) -> float:
        """From 0 to 1 between the bounds of the odds."""
        return 0.5 + 0.5 * math.tanh(self.playing_log_odds / 2) / math.tanh(_MOST_LOG_ODDS / 2)

    @property
    def _taught(self) -> float:
        """From 0 to 1, how well the template predicts this player."""
        nats_per_s = self._settings.phase_weight * self._motion.template.information
        return nats_per_s / (nats_per_s + _HALF_WEIGHT_NATS_PER_S)

    @property
    def _is_watching(self) -> bool:
        return self._time - self._watched_at <= LONGEST_GAP_S

    def _ears_doubt(self) -> float:
        """From 0, for a clear sound, to 1, for one that is gated out or hidden by the drums.

        A template only repeats the reading that it was learned with, so it does not help the ear to choose one.
        """
        heard, weight = self._gate.audio, self._gate.audio_weight
        if not heard or not self._is_committed or self._motion.is_outdated:
            return 1 - weight
        clarity = min(max(2 * heard.confidence / _SURE_CONFIDENCE - 1, 0.0), 1.0)
        return 1 - clarity * weight * max(1 - self._masked / _MISLEADING_MASKED, 0.0)

    def _leading_reading(self) -> Reading | None:
        """The picture's own reading leads until the ear has found a beat. Who moves in a quiet room isn't playing."""
        may_be_heard = self._has_sound and self._unheard_s < _EARS_HEAD_START_S
        return None if self._is_taught_by_ear or may_be_heard else self._gate.video

    def _near_landing(self, seen: Reading) -> np.ndarray:
        if seen.next_beat is None or not (self._pointer and is_same_tempo(seen.bpm, self._pointer.bpm)):
            return np.zeros(CELLS_PER_BEAT)
        distance_beats = (_PHASES - (self._time - seen.next_beat) * seen.bpm / 60 + 0.5) % 1 - 0.5
        return _bell(distance_beats / _PEAK_SPREAD_BEATS)

    def _felt_reading(self) -> Reading | None:
        """The picture's reading, if it is half of a fast one of the ear's, and would not make the drummer stumble.

        Motion at twice the heard tempo says nothing, as hands divide the beat; nor does swaying at half a moderate one.
        """
        heard, seen, pointer = self._gate.audio, self._gate.video, self._pointer
        if not (
            heard and seen and heard.bpm > self._settings.halve_above_bpm and is_same_tempo(2 * seen.bpm, heard.bpm)
        ):
            return None
        return None if self._is_committed and pointer and not is_same_tempo(seen.bpm, pointer.bpm) else seen


def _plainly_ringing(heard: Reading | None) -> float:
    """From 0 to 1. A sound that is merely cut off gets a small chance of ringing too, so only the upper half counts."""
    if heard is None or heard.logits is None or len(heard.logits) < layout.OUTPUTS:
        return 0.0
    kinds = np.exp(heard.logits[layout.KIND] - heard.logits[layout.KIND].max())
    is_not_playing = 0.5 - 0.5 * math.tanh(heard.logits[layout.PRESENCE] / 2)
    return is_not_playing * max(2 * float(kinds[layout.KINDS.index("ringing")] / kinds.sum()) - 1, 0.0)


def _within(octaves: float, bpm: float) -> np.ndarray:
    return np.abs(_OCTAVES - math.log2(bpm)) < octaves


def _bell(deviations: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * deviations**2)
