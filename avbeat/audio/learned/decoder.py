"""From the network's outputs to readings."""

import math

import numpy as np

from avbeat.audio.learned import layout
from avbeat.audio.learned.bar_filter import BarFilter
from avbeat.audio.learned.beat_filter import TEMPI_BPM, BeatFilter, phase_fit
from avbeat.audio.learned.spectrogram import Floats
from avbeat.events import Hint, Reading
from avbeat.settings import Settings

_HINT_SPREAD_OCTAVES = 0.35
_HINT_WEIGHT = 0.25
_OUT_OF_RANGE = 0.8
_PRESENCE_RISE_S, _PRESENCE_FALL_S = 0.6, 0.4
_ODDS_WEIGHT = 0.15
_CHANCE_FIT, _PROOF_NEEDED = 0.1, 1.5
"""In nats, and nats times seconds. Talk may pass for music and fit a beat for a moment, but not for this long."""
_MUSIC_BEGINS, _MUSIC_ENDS = 0.55, 0.25
"""It takes more to believe that there is a beat than to go on believing it."""


class Decoder:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._bars = BarFilter(settings.tempo.beats_per_bar)
        self._expected: tuple[float | None, float, float] | None = None
        self._time = self._presence = self._proof = self._last_phase = 0.0
        self._is_music = False
        self.beats = BeatFilter(settings.learned)

    def decode(self, time: float, logits: Floats) -> Reading:
        """Take the outputs of the step that ends at `time`."""
        self._time, beats = time, self.beats
        self._follow_settings()
        beats.step(logits[layout.PHASE], logits[layout.TEMPO])
        phase, bpm = beats.phase, beats.bpm
        if self._last_phase < 0.5 <= phase:
            self._bars.next_beat()
        self._last_phase = phase
        self._bars.hear(logits[layout.BAR])
        confidence = self._confidence(logits)
        meter, position = self._bars.place(phase < 0.5)
        return Reading(time, bpm, confidence, time + (1 - phase) * 60 / bpm, position, meter)

    def _confidence(self, logits: Floats) -> float:
        """The network's word that there is music; but at first it must also keep to one beat for a while."""
        log_odds = float(logits[layout.PRESENCE])
        presence = 0.5 + 0.5 * math.tanh(log_odds / 2)
        memory_s = _PRESENCE_RISE_S if presence > self._presence else _PRESENCE_FALL_S
        self._presence += layout.STEP_SECONDS / memory_s * (presence - self._presence)
        gained = phase_fit(logits[layout.PHASE], self.beats.phase) + _ODDS_WEIGHT * log_odds - _CHANCE_FIT
        self._proof = min(max(self._proof + layout.STEP_SECONDS * gained, 0.0), 2 * _PROOF_NEEDED)
        has_begun = self._presence > _MUSIC_BEGINS and self._proof >= _PROOF_NEEDED
        self._is_music = has_begun or (self._is_music and self._presence > _MUSIC_ENDS)
        return self._is_music * self._presence * (0.75 + 0.25 * min(self.beats.certainty, 1.0))

    def steer(self, hint: Hint) -> None:
        if hint.bpm:
            phase = None if hint.beat_time is None else (self._time - hint.beat_time) * hint.bpm / 60 % 1
            self.beats.assume(hint.bpm, phase)
            self._proof = self._proof if phase is None else 2 * _PROOF_NEEDED

    def _follow_settings(self) -> None:
        """A set list or the stage page may change the tempo's hint and range, and the meter, at any time."""
        tempo = self._settings.tempo
        if tempo.beats_per_bar != self._bars.meter:
            self._bars = BarFilter(tempo.beats_per_bar)
        if (expected := (tempo.hint_bpm, tempo.min_bpm, tempo.max_bpm)) == self._expected:
            return
        self._expected = expected
        inside = (tempo.min_bpm / 1.03 <= TEMPI_BPM) & (tempo.max_bpm * 1.03 >= TEMPI_BPM)
        self.beats.preference[:] = np.where(inside, 1, _OUT_OF_RANGE)
        if tempo.hint_bpm:
            distance = np.minimum(np.abs(np.log2(TEMPI_BPM / tempo.hint_bpm)), 1) / _HINT_SPREAD_OCTAVES
            self.beats.preference *= np.exp(-0.5 * _HINT_WEIGHT * distance**2)
