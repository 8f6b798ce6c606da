"""What the senses say in one step, after the gate, in a form that is small enough to keep for hindsight."""

import math
from typing import NamedTuple

from avbeat.events import TICK_S, Guess, Percept, Reading
from avbeat.settings import Settings
from avbeat.settings.fusion import BeliefSettings
from avbeat.tracking.evidence import Evidence, guessed
from avbeat.tracking.gate import Gate
from avbeat.tracking.listening import heard, logits_of
from avbeat.tracking.phase import PhaseFinder
from avbeat.tracking.sight import SightEvidence
from avbeat.tracking.state_space import (
    TICKS_PER_STEP,
    BarPointer,
    Floats,
    StateSpace,
    is_same_tempo,
    nearest_octave,
)

_PHASE_INTERVAL_S = 0.2
_SONG_WEIGHT, _SCORE_WEIGHT = 0.2, 1.0
USUAL_METER = 4


class Observation(NamedTuple):
    """The step that ends at `time`.

    The listener gave its `logits` `elapsed_beats` ago, and the gate gave them their `reliability`. `guesses` come from
    a song or a score that is followed, and each of them counts by `guess_weight`.
    """

    time: float
    logits: Floats | None = None
    elapsed_beats: float = 0.0
    reliability: float = 0.0
    seen: Evidence | None = None
    guesses: tuple[Guess, ...] = ()
    guess_weight: float = 0.0

    def evidence(self, space: StateSpace, settings: BeliefSettings, votes: float = 1.0) -> list[Evidence]:
        evidence = [self.seen] if self.seen else []
        if self.logits is not None:
            evidence.append(heard(space, self.logits, self.elapsed_beats, self.reliability, settings, votes))
        if self.guesses:
            evidence.append(guessed(space, self.guesses, self.guess_weight))
        return evidence


class Observer:
    """Gathers the percepts of a step. It lasts through the performance, while songs come and go."""

    percept: Percept
    """The newest."""

    def __init__(self, settings: Settings) -> None:
        self.gate = Gate(settings)
        self.sight = SightEvidence(settings, self.gate)
        self.ticks = 0
        self.guesses: tuple[Guess, ...] = ()
        self._phase_finder = PhaseFinder(settings.clock)
        self._found: Reading | None = None
        self._guessed_at = -math.inf

    @property
    def ends_step(self) -> bool:
        return self.ticks % TICKS_PER_STEP == 0

    @property
    def score_reading(self) -> Reading | None:
        return self.gate.audio if self.gate.audio and self.gate.audio.quarters is not None else None

    def take(self, percept: Percept) -> None:
        if percept.guesses or self.ends_step:
            self.guesses, self._guessed_at = percept.guesses, percept.time
        self.percept, self.ticks = percept, self.ticks + 1
        self.gate.take(percept)
        self._phase_finder.hear(percept.onset)

    def observation(self, bpm: float | None) -> Observation:
        """Of the step that has just ended. `bpm` is the tempo so far."""
        time, reading, seen = self.percept.time, self.gate.audio, self.sight.take()
        if score := self.score_reading:
            guess = Guess(*pointer_of(score, time, USUAL_METER), score.confidence)
            return Observation(time, seen=seen, guesses=(guess,), guess_weight=_SCORE_WEIGHT)
        age_s, reliability = time - self._guessed_at, self.gate.audio_weight * self.sight.ears_share
        guesses = tuple(guess._replace(beats=guess.beats + age_s * guess.bpm / 60) for guess in self.guesses)
        if reading is None:
            return Observation(time, seen=seen, guesses=guesses, guess_weight=_SONG_WEIGHT)
        if reading.next_beat is None:
            ours = nearest_octave(bpm or reading.bpm, reading.bpm)  # It is finer, where the two agree.
            reading = self.phase_at(ours if is_same_tempo(ours, reading.bpm) else reading.bpm)
            reliability *= reading.confidence
        elapsed_beats = (time - reading.time) * reading.bpm / 60
        return Observation(time, logits_of(reading), elapsed_beats, reliability, seen, guesses, _SONG_WEIGHT)

    def phase_at(self, bpm: float) -> Reading:
        """For listeners that give only a tempo: the beat near `bpm` that fits the recent onsets best."""
        found, time = self._found, self.percept.time
        if found is None or time - found.time > _PHASE_INTERVAL_S - TICK_S / 2 or abs(math.log(found.bpm / bpm)) > 0.1:
            found = self._found = self._phase_finder.find(time, bpm)
        return found


def pointer_of(reading: Reading, time: float, meter: int) -> BarPointer:
    """Where a reading that has a phase puts the song at `time`."""
    assert reading.next_beat is not None
    meter = reading.beats_per_bar or meter
    return BarPointer(reading.bpm, meter, (reading.position or 1) - 1).after(time - reading.next_beat)
