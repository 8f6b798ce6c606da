"""Otsuka's score follower (2009, section III): onsets matched by chroma and rareness, and a switching Kalman filter."""

import math
from collections import deque
from statistics import median

import numpy as np
from numpy.typing import NDArray

from avbeat.audio.features import Features
from avbeat.events import ONSET_DELAY_S, RATE_HZ, TICK_S, Guess, Reading, ScorePosition
from avbeat.listeners.stpm import PatternMatcher
from avbeat.score.model import Score
from avbeat.score.pitch import pitch_hz
from avbeat.settings import Settings

Reals = NDArray[np.float64]

FRAMES_PER_BAR = 48
_WEIGHT_SPREAD_FRAMES = 24
_SEARCH_FRAMES = 2 * FRAMES_PER_BAR
_WINDOW = np.hanning(4096)
_BINS_HZ = np.fft.rfftfreq(len(_WINDOW), 1 / RATE_HZ)
_LOWEST_PITCH, _HIGHEST_PITCH = 48, 107  # C3 and B7
_MEDIAN_TICKS = 15
_PEAK_OVER_MEDIAN = 1.15
_PEAK_SHARE, _PEAK_DECAY = 0.003, 0.999
_AUDIBLE_DB = -70.0
_LISTENING_S = 0.1
"""The paper sums the chroma up to the next onset. Stopping here lets it answer while the note still sounds."""

_STATE_NOISE = np.diag([0.08**2, 0.02**2])
_OBSERVATION_NOISES = (np.diag([0.04**2, 0.03**2]), np.diag([1.0, 0.35**2]))


def _chroma_filters() -> Reals:
    """(12, bins): triangles that peak at each note and end at its neighbours (eq. 1)."""
    filters = np.zeros((12, len(_BINS_HZ)))
    for pitch in range(_LOWEST_PITCH, _HIGHEST_PITCH + 1):
        filters[pitch % 12] += np.interp(_BINS_HZ, pitch_hz(np.arange(pitch - 1, pitch + 2)), [0, 1, 0])
    return filters


def emphasised(before: Reals, now: Reals, after: Reals) -> Reals:
    """Eq. 2 and 3: a pitch name counts by how far it stands above its neighbours, and by its rise."""
    around = before + 2 * now + after
    return np.maximum(6 * now + 3 * after - before - np.roll(around, 1) - np.roll(around, -1), 0)


def rareness(frames: Reals, chroma: Reals) -> Reals:
    """Eq. 6 and 7, shape (onsets, 12), from the score's `chroma` in the two bars around each onset."""
    sums = np.vstack((np.zeros(12), np.cumsum(chroma, axis=0)))
    counts = sums[np.searchsorted(frames, frames + FRAMES_PER_BAR, "right")]
    counts -= sums[np.searchsorted(frames, frames - FRAMES_PER_BAR)]
    return -np.log2(np.maximum(counts, 1) / counts.sum(axis=1, keepdims=True))


class SwitchingKalman:
    """The time of a place in the score and the beat interval (eq. 15 to 17), under a usual and an outlier model."""

    def __init__(self, time: float, interval_s: float) -> None:
        self.state = np.array([time, interval_s])
        self._covariance = np.diag([0.05**2, (0.3 * interval_s) ** 2])

    def update(self, beats_later: float, time: float, interval_s: float) -> None:
        transition = np.array([[1, beats_later], [0, 1]])
        state = transition @ self.state
        covariance = transition @ self._covariance @ transition.T + _STATE_NOISE * max(abs(beats_later), 0.1)
        error = np.array([time, interval_s]) - state
        spreads = [covariance + noise for noise in _OBSERVATION_NOISES]
        likelier = min(spreads, key=lambda one: error @ np.linalg.solve(one, error) + math.log(np.linalg.det(one)))
        gain = covariance @ np.linalg.inv(likelier)
        self.state, self._covariance = state + gain @ error, covariance - gain @ covariance
        self.state[1] = min(max(self.state[1], 0.15), 3.0)


