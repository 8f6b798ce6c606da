"""What the player's rhythm says over some bars: its swing, its style and its recurring accents."""

import functools
import json
import math
from collections.abc import Mapping
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avbeat.score.model import STRAIGHT
from avbeat.song.levels import CELLS

Floats = NDArray[np.float64]
Accents = tuple[tuple[float, ...], ...]
"""The beats that the player leans on, for each bar of a pattern."""

STYLES_FILE = files("avbeat.song") / "styles.json"

_STEPS = 4
_SWUNG_CELLS, _CLEAR_SWING = np.arange(15, 18), 1.3
_NEAR_CELLS = np.arange(-2, 3)
_UNPLAYED_DB, _DEEPEST_DB = 20.0, 24.0
_STYLE_CHANGE_NATS = 3.0
_NATS_PER_OCTAVE = 15.0
"""Against a style, outside the tempi at which it was fitted."""
_SHUFFLED = {"rock": "shuffle", "funk": "shuffle", "folk": "shuffle"}
_NOTE_SHARE, _ACCENT_SALIENCE, _ACCENT_HYSTERESIS, _ACCENTS_IN_A_BAR = 0.6, 0.9, 0.25, 2
_OTHER_BARS_WEIGHT, _IRREGULARITY_COST, _FASTEST_SIXTEENTHS_BPM = 0.5, 0.75, 150


