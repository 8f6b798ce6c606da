"""How the player plays: how loud, how swung, in which style and with which accents."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from avbeat.drummer.phrasing import STRAIGHT
from avbeat.events import TICK_S, Beat, Percept, Pulse
from avbeat.song.levels import CELLS, by_beat
from avbeat.song.rhythm import Accents, Rhythm, chosen_style, heard_swing

_MOST_MASKED = 0.25
"""While the drums hide more of the player than this, the player only seems to play softly."""
_LEAST_CHANCE_OF_SWING = 0.3
"""A few late notes look like swing, so the listener must not speak against beginning it."""
_RECENT_S, _USUAL_S = 1.5, 60.0
_MEMORY_BEATS, _MEMORY_S = 32, 24.0
_COUNTED_BACK_BEATS, _BETWEEN_SONGS_S = 8, 4.0


class Feel(NamedTuple):
    """`loudness_db` is against the song's usual level. `swing` is where the off-beat falls.

    `accents` are the beats of this bar that the player leans on. They and the `style` are None until they are heard.
    """

    bpm: float
    loudness_db: float = 0.0
    swing: float = STRAIGHT
    style: str | None = None
    accents: tuple[float, ...] | None = None


class Ear:
    """The feel of live play, from the last bars."""

    def __init__(self) -> None:
        self._feel = Feel(0.0)
        self._power = self._usual_db = self._heard_s = self._time = 0.0
        self._may_swing = True
        self._accents: Accents | None = None
        self._ticks: deque[tuple[float, float]] = deque(maxlen=round(_MEMORY_S / TICK_S))
        self._beat_times: deque[float] = deque(maxlen=_MEMORY_BEATS + 1)

    def hear(self, percept: Percept, pulse: Pulse) -> None:
        self._time, self._may_swing = percept.time, pulse.swings is None or pulse.swings > _LEAST_CHANCE_OF_SWING
        level_db = percept.level_db if percept.echo.player_db is None else percept.echo.player_db
        self._ticks.append((percept.onset, percept.level_db))
        is_in_time = self._beat_times and percept.time - self._beat_times[-1] < _RECENT_S
        if is_in_time and pulse.silent_s < _RECENT_S / 2 and percept.echo.masked < _MOST_MASKED:
            self._heard_s += TICK_S
            self._power += TICK_S / min(self._heard_s, _RECENT_S) * (10 ** (level_db / 10) - self._power)
            memory_s = TICK_S if self._heard_s < _RECENT_S else min(self._heard_s, _USUAL_S)
            self._usual_db += TICK_S / memory_s * (10 * math.log10(self._power) - self._usual_db)

    def feel(self, beat: Beat) -> Feel:
        """Take the next beat, and say how to play it."""
        self._count(beat)
        feel, edges = self._feel, np.array(self._beat_times)
        first_time = self._time - (len(self._ticks) - 1) * TICK_S
        if len(edges := edges[edges > first_time]) > 1:
            onsets, level_db = (by_beat(ticks, edges, first_time) for ticks in np.array(self._ticks).T)
            if self._may_swing or feel.swing > STRAIGHT:
                feel = feel._replace(swing=heard_swing(onsets, feel.swing))
            beats = beat.beats_per_bar or 4
            if beat.position == 1 and (bars := len(onsets) // beats):
                whole_bars = (cells[-bars * beats :].reshape(bars, beats, CELLS) for cells in (onsets, level_db))
                feel = self._after(Rhythm(next(whole_bars), next(whole_bars), beat.bpm, feel.swing), feel)
        loudness_db = 10 * math.log10(self._power) - self._usual_db if self._power else 0.0
        self._feel = feel._replace(bpm=beat.bpm, loudness_db=loudness_db)
        return self._feel

    def _count(self, beat: Beat) -> None:
        """A beat that does not follow on the last is counted back, so that the bars before coming in are heard too."""
        times, period_s = self._beat_times, 60 / beat.bpm
        if beat.count_in or not times or abs(beat.time - times[-1] - period_s) > period_s / 4:
            if beat.count_in or not times or beat.time - times[-1] > _BETWEEN_SONGS_S:
                self._feel, self._accents = Feel(beat.bpm), None
            times.clear()
            times.extend(() if beat.count_in else beat.time - period_s * np.arange(_COUNTED_BACK_BEATS, 0, -1))
        times.append(beat.time)

    def _after(self, rhythm: Rhythm, feel: Feel) -> Feel:
        """The pattern of accents is kept so that it begins with the coming bar. A first guess at the style is light."""
        in_step = 1 if len(rhythm.onsets) % 2 == 0 else -1
        accents = rhythm.accents(self._accents and self._accents[::-in_step])
        self._accents = accents and accents[::in_step]
        style = chosen_style(rhythm.style_evidence(), feel.style, (rhythm.onsets[..., 0].size / _MEMORY_BEATS) ** 2)
        return feel._replace(style=style, accents=self._accents[0] if self._accents else None)