class OtsukaFollower:
    def __init__(self, score: Score, settings: Settings) -> None:
        self.guesses: tuple[Guess, ...] = ()
        self._score = score
        self._bar_quarters = np.array(
            [*(bar.start for bar in score.bars), score.bars[-1].start + score.bars[-1].quarters]
        )
        self._bar_frames = FRAMES_PER_BAR * np.arange(len(self._bar_quarters), dtype=float)
        notes = np.array(score.notes)
        note_frames = np.interp(notes[:, 0], self._bar_quarters, self._bar_frames).round()
        self._frames, onset_of_note = np.unique(note_frames, return_inverse=True)
        chroma = np.zeros((len(self._frames), 12))
        chroma[onset_of_note, notes[:, 2].astype(int) % 12] = 1  # Eq. 5
        self._templates = chroma * rareness(self._frames, chroma)
        self._templates /= np.linalg.norm(self._templates, axis=1, keepdims=True) + 1e-9
        self._quarters = score.start_of(settings.score.start_bar)
        self._frame = float(np.interp(self._quarters, self._bar_quarters, self._bar_frames))
        self._filters, self._matcher = _chroma_filters(), PatternMatcher(settings.stpm)
        self._chromas: deque[Reals] = deque([np.zeros(12)] * 3, maxlen=3)
        self._contents: deque[float] = deque([0.0] * _MEDIAN_TICKS, maxlen=_MEDIAN_TICKS)
        self._peak = self._matched_at = 0.0
        self._onset: tuple[float, Reals] | None = None
        self._kalman: SwitchingKalman | None = None

    def follow(self, features: Features, heard: Reading | None) -> tuple[Reading | None, ScorePosition]:
        time, score = features.time, self._score
        self._matcher.push(features)
        self._chromas.append(self._filters @ np.abs(np.fft.rfft(features.recent(len(_WINDOW)) * _WINDOW)) ** 2)
        if self._onset:
            self._onset[1][:] += emphasised(*self._chromas)
            if time - self._onset[0] >= _LISTENING_S:
                self._match(*self._onset)
                self._onset = None
        if self._is_onset(features) and not self._onset:
            self._onset = (time - TICK_S - ONSET_DELAY_S, np.zeros(12))
        if self._kalman is None:
            return score.reading(time, self._quarters, 1.0, 0.0), score.position(time, self._quarters)
        bar, interval_s = score.bar_at(self._quarters), float(self._kalman.state[1])
        quarters = min(
            self._quarters + (time - self._matched_at) / interval_s * bar.quarters / bar.beats, score.end + 1
        )
        slowness = interval_s / self._written_interval_s()
        return score.reading(time, quarters, slowness, 1.0), score.position(time, quarters)

    def _is_onset(self, features: Features) -> bool:
        """Whether the tick before was a peak of the high-frequency content (eq. 4) above its median."""
        contents = self._contents
        contents.append(float(np.arange(len(features.magnitudes)) @ features.magnitudes**2))
        self._peak = max(self._peak * _PEAK_DECAY, contents[-1])
        threshold = max(_PEAK_OVER_MEDIAN * median(contents), _PEAK_SHARE * self._peak)
        return features.level_db > _AUDIBLE_DB and contents[-2] > max(contents[-3], contents[-1], threshold)

    def _written_interval_s(self) -> float:
        bar = self._score.bar_at(self._quarters)
        return float(
            np.diff(self._score.written_seconds((self._quarters, self._quarters + bar.quarters / bar.beats)))[0]
        )

    def _match(self, time: float, chroma: Reals) -> None:
        """Eq. 11 to 14."""
        if self._kalman is None:
            self._kalman, self._matched_at = SwitchingKalman(time, self._written_interval_s()), time
            return
        frames_per_beat = FRAMES_PER_BAR / self._score.bar_at(self._quarters).beats
        interval_s = float(self._kalman.state[1])
        expected = self._frame + frames_per_beat * (time - self._matched_at) / interval_s
        near = slice(*np.searchsorted(self._frames, (self._frame - _SEARCH_FRAMES, self._frame + _SEARCH_FRAMES + 1)))
        weights = np.exp(-0.5 * ((self._frames[near] - expected) / _WEIGHT_SPREAD_FRAMES) ** 2)
        frame = float(self._frames[near][np.argmax(weights * (self._templates[near] @ chroma + 1e-12))])
        bpm, _ = self._matcher.tempo(60 / interval_s)
        self._kalman.update((frame - self._frame) / frames_per_beat, time, 60 / bpm)
        self._frame, self._matched_at = frame, time
        self._quarters = float(np.interp(frame, self._bar_frames, self._bar_quarters))
