"""A kit as the bytes that a recording carries, so that any computer can take its drums out of the microphone again.

They are a NumPy .npz: `version`, and for each sampled drum an index with a row (top velocity, pan, frames) for each
sample, and the samples' mids end to end in 16 bits. The other drums are those of the built-in kit of that version.
"""

import io
import itertools
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from avbeat.errors import AvbeatError
from avbeat.events import Drum
from avbeat.files import check_version
from avbeat.kit.built_in import dry_kit
from avbeat.kit.kit import Kit, Layer, Sample
from avbeat.kit.sampled import STEPS_PER_FULL_SCALE, completed_kit

FORMAT_VERSION = 1
ATTACHMENT = "kit.npz"

_MATROSKA = b"\x1a\x45\xdf\xa3"


def packed(kit: Kit) -> bytes:
    """`kit` is at `RATE_HZ`. Its samples' widths are left out, as a microphone never hears them."""
    arrays: dict[str, Any] = {"version": FORMAT_VERSION}
    for drum in sorted(kit.sampled):
        samples = [(layer.top_velocity, sample) for layer in kit.layers[drum] for sample in layer.round_robins]
        arrays[f"{drum}.index"] = [(top, sample.pan, len(sample.mid)) for top, sample in samples]
        arrays[drum] = np.concatenate([(sample.mid * STEPS_PER_FULL_SCALE).astype("<i2") for _, sample in samples])
    np.savez(content := io.BytesIO(), **arrays)
    return content.getvalue()


def is_recording(path: Path) -> bool:
    """Whether it is a Matroska file, whatever its name."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_MATROSKA)) == _MATROSKA


def recorded_kit(path: Path) -> Kit:
    """The kit that a recording's speakers played. One that holds none is older than stereo, and heard the dry kit."""
    from avbeat.media.container import open_container

    with open_container(path) as container:
        if not any(tag.upper().startswith("AVBEAT_") for tag in container.metadata):
            raise AvbeatError(f"{path}: is neither a kit nor a recording of avbeat's")
        attachments: Any = container.streams.attachments
        content = next((stream.data for stream in attachments if stream.name == ATTACHMENT), None)
    if content is None:
        return dry_kit()
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            check_version(arrays["version"].item(), FORMAT_VERSION, path)
            return completed_kit(
                {drum: _layers(arrays[f"{drum}.index"], arrays[drum]) for drum in Drum if drum in arrays}
            )
    except (ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise AvbeatError(f"{path}: the kit in the recording is damaged") from error


def _layers(index: np.ndarray, steps: np.ndarray) -> list[Layer]:
    tops, pans, frames = index.T
    mids = np.split((steps / STEPS_PER_FULL_SCALE).astype(np.float32), np.cumsum(frames[:-1]).astype(int))
    if not (np.isfinite(index).all() and all(mid.any() for mid in mids)):
        raise ValueError("a silent sample")
    rows = itertools.groupby(zip(tops.tolist(), pans.tolist(), mids, strict=True), key=lambda row: row[0])
    return [Layer(int(top), tuple(Sample(mid, pan) for _, pan, mid in samples)) for top, samples in rows]