def heard_swing(onsets: Floats, before: float = STRAIGHT) -> float:
    """From the onset strength, shape (beats, `CELLS`). Where the off-beats don't show it, it stays as `before`."""
    strengths = onsets.mean(axis=0)
    # Who plays behind the beat is not swinging, so the off-beat is measured from the player's beat, if they play it.
    if strengths[_NEAR_CELLS].max() > _CLEAR_SWING * strengths.mean():
        strengths = np.roll(strengths, -_NEAR_CELLS[strengths[_NEAR_CELLS].argmax()])
    cell, straight = _SWUNG_CELLS[strengths[_SWUNG_CELLS].argmax()], strengths[[CELLS // 2, 3 * CELLS // 4]].max()
    if strengths[cell] > _CLEAR_SWING * max(straight, strengths.mean()):
        return int(cell) / CELLS
    return STRAIGHT if straight > max(strengths[cell], _CLEAR_SWING * strengths.mean()) else before


class Rhythm(NamedTuple):
    """The onset strength and the level over whole bars in a row, each with shape (bars, beats, `CELLS`)."""

    onsets: Floats
    level_db: Floats
    bpm: float
    swing: float

    @property
    def is_played(self) -> NDArray[np.bool_]:
        """For each bar, whether there is sound in both of its halves."""
        halves_db = self.level_db.reshape(len(self.level_db), 2, -1).max(axis=2)
        return np.asarray((halves_db.min(axis=1) > halves_db.max() - _UNPLAYED_DB) & self.onsets.any(axis=(1, 2)))

    def features(self) -> Floats:
        """What styles differ in: at each sixteenth, the usual onset and level; how notes end; and the tempo."""
        onsets, level_db = self._at_steps(self.onsets)[self.is_played], self._at_steps(self.level_db)[self.is_played]
        peak = onsets.max(axis=(1, 2)).mean()
        strongest, between = onsets.max(axis=2) / peak, onsets.min(axis=2) / peak
        level = (1 + (level_db - level_db.max(axis=(1, 2), keepdims=True)) / _DEEPEST_DB).clip(0)
        by_step = [strongest.mean(axis=0), level.max(axis=2).mean(axis=0)]
        in_a_beat = [part.reshape(-1, _STEPS).mean(axis=0) for part in (between, level.min(axis=2))]
        return np.concatenate([*by_step, *in_a_beat, [np.log(peak), np.log2(self.bpm / 100)]])

    def style_evidence(self) -> dict[str, float]:
        """Each style's log-likelihood but for a constant, by a perceptron with one hidden layer. Only in four."""
        if self.onsets.shape[1] != 4 or not self.is_played.any():
            return {}
        tempi, (hidden, output) = _style_model()
        scores = np.r_[np.tanh(np.r_[self.features(), 1] @ hidden), 1] @ output
        evidence: dict[str, float] = {}
        for (name, (slowest, fastest)), score in zip(tempi.items(), scores.tolist(), strict=True):
            score -= _NATS_PER_OCTAVE * math.log2(max(slowest / self.bpm, self.bpm / fastest, 1))
            played = _SHUFFLED.get(name, name) if self.swing > STRAIGHT else name
            evidence[played] = float(np.logaddexp(evidence.get(played, -np.inf), score))
        return evidence

    def accents(self, before: Accents | None = None) -> Accents | None:
        """A pattern of two bars, in step with the first bar here: the beats with a note, and the salient off-beats.

        A note is salient by its strength, and the more so if the next beat has none, which makes it a push. What was
        an accent `before` stays one on less evidence.
        """
        if not self.is_played.any():
            return before
        strength = self._at_steps(self.onsets).max(axis=2)
        strength = (strength / np.quantile(strength[self.is_played], 0.8).clip(1e-6)).clip(0, 1.5)
        steps = np.arange(strength.shape[1])
        following = np.c_[strength, np.roll(strength, -1, axis=0)][:, steps // _STEPS * _STEPS + _STEPS]
        salience = strength + (strength - following).clip(0) * (steps % _STEPS > 1)
        is_off_beat = (steps % _STEPS > 0) & ((steps % 2 == 0) | (self.bpm <= _FASTEST_SIXTEENTHS_BPM))
        pattern = []
        for bar in range(2):
            weights = np.where(np.arange(len(strength)) % 2 == bar, 1.0, _OTHER_BARS_WEIGHT) * self.is_played
            kept = _ACCENT_HYSTERESIS * np.isin(steps / _STEPS, before[bar % len(before)] if before else ())
            has_note = np.average(strength, axis=0, weights=weights) + kept > _NOTE_SHARE
            scores = (_recurring(salience, weights) + kept) * is_off_beat
            salient = [step for step in np.argsort(-scores)[:_ACCENTS_IN_A_BAR] if scores[step] > _ACCENT_SALIENCE]
            leaned_on = (*steps[has_note & (steps % _STEPS == 0)], *salient)
            pattern.append(tuple(sorted(int(step) / _STEPS for step in leaned_on)))
        return tuple(pattern)

    def _at_steps(self, cells: Floats) -> Floats:
        """The cells around each sixteenth as it is swung, with shape (bars, steps in a bar, cells)."""
        bars, beats, _ = cells.shape
        in_a_beat = np.interp(np.arange(_STEPS) / _STEPS, [0, STRAIGHT, 1], [0, self.swing, 1])
        centres = np.round(CELLS * (np.arange(bars * beats)[:, None] + in_a_beat)).astype(int).reshape(bars, -1, 1)
        return cells.ravel().take(centres + _NEAR_CELLS, mode="clip")


def chosen_style(evidence: Mapping[str, float], before: str | None, weight: float = 1.0) -> str | None:
    """The likeliest, if it is clearly likelier than the one `before`, which counts by `weight`, from 0 to 1."""
    margin = weight * _STYLE_CHANGE_NATS
    return max(evidence, key=lambda name: evidence[name] + margin * (name == before), default=before)


def _recurring(by_bar: Floats, weights: Floats) -> Floats:
    """What most bars reach: the mean, less a share of the standard deviation."""
    mean = np.average(by_bar, axis=0, weights=weights)
    return np.asarray(mean - _IRREGULARITY_COST * np.sqrt(np.average((by_bar - mean) ** 2, axis=0, weights=weights)))


@functools.cache
def _style_model() -> tuple[dict[str, list[float]], list[Floats]]:
    model = json.loads(STYLES_FILE.read_text("utf-8"))
    return model["bpm"], [np.array(layer) for layer in model["layers"]]
