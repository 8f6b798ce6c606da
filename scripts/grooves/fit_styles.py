"""Fits avbeat/song/styles.json, by which the drummer tells a style, to rendered takes."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from avbeat.events import Beat
from avbeat.song.levels import CELLS, Levels, beat_edges, by_beat
from avbeat.song.rhythm import STYLES_FILE, Floats, Rhythm, heard_swing
from scripts.grooves.takes import MANNERS, render

NAMES = ("ballad", "folk", "country", "rock", "funk", "reggae", "half-time")
TAKES, BARS, HIDDEN, DECAY = 90, 4, 12, 5e-3


def examples(beats: Sequence[Beat], levels: Levels) -> list[Floats]:
    """The features of a take's four bars, and of each pair, as the drummer may have heard no more."""
    onsets, level_db = (by_beat(ticks, beat_edges(beats)) for ticks in (levels.onset, levels.level_db))
    bars = np.array([onsets, level_db]).reshape(2, -1, 4, CELLS)
    parts = (bars, bars[:, :2], bars[:, 2:])
    rhythms = (Rhythm(part[0], part[1], beats[0].bpm, heard_swing(onsets)) for part in parts)
    return [rhythm.features() for rhythm in rhythms if rhythm.is_played.any()]


def fitted_layers(features: Floats, labels: Sequence[int]) -> list[Floats]:
    """Least cross-entropy with weight decay. The last row of each layer is its bias."""
    mean, spread = features.mean(axis=0), features.std(axis=0)
    inputs, truth = np.c_[(features - mean) / spread, np.ones(len(features))], np.eye(len(NAMES))[labels]
    size = inputs.shape[1] * HIDDEN

    def layers(weights: Floats) -> tuple[Floats, Floats]:
        return weights[:size].reshape(-1, HIDDEN), weights[size:].reshape(HIDDEN + 1, -1)

    def loss(weights: Floats) -> tuple[float, Floats]:
        first, second = layers(weights)
        hidden = np.c_[np.tanh(inputs @ first), np.ones(len(inputs))]
        log_chances = log_softmax(hidden @ second, axis=1)
        error = (np.exp(log_chances) - truth) / len(inputs)
        slopes = inputs.T @ (error @ second.T * (1 - hidden**2))[:, :-1], hidden.T @ error
        value = -np.sum(truth * log_chances) / len(inputs) + DECAY * weights @ weights
        return value, np.concatenate([slope.ravel() for slope in slopes]) + 2 * DECAY * weights

    start = np.random.default_rng(0).normal(0, 0.1, size + (HIDDEN + 1) * len(NAMES))
    first, second = layers(minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 150}).x)
    return [np.vstack([first[:-1] / spread[:, None], first[-1] - mean / spread @ first[:-1]]), second]


def save(layers: Sequence[Floats]) -> None:
    tempi = {name: MANNERS[name].bpm for name in NAMES}
    model = {"version": 1, "bpm": tempi, "layers": [layer.round(3).tolist() for layer in layers]}
    Path(str(STYLES_FILE)).write_text(json.dumps(model).replace("], ", "],\n") + "\n")


def main() -> None:
    takes = ((name, render(name, BARS, seed, held_out=False)) for seed in range(TAKES) for name in NAMES)
    rows = [(row, NAMES.index(name)) for name, take in takes for row in examples(take.beats, take.levels())]
    save(fitted_layers(np.array([row for row, _ in rows]), [label for _, label in rows]))


if __name__ == "__main__":
    main()
