"""The drum preset of a SoundFont, by the SoundFont Technical Specification 2.04. In .sf3, samples are Ogg Vorbis."""

import functools
from collections import defaultdict
from collections.abc import Iterator
from enum import IntEnum
from pathlib import Path
from typing import BinaryIO

import numpy as np

from avbeat.errors import AvbeatError
from avbeat.events import Samples
from avbeat.kit.instruments import Envelope, Instrument, Zone
from avbeat.kit.sampled import LONGEST_S

_BAG = [("generator", "<u2"), ("modulator", "<u2")]
_GENERATOR = [("kind", "<u2"), ("amount", "<i2")]
_TABLES = {
    b"phdr": [("name", "S20"), ("program", "<u2"), ("bank", "<u2"), ("bag", "<u2"), ("reserved", "V12")],
    b"pbag": _BAG,
    b"pgen": _GENERATOR,
    b"inst": [("name", "S20"), ("bag", "<u2")],
    b"ibag": _BAG,
    b"igen": _GENERATOR,
    b"shdr": [
        ("name", "S20"),
        *((name, "<u4") for name in ("start", "end", "loop_start", "loop_end", "rate_hz")),
        *(("key", "u1"), ("cents", "i1"), ("link", "<u2"), ("type", "<u2")),
    ],
}
_DRUM_BANK = 128
_COMPRESSED = 0x10
_RATES_HZ = range(400, 400_000)
_ATTENUATION_DB = 0.04
"""For each step. The specification says 0.1, but SoundFonts are made for the players, which follow E-mu's cards."""


class _Kind(IntEnum):
    """The generators that shape a drum's stroke (section 8.1.2)."""

    START = 0
    END = 1
    LOOP_START = 2
    LOOP_END = 3
    PAN = 17
    HOLD = 35
    DECAY = 36
    SUSTAIN = 37
    INSTRUMENT = 41
    KEYS = 43
    VELOCITIES = 44
    ATTENUATION = 48
    SEMITONES = 51
    CENTS = 52
    SAMPLE = 53
    MODES = 54
    CENTS_PER_KEY = 56
    ROOT_KEY = 58


_COARSE = {_Kind.START: 4, _Kind.END: 12, _Kind.LOOP_START: 45, _Kind.LOOP_END: 50}
"""The generators that move each address in steps of 32768."""
_DEFAULTS: dict[int, int] = {_Kind.HOLD: -12_000, _Kind.DECAY: -12_000, _Kind.CENTS_PER_KEY: 100, _Kind.ROOT_KEY: -1}
_WHOLE_RANGE = 127 << 8

Generators = dict[int, int]


def read_soundfont(path: Path) -> list[Instrument]:
    """An instrument for each key of the first preset in the drum bank or, if there is none, of the first preset."""
    try:
        return _SoundFont(path).instruments()
    except (ValueError, LookupError) as error:
        raise AvbeatError(f"{path}: not a SoundFont, or a damaged or incomplete one") from error


