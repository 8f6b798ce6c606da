"""Fit the decisions' constants to a network: python -m scripts.training.fit MATERIAL WEIGHTS.npz

The network hears performances of the held-out material once. Then each constant in turn is raised or lowered for as
long as that helps, by what the player would hear. The result is written beside the weights, as the settings
file `fitted.toml`.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tomli_w

from avbeat import Beat, load_settings
from avbeat.audio.spectrogram import FRAME_RATE_HZ, Floats
from avbeat.evaluate.bars import judge_bars, summarise_bars
from avbeat.evaluate.labels import Labels
from avbeat.evaluate.matching import f_measure
from avbeat.events import TICK_S, Percept
from avbeat.listeners.learned.layout import STEP_SECONDS
from avbeat.listeners.learned.listener import reading_of
from avbeat.timing.transport import Transport

from .examples import SCENES, perform_scene
from .pools import Pools
from .song import pick

SECONDS_OF = {"guitar": 250, "singer": 150, "bass": 300, "separated": 450, "popular": 250, "model-labelled": 300}
LONGEST_SECONDS = 100
FACTORS = {
    "belief.bar_weight": 1.6,
    "belief.level_cost": 1.6,
    "belief.first_votes": 2.5,
    "belief.tempo_drift": 1.5,
    "belief.phase_weight": 1.6,
    "belief.tempo_weight": 1.6,
    "belief.slip_chance": 10,
    "belief.half_bar_chance": 10,
    "belief.meter_weight": 1.6,
    "belief.first_note_odds": 2.5,
    "belief.miscount_s": 1.7,
}
LEAST_GAIN = 1.0
"""In points of `merit`. A smaller gain is taken for chance."""
POINTS_PER_STUMBLE = 10.0
"""For one in a minute."""


class Performance(NamedTuple):
    """The network's outputs, the true beats, and at which of them the player plays."""

    logits: Floats
    labels: Labels
    is_played: np.ndarray


def performances(pools: Pools, weights: Path, share: float) -> Iterator[Performance]:
    """Of each scene, `share` of its `SECONDS_OF`. Longer recordings are preferred, as they are more like songs."""
    import torch

    from .model import BeatNetwork
    from .train import stacked

    network, rng = BeatNetwork().eval(), np.random.default_rng(0)
    network.load(weights)
    for name, seconds in SECONDS_OF.items():
        scene, seconds_left = replace(SCENES[name], from_the_top=0.9, echo=0.0), share * seconds
        heard = set(scene.line_ups[0][:1])
        recordings = [one for one in pools[scene.pool] if heard <= set(one.roles) and one.positions.max() == 4]
        while recordings and seconds_left > 0:
            recording = max((pick(recordings, rng) for _ in range(3)), key=lambda one: one.codes.shape[1])
            recordings = [one for one in recordings if one is not recording]
            length_s = min(recording.codes.shape[1] // FRAME_RATE_HZ + 2, LONGEST_SECONDS)
            example = perform_scene(recording, scene, length_s * FRAME_RATE_HZ, pools, rng)
            assert example.music
            with torch.no_grad():
                logits = network(*stacked([example])[0])[0].numpy()
            beats, step_times = example.music.beats, STEP_SECONDS * np.arange(len(logits))
            is_played = np.interp(beats, step_times, example.targets.presence, 0, 0) > 0.5
            seconds_left -= length_s
            yield Performance(logits, Labels(beats + TICK_S, example.music.positions), is_played)


def played(outputs: Floats, changes: dict[str, float]) -> list[Beat]:
    transport, events = Transport(load_settings(changes=changes)), []
    for step, logits in enumerate(outputs, 1):
        time = step * STEP_SECONDS
        events += transport.step(Percept(time - TICK_S, -30.0, 0.0))
        events += transport.step(Percept(time, -30.0, 0.0, reading_of(time, logits)))
    return [event for event in events if isinstance(event, Beat)]


def merit(takes: list[Performance], changes: dict[str, float]) -> float:
    """Mostly the share of right bars less that of wrong ones: a wrong bar costs twice what a silent one does."""
    songs, f_measures = [], []
    for logits, labels, is_played in takes:
        beats = played(logits, changes)
        snares = np.array([beat.time for beat in beats if beat.position in (2, 4) and not beat.provisional])
        songs.append(judge_bars(labels, is_played, snares))
        times, positions = np.array([(beat.time, beat.position) for beat in beats]).reshape(-1, 2).T
        downbeats = labels.times[is_played & (labels.positions == 1)], times[positions == 1]
        f_measures.append((f_measure(labels.times[is_played], times), f_measure(*downbeats)))
    (right, wrong, stumbles), (beat_f, downbeat_f) = summarise_bars(songs), np.mean(f_measures, axis=0)
    points = right - wrong - POINTS_PER_STUMBLE * stumbles + beat_f + downbeat_f / 3
    shown = f"right {right:.1f}, wrong {wrong:.1f}, stumbles {stumbles:.2f}, F {beat_f:.1f}, of 1s {downbeat_f:.1f}"
    print(f"{points:5.1f}: {shown}, with {changes}", flush=True)
    return float(points)


def fitted(takes: list[Performance]) -> dict[str, float]:
    """One round of coordinate search, from the present constants."""
    settings = load_settings()
    best = {key: getattr(getattr(settings, key.split(".")[0]), key.split(".")[1]) for key in FACTORS}
    best_points = merit(takes, best)
    for key, factor in FACTORS.items():
        start = best[key]
        for step in (factor, 1 / factor):
            while (points := merit(takes, trial := best | {key: float(f"{best[key] * step:.2g}")})) > (
                best_points + LEAST_GAIN
            ):
                best, best_points = trial, points
            if best[key] != start:
                break
    return best


def main() -> None:
    """Print each trial, and write the best."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("material", type=Path, help="the folder that scripts.training.prepare filled")
    parser.add_argument("weights", type=Path)
    parser.add_argument("--share", type=float, default=1.0, help="of the usual half hour of performances")
    args = parser.parse_args()
    if not (takes := list(performances(Pools(args.material, held_out=True), args.weights, args.share))):
        parser.error(f"{args.material} holds no labelled bars that are held out, as only one source in ten is")
    belief = {key.removeprefix("belief."): value for key, value in fitted(takes).items()}
    args.weights.with_name("fitted.toml").write_text(tomli_w.dumps({"version": 1, "belief": belief}), encoding="utf-8")


if __name__ == "__main__":
    main()
