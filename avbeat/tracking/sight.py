"""The picture as evidence for the belief. It counts as far as it has been right, and as far as the ear needs it."""

import math

import numpy as np

from avbeat.audio.features import SILENCE_DB
from avbeat.events import TICK_S, Percept, Reading
from avbeat.settings import Settings
from avbeat.tracking.evidence import Evidence
from avbeat.tracking.gate import Gate
from avbeat.tracking.motion import LONGEST_GAP_S, MotionLikelihood, MotionModel
from avbeat.tracking.state_space import CELLS_PER_BEAT, STEP_S, TEMPI_BPM, BarPointer, is_same_tempo

_PHASES = np.arange(CELLS_PER_BEAT) / CELLS_PER_BEAT
_OCTAVES = np.log2(TEMPI_BPM)
_HALF_WEIGHT_NATS_PER_S = 3.0
_SURE_CONFIDENCE = 0.95
_MASKED_MEMORY_S, _MISLEADING_MASKED = 1.0, 0.1
"""With this share of the player masked on average, the ear may be sure of a beat that is only the drummer's own."""
_BESIDE_THE_EAR_NATS_PER_S = 1.0
"""The most that motion may say while the ear has no doubt. It is far less than the ear says, so the ear prevails."""
_LEVEL_OVER_ITS_COST, _LEVEL_WIDTH_OCTAVES = 8 / 3, 0.15
"""For the level that is seen. It outweighs `belief.level_cost`, and is flat, so as to leave the tempo to the ear."""
_PEAK_NATS_PER_S, _PEAK_SPREAD_OCTAVES, _PEAK_SPREAD_BEATS = 5.0, 0.03, 0.1
_QUIET_DB = -55.0
_NEARBY_OCTAVES = 0.25
_KEEPS_TIME_FOR_S, _KEEPS_TIME_LOG_ODDS, _MOVES_LOG_ODDS = 1.0, 8.0, 6.0


