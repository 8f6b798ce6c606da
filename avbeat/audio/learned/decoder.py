"""From the network's outputs to readings."""

import numpy as np

from avbeat.audio.learned import layout
from avbeat.audio.learned.bar_filter import BarFilter
from avbeat.audio.learned.beat_filter import TEMPI_BPM, BeatFilter, phase_fit
from avbeat.audio.learned.conviction import Conviction
from avbeat.audio.learned.spectrogram import Floats
from avbeat.events import Hint, Reading
from avbeat.settings import Settings

_HINT_SPREAD_OCTAVES = 0.35
_HINT_WEIGHT = 0.25
_OUT_OF_RANGE = 0.8


class Decoder:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._bars = BarFilter(settings.tempo.beats_per_bar)
        self._expected: tuple[float | None, float, float] | None = None
        self._time = self._last_phase = 0.0
        self._conviction = Conviction()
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
        conviction = self._conviction.step(float(logits[layout.PRESENCE]), phase_fit(logits[layout.PHASE], phase))
        confidence = conviction * (0.75 + 0.25 * min(beats.certainty, 1.0))
        meter, position = self._bars.place(phase < 0.5)
        return Reading(time, bpm, confidence, time + (1 - phase) * 60 / bpm, position, meter)

    def steer(self, hint: Hint) -> None:
        if hint.bpm:
            phase = None if hint.beat_time is None else (self._time - hint.beat_time) * hint.bpm / 60 % 1
            self.beats.assume(hint.bpm, phase)
            if phase is not None:
                self._conviction.take_as_proven()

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
