"""Training material on disk: one file per recording, holding the spectrogram of each stem and the beats."""

import functools
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from avbeat.audio.spectrogram import FRAME_RATE_HZ, Floats, filterbank, window

Times = NDArray[np.float64]

VERSION = 3
RATE_HZ = 22_050
STEP_DB = 0.4
FLOOR_DB = -74.0
POWER_OF_CODE = (10 ** ((FLOOR_DB + STEP_DB * np.arange(256)) / 10) * (np.arange(256) > 0)).astype(np.float32)
HELD_OUT_ONE_IN = 10
UNKNOWN = -1


@dataclass(frozen=True)
class Recording:
    """`codes` is (stems, frames, bands), indexing POWER_OF_CODE; frame k ends at k / FRAME_RATE_HZ seconds."""

    kind: str
    source: str
    roles: list[str]
    codes: NDArray[np.uint8]
    beats: Times
    positions: NDArray[np.int64]  # 1 is the downbeat, 0 is unknown
    compound: int = UNKNOWN  # 1 if the meter is 6/8 or 12/8, 0 if it is not
    rings_out: bool = False  # whether the last beat is the song's last chord
    swung: int = UNKNOWN
    notes: NDArray[np.bool_] | None = None  # (stems, frames): where one begins. Before the first beat, playing is free.

    @property
    def held_out(self) -> bool:
        """Whether it is kept for validation. Everything made from one source falls on the same side."""
        return zlib.crc32(self.source.encode()) % HELD_OUT_ONE_IN == 0

    def save(self, path: Path) -> None:
        """Write under another name first, because a running training picks up new files."""
        partial = path.with_suffix(".partial")
        with partial.open("wb") as file:
            np.savez(file, version=VERSION, **{key: value for key, value in vars(self).items() if value is not None})
        partial.replace(path)

    @classmethod
    def load(cls, path: Path) -> "Recording":
        """Read what `save` wrote."""
        with np.load(path) as file:
            if file["version"] > VERSION:
                raise SystemExit(f"{path} was prepared by a newer avbeat; prepare it again")
            kind, source, roles = (file[name].tolist() for name in ("kind", "source", "roles"))
            newer = {name: file[name][()] for name in ("compound", "rings_out", "swung", "notes") if name in file}
            return cls(kind, source, roles, file["codes"], file["beats"], file["positions"], **newer)


@functools.cache
def _analysis() -> tuple[Floats, Floats]:
    return window(RATE_HZ), filterbank()


def spectra(samples: Floats) -> Floats:
    """(frames, bins) power of mono sound at RATE_HZ."""
    taper, bank = _analysis()
    padded = np.concatenate([np.zeros(len(taper), np.float32), samples.astype(np.float32)])
    frames = np.lib.stride_tricks.sliding_window_view(padded, len(taper))[:: RATE_HZ // FRAME_RATE_HZ]
    power: Floats = np.abs(scipy.fft.rfft(frames * taper)[:, : len(bank)]) ** 2
    return power


def encode_spectra(bin_power: Floats) -> NDArray[np.uint8]:
    """(frames, bands) codes of what `spectra` gave, scaled to a mean band power of one."""
    power = bin_power @ _analysis()[1]
    decibels = 10 * np.log10(power / (power.mean() + 1e-20) + 1e-20)
    codes: NDArray[np.uint8] = np.clip(np.rint((decibels - FLOOR_DB) / STEP_DB), 0, 255).astype(np.uint8)
    return codes


def encode(samples: Floats) -> NDArray[np.uint8]:
    """(frames, bands) codes of the sound, scaled to a mean band power of one."""
    return encode_spectra(spectra(samples))


def read_labels(path: Path) -> tuple[Times, NDArray[np.int64]]:
    """Beat times and places in the bar (0 where the file gives none)."""
    rows = [line.split() for line in path.read_text(encoding="utf-8-sig").splitlines() if line.strip()]
    positions = [int(float(row[1])) if len(row) > 1 else 0 for row in rows]
    return np.array([float(row[0]) for row in rows]), np.array(positions, dtype=np.int64)
