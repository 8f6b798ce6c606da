"""Train the network: python -m scripts.training.train MATERIAL RUN --steps 20000

RUN gets checkpoint.pt and weights.npz. Run again, it resumes from the checkpoint. The learning rate is constant, then
falls to zero at --steps, so a run that has not reached the fall can be given more steps or more material. The
final weights are the mean of those saved during the fall, which does better on held-out material than the last.
"""

import argparse
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from avbeat.listeners.learned import layout

from .examples import Example, draw
from .losses import LOSS_WEIGHTS, losses
from .model import BeatNetwork
from .muon import Muon
from .pools import Pools

BATCH = 12
MICRO_BATCH = 3  # small enough for the activations to stay in the cache
WARM_UP_STEPS = 60
SAVE_EVERY_STEPS = 100
WEIGHT_DECAY = 0.04
AVERAGE_DECAY = 0.99
AVERAGE_EVERY_STEPS = 4


def stacked(examples: list[Example]) -> tuple[list[Tensor], list[Tensor]]:
    """A batch's inputs and targets."""
    inputs, truths = [one.inputs for one in examples], [one.targets for one in examples]
    return _tensors(inputs), _tensors(truths)


def _tensors(rows: Sequence[Sequence[np.ndarray]]) -> list[Tensor]:
    return [torch.from_numpy(np.stack(column)) for column in zip(*rows, strict=True)]


def _optimisers(network: BeatNetwork) -> list[torch.optim.Optimizer]:
    """Muon (Jordan et al., 2024) for the hidden matrices, AdamW for the rest."""
    matrices: list[Tensor] = []
    others: list[Tensor] = []
    for name, weights in network.named_parameters():
        is_hidden = weights.ndim == 2 and name.endswith("weight") and not name.startswith("head")
        (matrices if is_hidden else others).append(weights)
    return [
        Muon(matrices, WEIGHT_DECAY),
        torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0.0, fused=True),
    ]


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("material", type=Path, help="the folder that scripts.training.prepare filled")
    parser.add_argument("run", type=Path, help="folder for the checkpoint and the weights")
    parser.add_argument("--steps", type=int, default=20_000)
    parser.add_argument("--pause-at", type=int, help="a step at which to stop for now")
    parser.add_argument("--falling-share", type=float, default=0.4, help="share of the steps over which the rate falls")
    parser.add_argument("--rate", type=float, default=2.5e-3, help="learning rate")
    parser.add_argument("--start-from", type=Path, help="weights (.npz) to begin with, such as the listener's own")
    parser.add_argument("--teacher", type=Path, help="weights whose phase and tempo are taught beside the true ones")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--bfloat16", action="store_true", help="about twice as fast on CPUs that have it")
    parser.add_argument("--compile", action="store_true", help="faster again with --bfloat16; needs a C++ compiler")
    args = parser.parse_args()
    if not any(args.material.glob("*.npz")):
        parser.error(f"{args.material} holds no material; make it with scripts.training.prepare")
    return args


def main() -> None:
    """Train, saving as it goes."""
    args = _arguments()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(args.seed)
    network = BeatNetwork()
    if args.start_from:
        network.load(args.start_from)
        network.head.bias.data[layout.COMPOUND :].clamp_(min=-3)  # An older version's "never" is slow to unlearn.
    teacher = BeatNetwork().eval()
    if args.teacher:
        teacher.load(args.teacher)
    average = AveragedModel(network, multi_avg_fn=get_ema_multi_avg_fn(AVERAGE_DECAY))
    optimisers = _optimisers(network)
    final = AveragedModel(network)
    stateful = (network, average, final, *optimisers)
    args.run.mkdir(parents=True, exist_ok=True)
    checkpoint, done = args.run / "checkpoint.pt", 0
    if checkpoint.exists():
        done, states = torch.load(checkpoint, weights_only=True)
        for owner, state in zip(stateful, states, strict=True):
            owner.load_state_dict(state)

    def measure(inputs: list[Tensor], truth: list[Tensor]) -> Tensor:
        with torch.autocast("cpu", torch.bfloat16, enabled=args.bfloat16):
            logits = network(*inputs)
            with torch.no_grad():
                taught = teacher(*inputs).float() if args.teacher else None
        return losses(logits.float(), truth, taught)

    measured = torch.compile(measure, dynamic=False) if args.compile else measure
    pools, loss_weights = Pools(args.material), torch.tensor(list(LOSS_WEIGHTS.values()))
    last_step = min(args.pause_at or args.steps, args.steps)
    recent, began = [], time.process_time()
    for step in range(done + 1, last_step + 1):
        rng = np.random.default_rng([args.seed, step])  # seeded by the step, so that a resumed run draws the same
        torch.default_generator.manual_seed(int(rng.integers(2**31)))
        for _ in range(BATCH // MICRO_BATCH):
            each = measured(*stacked([draw(pools, rng) for _ in range(MICRO_BATCH)]))
            torch.autograd.backward(each @ loss_weights)
            recent.append(each.detach())
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0 * BATCH / MICRO_BATCH)
        rate = args.rate * min(step / WARM_UP_STEPS, 1, (args.steps + 1 - step) / (args.falling_share * args.steps))
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate
            with torch.autocast("cpu", torch.bfloat16, enabled=args.bfloat16):
                optimiser.step()
            optimiser.zero_grad()
        if step % AVERAGE_EVERY_STEPS == 0:
            average.update_parameters(network)
        if step % SAVE_EVERY_STEPS == 0 or step == last_step:
            if step >= (1 - args.falling_share) * args.steps:
                final.update_parameters(network)
            torch.save((step, [owner.state_dict() for owner in stateful]), checkpoint.with_suffix(".partial"))
            checkpoint.with_suffix(".partial").replace(checkpoint)
            (final if step == args.steps else average).module.export(args.run / "weights.npz")
            means = zip(LOSS_WEIGHTS, torch.stack(recent).mean(0).tolist(), strict=True)
            report = "  ".join(f"{name} {loss:.3f}" for name, loss in means)
            print(f"step {step}  {time.process_time() - began:.0f} CPU s  {report}", flush=True)
            recent.clear()
            pools.refresh()


if __name__ == "__main__":
    main()
