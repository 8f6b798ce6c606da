"""The weights file: named half-precision arrays and a version, in NumPy's .npz format without pickle."""

import io
import zipfile
import zlib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avbeat.audio.spectrogram import BANDS, Floats
from avbeat.errors import AvbeatError
from avbeat.files import check_version, read_bytes, replacing
from avbeat.listeners.learned import layout
from avbeat.listeners.learned.layout import HEADS, KEY_WIDTH, LAGS, VALUE_WIDTH, WIDTH

VERSION = 3
NEVER_LOGIT = -12.0
BUILT_IN = Path(__file__).with_name("weights.npz")

Weights = dict[str, Floats]


def shapes() -> dict[str, tuple[int, ...]]:
    """The name and shape of each array, as in the state of the network in PyTorch."""
    layers: dict[str, tuple[int, ...]] = {}
    channels, bands = layout.INPUT_CHANNELS, BANDS
    for index, (outputs, covered, stride) in enumerate(layout.PITCH_LAYERS):
        layers[f"pitch.{index}"] = (outputs, channels, 2, covered)
        channels, bands = outputs, (bands - covered) // stride + 1
    layers["gather"] = (WIDTH, channels * bands)
    layers["harmony"] = (WIDTH, layout.HARMONY_INPUTS)
    for index in range(len(layout.DILATIONS)):
        layers[f"blocks.{index}.taps"] = (WIDTH, layout.TAPS * WIDTH)
        layers[f"blocks.{index}.mix"] = (WIDTH, WIDTH)
    layers["repetition.project"] = (HEADS * (KEY_WIDTH + VALUE_WIDTH), WIDTH)
    layers["repetition.mix"] = (WIDTH, HEADS * (LAGS + VALUE_WIDTH))
    layers["head"] = (layout.OUTPUTS, WIDTH)
    return {
        **{f"{name}.weight": shape for name, shape in layers.items()},
        **{f"{name}.bias": shape[:1] for name, shape in layers.items()},
        "repetition.sharpness": (HEADS, 1),
        "repetition.preference": (HEADS, LAGS),
    }


def in_8_bits(matrix: Floats) -> tuple[NDArray[np.int8], Floats]:
    """Whole numbers from −127 to 127, and each row's factor."""
    scale = np.abs(matrix).max(axis=1) / np.float32(127) + np.float32(1e-30)
    return np.rint(matrix / scale[:, None]).astype(np.int8, order="C"), scale


def _rounded(array: Floats) -> Floats:
    steps, scale = in_8_bits(array.reshape(len(array), -1))
    return (steps * scale[:, None]).reshape(array.shape)


def _migrated(weights: Weights) -> Weights:
    """Version 2 had no harmony, and no outputs after TWO_BEAT. Version 1 had no echo channels, and none after PRESENCE.

    The outputs that are added always say "never", by which the listener knows that they were not trained.
    """
    channels, added = weights["pitch.0.weight"].shape[1], layout.OUTPUTS - len(weights["head.bias"])
    return weights | {
        "pitch.0.weight": np.pad(
            weights["pitch.0.weight"], ((0, 0), (0, layout.INPUT_CHANNELS - channels), *[(0, 0)] * 2)
        ),
        "harmony.weight": np.zeros((WIDTH, layout.HARMONY_INPUTS), np.float32),
        "harmony.bias": np.zeros(WIDTH, np.float32),
        "head.weight": np.pad(weights["head.weight"], ((0, added), (0, 0))),
        "head.bias": np.pad(weights["head.bias"], (0, added), constant_values=NEVER_LOGIT),
    }


def read_weights(path: Path = BUILT_IN) -> Weights:
    """The arrays of a weights file, checked against the network's layout and rounded as the listener uses them."""
    content = io.BytesIO(read_bytes(path))
    try:
        with np.lib.npyio.NpzFile(content) as file:
            check_version(version := file["version"].item(), VERSION, path)
            weights = {name: file[name].astype(np.float32) for name in file.files}
            weights = _migrated(weights) if version < VERSION else weights
            weights = {name: weights[name] for name in shapes()}
    except (
        LookupError,
        TypeError,
        ValueError,
        EOFError,
        AttributeError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise AvbeatError(f"{path}: not a weights file of the learned listener ({error!s:.80})") from error
    for name, shape in shapes().items():
        if weights[name].shape != shape:
            raise AvbeatError(f"{path}: made for another network: {name} is {weights[name].shape}, not {shape}")
        if not np.isfinite(weights[name]).all():
            raise AvbeatError(f"{path}: {name} holds values that are not finite; the training diverged")
    return {name: _rounded(array) if name.endswith(".weight") else array for name, array in weights.items()}


def write_weights(path: Path, weights: Weights) -> None:
    """Write the file whole or not at all, as a listener may be reading it."""
    arrays = {name: array.astype(np.float16) for name, array in weights.items()}
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, version=VERSION, **arrays)  # type: ignore[arg-type]
