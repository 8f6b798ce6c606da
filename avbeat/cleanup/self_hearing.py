"""All that is done about the drummer's own sound in the microphone."""

import functools
import math
import statistics
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from avbeat.cleanup.audibility import Audibility
from avbeat.cleanup.balance import Balance
from avbeat.cleanup.bands import POWER_FLOOR, BandAnalyser, band_power
from avbeat.cleanup.canceller import EchoCanceller
from avbeat.cleanup.repeats import RepeatCanceller
from avbeat.cleanup.residual import ResidualEstimator, ResidualSuppressor
from avbeat.cleanup.strike_delays import StrikeDelays
from avbeat.cleanup.strokes import StrokeModel
from avbeat.events import HOP_SAMPLES, TICK_S, Drum, Echo, Samples, Strike
from avbeat.settings.cleanup import NOISE_BANDS
from avbeat.settings.tree import Settings

_NOTHING = np.zeros(NOISE_BANDS, np.float32)
_ATTACK_OVER_MEAN = 2.0
"""A drum's learned power holds some of the notes that fall with it, up to about this times the player's mean."""
_RINGING_S = 1.0
_UNNOTICED_DELAY_S = 0.015
"""As from a drummer five metres away."""
_DELAY_STEP_S, _STRIKE_DELAY_ERROR_S = 0.003, 0.005
_MOST_AHEAD_S = 0.3
_CONFIRM_WITHIN_S = 4.0
"""A remembered delay is dropped if the speakers have played this long unheard: they may be other ones."""


class Playback(Protocol):
    """Renders what the speakers play, at `RATE_HZ`."""

    def add(self, strike: Strike) -> None: ...

    def render(self, start_time: float, frames: int) -> Samples: ...


class SelfHearing:
    """Each tick, call `cancel`, `suppress` and `report` in turn. `residual` is the power left in each band."""

    def __init__(self, settings: Settings, playback: Playback | None) -> None:
        self.residual = _NOTHING
        self._settings, self._playback = settings, playback
        self._speakers = EchoCanceller() if playback else None
        self._robot = StrokeModel() if settings.self_hearing.mode in ("robot", "both") else None
        self._repeats = RepeatCanceller() if self._robot else None
        self._strike_delays = StrikeDelays() if self._robot and not playback else None
        self._analyser = BandAnalyser()
        self._drum_delays_s: dict[str, float] = {}
        self._estimator, self._audibility = ResidualEstimator(), Audibility()
        self._suppressor, self._balance = ResidualSuppressor(), Balance(settings.self_hearing)
        self._time, self._last_strike = 0.0, -math.inf
        self._drums = self._played_s = 0.0
        self._found_delay_s: float | None = None

    def expect(self, strikes: Sequence[Strike]) -> None:
        if self._robot and self._repeats:
            self._robot.expect(strikes)
            self._repeats.expect(strikes)
        if self._strike_delays:
            self._strike_delays.expect(strikes)
        for strike in strikes:
            self._last_strike = max(self._last_strike, strike.time)
            if self._playback:
                self._playback.add(strike)

    def cancel(self, hop: Samples, time: float) -> Samples:
        """The tick that ends at `time`, less what is known of the drummer's waveform."""
        self._time = time
        if self._strike_delays:
            power = band_power(self._analyser.push(hop))
            if self._strike_delays.hear(time, power, self._suppressor.player, is_heard=self._audibility.is_heard):
                self._adopt(self._strike_delays.found_s)
        if self._speakers and self._playback:
            hop = self._speakers.cancel(hop, self._playback.render(time - TICK_S + self._ahead_s, HOP_SAMPLES))
        return self._repeats.cancel(hop, time) if self._repeats else hop

    def suppress(self, power: Samples) -> Samples:
        """The gains that turn the residual down in the cancelled sound's `power`; both are (steps, bands)."""
        player, tick_power = self._suppressor.player, power.sum(axis=0) / len(power)
        self.residual = most = _NOTHING
        self._drums = 0.0
        if speakers := self._speakers:
            self.residual = most = self._estimator.estimate(speakers.uncertain, speakers.removed, tick_power, player)
            self._drums = float(speakers.removed.sum())
        if self._robot and self._repeats:
            self._audibility.hear(tick_power, is_playing=self._time < self._last_strike + _RINGING_S)
            strokes = self._robot.explain(self._time, power, player).sum(axis=0) / len(power)
            strokes *= self._audibility.is_heard
            most = most + strokes
            self.residual = self.residual + strokes * strokes / (strokes + _ATTACK_OVER_MEAN * player + POWER_FLOOR)
            self._drums += self._repeats.removed
        self._drums += float(self.residual.sum())
        return self._suppressor.gains(power, most)

    def report(self) -> Echo:
        is_playing = self._time < self._last_strike + _RINGING_S
        self._played_s += TICK_S * is_playing
        masked = self._balance.step(self._suppressor.player, self.residual, self._drums, is_playing=is_playing)
        player_db = self._suppressor.player_db if self._drums else None
        return Echo(masked, player_db, self._delay_s(), self._balance.gain, self._balance.advice, self._drum_delays_s)

    def _adopt(self, found_s: dict[Drum, float]) -> None:
        """Once one drum is noticeably off, all are put in time. One not yet heard gets the others' median."""
        if self._drum_delays_s or max(map(abs, found_s.values())) > _UNNOTICED_DELAY_S + _STRIKE_DELAY_ERROR_S:
            usual_s = statistics.median(found_s.values())
            self._drum_delays_s = {drum: round(found_s.get(drum, usual_s), 3) for drum in Drum}

    @functools.cached_property
    def _ahead_s(self) -> float:
        """How far the reference runs ahead: a calibration that no longer holds can put the sound before its time."""
        calibrated_s = min(self._settings.rig.speaker_delay_ms / 1000, self._settings.lead_s - TICK_S, _MOST_AHEAD_S)
        return TICK_S * (1 + int(max(calibrated_s, 0) / TICK_S))

    def _delay_s(self) -> float:
        """A robot's is its slowest drum's. Beside speakers there is no one delay to play early by."""
        if self._robot or not self._speakers:
            return max(self._drum_delays_s.values(), default=0.0)
        found, known = self._speakers.delay_s, self._found_delay_s
        if found is not None and (known is None or abs(found - self._ahead_s - known) > _DELAY_STEP_S):
            known = self._found_delay_s = found - self._ahead_s
        if known is None:
            known = self._settings.self_hearing.delay_ms / 1000 if self._played_s < _CONFIRM_WITHIN_S else 0.0
        return round(known, 4) if abs(known) > _UNNOTICED_DELAY_S else 0.0
