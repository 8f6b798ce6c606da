"""Store what the network says in PyTorch, for the test of the streaming code: python -m scripts.training.reference"""

from pathlib import Path

import numpy as np

from avbeat.audio import spectrogram
from avbeat.events import HOP_SAMPLES, RATE_HZ, Samples
from avbeat.listeners.learned.weights import BUILT_IN


def reference_sound() -> Samples:
    """Six seconds of plucks over noise, by a formula, so that no other code can change them."""
    times = np.arange(6 * RATE_HZ) / RATE_HZ
    plucks = np.exp(-9 * (times % 0.47)) * np.sin(2 * np.pi * 196 * 1.26 ** (times // 0.47 % 3) * times) ** 3
    return (0.3 * plucks + 0.01 * np.sin(1e6 * times**2)).astype(np.float32)


def main() -> None:
    import torch

    from .features import features
    from .model import BeatNetwork

    window, bank = spectrogram.window(RATE_HZ), spectrogram.filterbank()
    padded = np.pad(reference_sound(), (len(window) - HOP_SAMPLES, 0))
    frames = np.lib.stride_tricks.sliding_window_view(padded, len(window))[::HOP_SAMPLES]
    power = np.abs(np.fft.rfft(frames * window)[:, : len(bank)]) ** 2 @ bank
    network = BeatNetwork().eval()
    network.load(BUILT_IN)
    logits = network(*(torch.from_numpy(one)[None] for one in features(power.astype(np.float32))))[0].detach().numpy()
    np.save(Path(__file__).parents[2] / "tests/audio/learned_outputs.npy", logits.astype(np.float16))


if __name__ == "__main__":
    main()