class _SoundFont:
    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            if (head := file.read(12))[:4] != b"RIFF" or head[8:] != b"sfbk":
                raise ValueError("no SoundFont header")
            places = dict(_chunks(file, path.stat().st_size))
        self._samples_at, self._sample_bytes = places[b"smpl"]
        self._tables = {name: np.frombuffer(self._bytes(*places[name]), fields) for name, fields in _TABLES.items()}

    def instruments(self) -> list[Instrument]:
        presets = self._tables[b"phdr"][:-1]
        preset = int(np.lexsort((presets["program"], presets["bank"], presets["bank"] != _DRUM_BANK))[0])
        zones: defaultdict[int, list[Zone]] = defaultdict(list)
        names: dict[int, str] = {}
        for outer in self._zones(b"phdr", b"pbag", b"pgen", preset, _Kind.INSTRUMENT):
            for inner in self._zones(b"inst", b"ibag", b"igen", outer[_Kind.INSTRUMENT] % 2**16, _Kind.SAMPLE):
                header = self._tables[b"shdr"][inner[_Kind.SAMPLE] % 2**16]
                for key in _shared_range(_Kind.KEYS, outer, inner):
                    names.setdefault(key, header["name"].split(b"\0")[0].decode("latin-1"))
                    zones[key].append(self._zone(key, outer, _DEFAULTS | inner, header))
        return [Instrument(names[key], key, zones[key]) for key in sorted(zones)]

    def _zones(self, owners: bytes, bags: bytes, generators: bytes, index: int, last: _Kind) -> Iterator[Generators]:
        """A first zone that lacks the generator `last` is global: it holds the defaults of the others."""
        first_bag, end_bag = self._tables[owners]["bag"][index : index + 2].tolist()
        defaults: Generators = {}
        for bag in range(first_bag, end_bag):
            start, end = self._tables[bags]["generator"][bag : bag + 2]
            zone = dict(self._tables[generators][start:end].tolist())
            if last in zone:
                yield defaults | zone
            elif bag == first_bag:
                defaults = zone

    def _zone(self, key: int, outer: Generators, inner: Generators, header: np.void) -> Zone:
        def amount(kind: _Kind) -> int:  # A preset's amounts add to its instrument's.
            return inner.get(kind, 0) + outer.get(kind, 0)

        root_key = next(root for root in (inner[_Kind.ROOT_KEY], int(header["key"]), 60) if 0 <= root < 128)
        cents = (key - root_key) * amount(_Kind.CENTS_PER_KEY) + amount(_Kind.CENTS) + int(header["cents"])
        hold_s, decay_s = (2 ** (amount(kind) / 1200) for kind in (_Kind.HOLD, _Kind.DECAY))
        sustain = 10 ** (-max(amount(_Kind.SUSTAIN), 0) / 200)
        return Zone(
            functools.partial(self._read, header, inner),
            _shared_range(_Kind.VELOCITIES, outer, inner),
            gain=10 ** (-_ATTENUATION_DB * max(amount(_Kind.ATTENUATION), 0) / 20),
            pan=amount(_Kind.PAN) / 500,
            semitones=amount(_Kind.SEMITONES) + cents / 100,
            envelope=Envelope(hold_s, decay_s, sustain) if sustain < 1 else None,
        )

    def _read(self, header: np.void, zone: Generators) -> tuple[Samples, int]:
        first, last, rate_hz = int(header["start"]), int(header["end"]), int(header["rate_hz"])
        is_compressed = bool(header["type"] & _COMPRESSED)
        bytes_each = 1 if is_compressed else 2
        if not first < last <= self._sample_bytes // bytes_each or rate_hz not in _RATES_HZ:
            raise AvbeatError(f"{self._path}: one of its samples is damaged")
        content = self._bytes(self._samples_at + bytes_each * first, bytes_each * (last - first))
        if is_compressed:  # Its loop is then counted from its own start.
            from avbeat.media.file import read_start

            wave, first = read_start(content, LONGEST_S)[0], 0
        else:
            wave = np.frombuffer(content, "<i2")[:, None] / np.float32(2**15)
        addresses = (0, len(wave), int(header["loop_start"]) - first, int(header["loop_end"]) - first)
        start, end, loop_start, loop_end = (
            max(address + zone.get(fine, 0) + 2**15 * zone.get(coarse, 0), 0)
            for address, (fine, coarse) in zip(addresses, _COARSE.items(), strict=True)
        )
        longest = round(LONGEST_S * rate_hz)
        is_looped = zone.get(_Kind.MODES, 0) & 1 and loop_start < loop_end <= len(wave)
        if is_looped and zone.get(_Kind.SUSTAIN, 0) > 0:  # Without a decay, a drum's loop would never end.
            return np.concatenate((wave[start:loop_end], np.resize(wave[loop_start:loop_end], (longest, 1)))), rate_hz
        return wave[start:end][:longest], rate_hz

    def _bytes(self, start: int, count: int) -> bytes:
        with self._path.open("rb") as file:
            file.seek(start)
            return file.read(count)


def _chunks(file: BinaryIO, end: int) -> Iterator[tuple[bytes, tuple[int, int]]]:
    """The name, start and size of each chunk within the file's lists."""
    while len(head := file.read(8)) == 8:
        name, start, size = head[:4], file.tell(), int.from_bytes(head[4:], "little")
        if start + size > end or not name.strip().isalnum():
            return
        yield name, (start, size)
        file.seek(start + (4 if name == b"LIST" else size))
        if size % 2 and name != b"LIST" and file.read(1) not in (b"\0", b""):  # .sf3 leaves out the padding.
            file.seek(start + size)


def _shared_range(kind: _Kind, outer: Generators, inner: Generators) -> range:
    highs, lows = zip(*(divmod(zone.get(kind, _WHOLE_RANGE) % 2**16, 256) for zone in (outer, inner)), strict=True)
    return range(max(lows), min(*highs, 127) + 1)