class SightEvidence:
    """`weight`, from 0 to 1, is how much the picture counts.

    `keeps_time` says that the player has just been seen to move on the beat. `is_moving` says less: that they move,
    and have not been out of time for long. That is enough to play on through noise, but not through silence.
    """

    def __init__(self, settings: Settings, gate: Gate) -> None:
        self._settings, self._belief_settings, self._gate = settings.motion, settings.belief, gate
        self._motion = MotionModel(settings)
        self._frames: list[MotionLikelihood] = []
        self._pointer: BarPointer | None = None
        self._time, self._masked = 0.0, 0.0
        self._watched_at = self._confirmed_at = self._kept_time_at = -math.inf
        self._is_committed = self._has_sound = self._is_quiet = self._is_taught_by_ear = self._is_self_taught = False
        self.weight, self.keeps_time, self.is_moving = 0.0, False, False

    def watch(self, percept: Percept, pointer: BarPointer | None, confidence: float, *, is_committed: bool) -> None:
        """Take a tick. `pointer` is the reading at its end, and `confidence` the belief in it."""
        self._time, self._pointer, self._is_committed = percept.time, pointer, is_committed
        self._has_sound |= percept.level_db > SILENCE_DB
        if percept.sights:
            self._watched_at = percept.time
        if not self._is_watching:
            self.weight, self.keeps_time, self.is_moving = 0.0, False, False
            return
        self._is_quiet = self._has_sound and percept.level_db < _QUIET_DB
        self._masked += TICK_S / _MASKED_MEMORY_S * (percept.echo.masked - self._masked)
        motion, settings, seen = self._motion, self._settings, self._leading_reading()
        is_heard = self._gate.audio_weight * confidence >= settings.clear_confidence
        if is_committed:
            self._note_teacher(is_heard=is_heard)
        is_seen = bool(
            seen and pointer and seen.confidence >= settings.lead_confidence and is_same_tempo(seen.bpm, pointer.bpm)
        )
        certainty = confidence * (1.0 if is_seen else self._gate.audio_weight)
        for sight in percept.sights:
            if frame := motion.observe(sight, pointer and pointer.after(sight.time - percept.time), certainty):
                self._frames.append(frame)
        keeps_time = motion.is_moving and (is_seen or (is_committed and motion.keeps_time))
        if keeps_time or is_heard:
            self._confirmed_at = percept.time
        # The better the template, the sooner it is plain that the motion has nothing to do with the beat.
        coast_s = settings.coast_s * (1 - _weight_of(motion.template.information))
        self.is_moving = is_committed and motion.is_moving and percept.time - self._confirmed_at < coast_s
        self.keeps_time = keeps_time or (self.is_moving and not self._has_sound)
        self._kept_time_at = percept.time if self.keeps_time else self._kept_time_at

    def take(self) -> Evidence | None:
        """What the frames since the last call say."""
        frames, self._frames = self._frames, []
        if not self._is_watching:
            return None
        motion, doubt, seen = self._motion, self._ears_doubt(), self._leading_reading()
        of_tempo, of_phase = np.zeros(len(TEMPI_BPM)), np.zeros(CELLS_PER_BEAT)
        template_power = self._template_power(doubt)
        nats_per_s = template_power * motion.template.information
        untaught = 1 - _weight_of(nats_per_s)
        repetition_power = self._repetition_power()
        nats_per_s += repetition_power.max() * motion.repetition.information
        for frame in frames:
            of_tempo += repetition_power * frame.of_tempo
            if self._pointer and template_power:
                then = _PHASES - (self._time - frame.time) * self._pointer.bpm / 60
                of_phase += template_power * np.interp(then, _PHASES, frame.of_phase, period=1)
        if self._pointer and template_power:
            of_tempo -= self._gate.audio_weight * self.ears_share * _advantage(self._pointer, of_phase)
        if seen:
            peak_nats_per_s = _PEAK_NATS_PER_S * seen.confidence * untaught * (1 - self._gate.audio_weight)
            of_tempo += peak_nats_per_s * STEP_S * _bell((_OCTAVES - math.log2(seen.bpm)) / _PEAK_SPREAD_OCTAVES)
            of_phase += peak_nats_per_s * STEP_S * self._near_landing(seen)
            nats_per_s += peak_nats_per_s
        if felt := self._felt_reading():
            level_nats_per_s = _LEVEL_OVER_ITS_COST * self._belief_settings.level_cost
            of_tempo += level_nats_per_s * felt.confidence * STEP_S * _within(_LEVEL_WIDTH_OCTAVES, felt.bpm)
        self.weight = _weight_of(nats_per_s) if motion.is_moving or seen else 0.0
        is_empty = not (of_tempo.any() or of_phase.any())
        return None if is_empty else Evidence(*(nats[None].astype(np.float32) for nats in (of_tempo, of_phase)))

    @property
    def playing_log_odds(self) -> float:
        """What the picture adds to the odds that the player plays. Motion that keeps time outweighs a silent room."""
        if self._time - self._kept_time_at < _KEEPS_TIME_FOR_S:
            return _KEEPS_TIME_LOG_ODDS
        return _MOVES_LOG_ODDS if self.is_moving and not (self._is_quiet or self._gate.audio) else 0.0

    def _note_teacher(self, *, is_heard: bool) -> None:
        """What the picture taught itself is learned again once the ear has a beat."""
        if is_heard and self._is_self_taught:
            self._motion.is_outdated = True
        self._is_taught_by_ear |= is_heard
        self._is_self_taught = not self._is_taught_by_ear

    @property
    def ears_share(self) -> float:
        """How much of its weight the ear keeps. It gives way to a good template as far as it may hear the drums."""
        motion = self._motion
        if not (self.is_moving and self._masked) or motion.is_outdated:
            return 1.0
        return 1 - self._echo_risk * _weight_of(self._settings.phase_weight * motion.template.information)

    @property
    def _echo_risk(self) -> float:
        return min(self._masked / _MISLEADING_MASKED, 1.0)

    @property
    def _is_watching(self) -> bool:
        return self._time - self._watched_at <= LONGEST_GAP_S

    def _ears_doubt(self) -> float:
        """From 0, for a clear sound, to 1, for one that is gated out or hidden by the drums."""
        heard = self._gate.audio
        clarity = min(max(2 * heard.confidence / _SURE_CONFIDENCE - 1, 0.0), 1.0) if heard else 0.0
        return 1 - clarity * self._gate.audio_weight * (1 - self._echo_risk)

    def _template_power(self, doubt: float) -> float:
        """A template only repeats the reading that it was learned with, so it has no say in choosing one."""
        motion = self._motion
        if not (self._is_committed and motion.template.information):
            return 0.0
        if motion.is_outdated or not self._is_taught_by_ear:
            return self._settings.phase_weight * (1 - self._gate.audio_weight)
        excess = (1 - doubt) ** 2 * motion.template.information / _BESIDE_THE_EAR_NATS_PER_S
        return self._settings.phase_weight * (doubt + (1 - doubt) * motion.trust) / max(excess, 1.0)

    def _repetition_power(self) -> np.ndarray:
        """At each tempo. Motion repeats at half the tempo, and at two thirds, so it only bends a committed reading."""
        power = self._settings.repetition_weight * (1 - self._gate.audio_weight * (1 - self._echo_risk))
        if self._is_committed and self._pointer:
            return power * _within(_NEARBY_OCTAVES, self._pointer.bpm)
        return np.full(len(TEMPI_BPM), power if self._leading_reading() else 0.0)

    def _leading_reading(self) -> Reading | None:
        """The picture's own reading leads until the ear has found a beat. Who moves in a quiet room isn't playing."""
        return None if self._is_taught_by_ear or self._is_quiet else self._gate.video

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


def _advantage(pointer: BarPointer, of_phase: np.ndarray) -> np.ndarray:
    """What the template gives the played tempo and its octaves over the others, for each of `TEMPI_BPM`.

    It would give that to any tempo that it had been taught, so it must not stop the ear from correcting one.
    """
    octaves_off = (_OCTAVES - math.log2(pointer.bpm) + 0.5) % 1 - 0.5
    return np.interp(pointer.beats, _PHASES, of_phase, period=1) * (np.abs(octaves_off) < _NEARBY_OCTAVES)


def _within(octaves: float, bpm: float) -> np.ndarray:
    return np.abs(_OCTAVES - math.log2(bpm)) < octaves


def _weight_of(nats_per_s: float) -> float:
    return nats_per_s / (nats_per_s + _HALF_WEIGHT_NATS_PER_S)


def _bell(deviations: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * deviations**2)
