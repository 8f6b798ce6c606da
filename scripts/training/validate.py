"""Compare weights on the held-out part of the material: python -m scripts.training.validate MATERIAL A.npz B.npz

Every file is judged on the same examples, by the network's own outputs, without a decoder.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from avbeat.listeners.learned import layout

from .examples import SCENES, Scene, draw_scene
from .losses import LOSS_WEIGHTS, losses
from .model import BeatNetwork
from .pools import Pools
from .targets import Targets
from .train import stacked

BATCH = 4
PHASE_TOLERANCE_BEATS = 0.125
TEMPO_TOLERANCE = 0.08
COLUMNS = (*LOSS_WEIGHTS, "phase %", "tempo %", "bar %")


def _scenes() -> dict[str, Scene]:
    """The scenes of training without our own drums, and a guitar with them."""
    with_echo = replace(SCENES["guitar"], echo=1.0)
    return {name: replace(scene, echo=0.0) for name, scene in SCENES.items()} | {"guitar, echo": with_echo}


def _steps_right(logits: Tensor, truth: Targets) -> list[float]:
    """How many of the steps that count have the right phase, tempo and place in the bar."""
    phase, tempo, bar = (logits[..., output].argmax(-1).numpy() for output in (layout.PHASE, layout.TEMPO, layout.BAR))
    right = (
        np.abs((phase / layout.PHASE_CLASSES - truth.phase + 0.5) % 1 - 0.5) < PHASE_TOLERANCE_BEATS,
        np.abs(np.log(layout.TEMPO_CLASSES_BPM[tempo]) - truth.log_bpm) < TEMPO_TOLERANCE,
        np.take_along_axis(truth.bar_classes, bar[..., None], -1)[..., 0],
    )
    return [float((one * truth.weight).sum()) for one in right]


@torch.no_grad()
def judge(networks: list[BeatNetwork], pools: Pools, scene: Scene, examples: int) -> np.ndarray:
    """(networks, COLUMNS): the losses, and the shares of right steps."""
    rng, batches = np.random.default_rng(0), max(examples // BATCH, 1)
    sums, steps = np.zeros((len(networks), len(COLUMNS))), 1e-9
    for _ in range(batches):
        inputs, tensors = stacked([draw_scene(pools, scene, rng) for _ in range(BATCH)])
        truth = Targets(*(tensor.numpy() for tensor in tensors))
        steps += truth.weight.sum()
        for row, network in zip(sums, networks, strict=True):
            logits = network(*inputs)
            row += losses(logits, tensors).tolist() + _steps_right(logits, truth)
    return sums / ([batches] * len(LOSS_WEIGHTS) + [steps / 100] * 3)


def main() -> None:
    """Print a row for each scene and file."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("material", type=Path, help="the folder that scripts.training.prepare filled")
    parser.add_argument("weights", type=Path, nargs="+")
    parser.add_argument("--examples", type=int, default=100, help="of each scene")
    args = parser.parse_args()
    torch.set_num_threads(1)
    pools, networks = Pools(args.material, held_out=True), [BeatNetwork().eval() for _ in args.weights]
    if not any(pools[scene.pool] for scene in SCENES.values()):
        parser.error(f"{args.material} holds nothing that is held out, as only one source in ten is")
    for network, path in zip(networks, args.weights, strict=True):
        network.load(path)
    print(f"{'scene':16}" + "".join(f"{column:>9}" for column in COLUMNS))
    for name, scene in _scenes().items():
        if pools[scene.pool]:
            for path, row in zip(args.weights, judge(networks, pools, scene, args.examples), strict=True):
                print(f"{name:16}" + "".join(f"{value:9.2f}" for value in row), path, flush=True)


if __name__ == "__main__":
    main()
