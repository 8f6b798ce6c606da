"""The network in PyTorch. avbeat.listeners.learned.network is the same network, one step at a time."""

from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn import functional

from avbeat.audio.spectrogram import BANDS
from avbeat.listeners.learned import layout
from avbeat.listeners.learned.layout import HEADS, KEY_WIDTH, LAGS, RECALL_AHEAD_STEPS, VALUE_WIDTH, WIDTH
from avbeat.listeners.learned.weights import read_weights, write_weights

DROPOUT = 0.08
CHUNK_STEPS = 50  # The repetition layer works in chunks, as a step looks back no further than LAGS.
_SPAN = CHUNK_STEPS + LAGS


def _delayed(sequence: Tensor, steps: int) -> Tensor:
    """(..., time, channels), `steps` later, with zeros before the start."""
    return functional.pad(sequence, (0, 0, steps, 0))[..., : sequence.shape[-2], :]


def _normalised(hidden: Tensor) -> Tensor:
    return functional.layer_norm(hidden, hidden.shape[-1:], eps=layout.NORM_EPSILON)


def _chunks(sequence: Tensor, earlier_steps: int = 0) -> Tensor:
    """(..., time, channels) as (..., chunks, time, channels), each chunk with `earlier_steps` before its own."""
    padded = functional.pad(sequence, (0, 0, earlier_steps, -sequence.shape[-2] % CHUNK_STEPS))
    if not earlier_steps:
        return padded.unflatten(-2, (-1, CHUNK_STEPS))
    return padded.unfold(-2, earlier_steps + CHUNK_STEPS, CHUNK_STEPS).mT


def _running_mean(sequence: Tensor) -> Tensor:
    """Along the time of (..., time, channels), forgetting by SIMILARITY_DECAY. Good for about three minutes."""
    growth = layout.SIMILARITY_DECAY ** -torch.arange(sequence.shape[-2])[:, None]
    return (sequence * growth).cumsum(-2) / growth.cumsum(0)


class Block(nn.Module):
    """A residual causal convolution, written as a matrix product because that is faster on a CPU."""

    def __init__(self, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.taps = nn.Linear(layout.TAPS * WIDTH, WIDTH)
        self.mix = nn.Linear(WIDTH, WIDTH)

    def forward(self, hidden: Tensor, kept: Tensor) -> Tensor:
        """`hidden` is (batch, time, WIDTH); `kept` is a dropout mask over its channels."""
        normal = _normalised(hidden)
        taps = torch.cat([_delayed(normal, tap * self.dilation) for tap in range(layout.TAPS)], dim=-1)
        change: Tensor = self.mix(self.taps(taps).relu() * kept)
        return hidden + change


class Repetition(nn.Module):
    """A running autocorrelation of learned features, and attention to the lags at which the music repeats."""

    def __init__(self) -> None:
        super().__init__()
        self.project = nn.Linear(WIDTH, HEADS * (KEY_WIDTH + VALUE_WIDTH))
        self.sharpness = nn.Parameter(torch.tensor([[6.0], [12.0]]))
        self.preference = nn.Parameter(torch.zeros(HEADS, LAGS))
        self.mix = nn.Linear(HEADS * (LAGS + VALUE_WIDTH), WIDTH)

    def forward(self, hidden: Tensor) -> Tensor:
        """Index j along the lags stands for a lag of LAGS + RECALL_AHEAD_STEPS - j steps."""
        batch, steps, _ = hidden.shape
        projected = self.project(_normalised(hidden)).view(batch, steps, HEADS, -1).transpose(1, 2)
        keys, values = _normalised(projected[..., :KEY_WIDTH]), projected[..., KEY_WIDTH:]
        # Reading a (steps, span) matrix in rows of span + 1 turns its diagonals into columns, and back.
        products = _chunks(keys) @ _chunks(_delayed(keys, RECALL_AHEAD_STEPS), LAGS).mT
        diagonals = functional.pad(products.flatten(-2), (0, CHUNK_STEPS)).unflatten(-1, (CHUNK_STEPS, _SPAN + 1))
        similarity = _running_mean(diagonals[..., :LAGS].flatten(2, 3)[:, :, :steps] / KEY_WIDTH)
        attention = (similarity * self.sharpness[:, None] + self.preference[:, None]).softmax(-1).to(values.dtype)
        spread = functional.pad(_chunks(attention), (0, CHUNK_STEPS + 1)).flatten(-2)[..., : CHUNK_STEPS * _SPAN]
        recalled = (spread.unflatten(-1, (CHUNK_STEPS, _SPAN)) @ _chunks(values, LAGS)).flatten(2, 3)[:, :, :steps]
        contrast = _normalised(similarity)
        change: Tensor = self.mix(torch.cat([contrast, recalled], dim=-1).transpose(1, 2).flatten(2))
        return hidden + change


class BeatNetwork(nn.Module):
    """A batch of `Inputs`, with the steps as the second index, to (batch, steps, OUTPUTS) logits."""

    def __init__(self) -> None:
        super().__init__()
        self.pitch = nn.ModuleList()
        channels, bands = layout.INPUT_CHANNELS, BANDS
        for outputs, covered, stride in layout.PITCH_LAYERS:
            self.pitch.append(nn.Conv2d(channels, outputs, (2, covered), stride=(1, stride), padding=(1, 0)))
            channels, bands = outputs, (bands - covered) // stride + 1
        self.gather = nn.Linear(channels * bands, WIDTH)
        self.harmony = nn.Linear(layout.HARMONY_INPUTS, WIDTH)
        self.blocks = nn.ModuleList(Block(dilation) for dilation in layout.DILATIONS)
        self.repetition = Repetition()
        self.head = nn.Linear(WIDTH, layout.OUTPUTS)

    def forward(self, features: Tensor, harmony: Tensor) -> Tensor:
        """Each step's output depends on that step and earlier ones only."""
        batch, steps = features.shape[:2]
        image = features.permute(0, 3, 1, 2)
        for convolution in self.pitch:
            image = convolution(image).relu()  # the padding adds a step at the end, which is cut below
        hidden = _normalised(self.gather(image.permute(0, 2, 3, 1).flatten(2))[:, :steps] + self.harmony(harmony))
        masks = functional.dropout(hidden.new_ones(len(self.blocks), batch, 1, WIDTH), DROPOUT, self.training)
        for index, block in enumerate(self.blocks):
            if index == layout.BLOCKS_BEFORE_REPETITION:
                hidden = self.repetition(hidden)
            hidden = block(hidden, masks[index])
        logits: Tensor = self.head(_normalised(hidden))
        return logits

    def export(self, path: Path) -> None:
        """Write the weights as the listener reads them: half precision, no pickle."""
        write_weights(path, {name: tensor.numpy() for name, tensor in self.state_dict().items()})

    def load(self, path: Path) -> None:
        """Take the weights that `export` wrote."""
        self.load_state_dict({name: torch.from_numpy(array) for name, array in read_weights(path).items()})
