"""The built-in kit, synthesised.

A drum is a sum of parts: the modes of a head or a block, and bands of noise for sticks, wires and cymbals. A harder
stroke brings out the higher parts, and stretches a head, so that its pitch starts higher and falls. The room is two
responses of decaying noise, one for the mid and one for the side.

Recordings rely on these waves to take the drums out of the microphone. A change needs a new version in `packing.py`.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from avbeat.events import RATE_HZ, Drum, Samples
from avbeat.kit.kit import PANS, Kit, Layer, Sample, even_top_velocities, levelled
from avbeat.kit.variation import deviations_of

_FORCES = (0.2, 0.36, 0.52, 0.68, 0.84, 1.0)  # One layer each
_GLIDE_S = 0.03
_AUDIBLE_DECAYS = 7  # After seven time constants a part is 60 dB down.
_SEED = 1
_ROOM_S = 0.3


@dataclass(frozen=True)
class _Mode:
    """A decaying sine. At full force it starts `glide` above its pitch. Its level is `level` × force ** `bite`."""

    hz: float
    decay_s: float
    level: float
    bite: float = 0.0
    glide: float = 0.0


@dataclass(frozen=True)
class _Band:
    """Decaying noise. With `partials` it is that many sines at random pitches, which rings like metal."""

    low_hz: float
    high_hz: float
    decay_s: float
    level: float
    bite: float = 0.0
    partials: int = 0
    attack_s: float = 0.0002


_ROOM = _Band(160, 7000, decay_s=0.055, level=0.2, attack_s=0.012)  # A reverberation time of 0.4 s


def _tom(hz: float, decay_s: float) -> tuple[float, list[_Mode | _Band]]:
    """The overtones are those of an ideal round membrane."""
    return 5 * decay_s, [
        _Mode(hz, decay_s, 1.0, glide=0.35),
        _Mode(hz * 1.59, decay_s / 2, 0.4, 0.4, glide=0.3),
        _Mode(hz * 2.14, decay_s / 3, 0.25, 0.7, glide=0.3),
        _Mode(hz * 2.65, decay_s / 4, 0.15, 1.0, glide=0.3),
        _Band(300, 1500, 0.03, 0.12, 0.8),
        _Band(1500, 6000, 0.007, 0.16, 1.3),
    ]


_RECIPES: dict[Drum, tuple[float, list[_Mode | _Band]]] = {  # Length in seconds, and parts
    Drum.KICK: (0.4, [
        _Mode(54, 0.085, 1.0, glide=1.5),
        _Mode(108, 0.04, 0.35, 0.3, glide=1.0),
        _Mode(190, 0.02, 0.25, 0.6, glide=0.8),
        _Band(250, 1200, 0.014, 0.1, 0.8),
        _Band(1800, 6000, 0.005, 0.16, 1.4),
    ]),
    Drum.SNARE: (0.4, [
        _Mode(188, 0.045, 1.0, glide=0.22),
        _Mode(292, 0.035, 0.45, 0.4, glide=0.15),
        _Mode(408, 0.06, 0.16, 0.9, glide=0.08),
        _Band(350, 1600, 0.035, 0.26, 0.6),
        _Band(1600, 5500, 0.06, 0.3, 0.3, attack_s=0.001),
        _Band(5500, 12000, 0.05, 0.17, 0.9, attack_s=0.001),
        _Band(1000, 8000, 0.004, 0.3, 1.5),
    ]),
    Drum.RIM: (0.15, [
        _Mode(245, 0.022, 0.35),
        _Mode(520, 0.016, 0.8),
        _Mode(1180, 0.012, 0.7, 0.4),
        _Mode(1870, 0.009, 0.55, 0.8),
        _Band(1500, 7500, 0.005, 0.35, 1.1),
        _Band(2500, 8000, 0.025, 0.03, 0.5),
    ]),
    Drum.HAT: (0.18, [
        _Band(350, 2500, 0.012, 0.22, partials=25),
        _Band(3000, 7500, 0.022, 0.6, 0.2, partials=90),
        _Band(7000, 14000, 0.028, 1.0, 0.8),
    ]),
    Drum.OPEN_HAT: (0.9, [
        _Band(400, 2500, 0.12, 0.16, partials=30),
        _Band(3000, 7500, 0.2, 0.65, 0.2, partials=140),
        _Band(7000, 14000, 0.17, 0.85, 0.8),
        _Band(3000, 12000, 0.008, 0.9, 0.6),
    ]),
    Drum.PEDAL_HAT: (0.14, [
        _Band(250, 1500, 0.012, 0.45, partials=20, attack_s=0.001),
        _Band(2500, 6500, 0.018, 0.8, 0.2, partials=70, attack_s=0.002),
        _Band(6000, 12000, 0.02, 0.6, 0.9, attack_s=0.002),
    ]),
    Drum.LOW_TOM: _tom(82, 0.17),
    Drum.MID_TOM: _tom(116, 0.14),
    Drum.HIGH_TOM: _tom(155, 0.11),
    Drum.CRASH: (2.4, [
        _Band(330, 1800, 0.75, 0.3, partials=70),
        _Band(1800, 5000, 0.6, 0.7, 0.3, partials=400, attack_s=0.006),
        _Band(4500, 9000, 0.45, 0.75, 0.7, attack_s=0.015),
        _Band(9000, 15000, 0.28, 0.45, 1.2, attack_s=0.025),
        _Band(600, 9000, 0.03, 1.1, 0.5),
    ]),
    Drum.RIDE: (1.6, [
        _Band(320, 2200, 0.6, 0.16, partials=35),
        _Band(2800, 6000, 0.4, 0.42, 0.2, partials=22),
        _Band(4000, 9000, 0.42, 0.25, 0.9, partials=300),
        _Band(8000, 14000, 0.14, 0.3, 1.0, partials=120),
        _Band(3500, 12000, 0.01, 1.0, 0.5),
    ]),
    Drum.CLICK: (0.1, [
        _Mode(1050, 0.014, 1.0),
        _Mode(1720, 0.009, 0.7, 1.2),
        _Mode(2900, 0.005, 0.5, 2.0),
        _Band(2000, 7000, 0.002, 0.2, 1.0),
    ]),
}  # fmt: skip


@functools.lru_cache(maxsize=4)
def synthesised_kit(rate_hz: int) -> Kit:
    """The built-in kit. Its waveforms are the same on every run and at every rate."""
    return Kit(RATE_HZ, {drum: synthesised_drum(drum) for drum in Drum}).at_rate(rate_hz)


@functools.cache
def synthesised_drum(drum: Drum) -> tuple[Layer, ...]:
    """One drum of the built-in kit, at `RATE_HZ`."""
    dry, responses = _dry_strokes()[drum], _room()
    frames = dry.shape[1] + responses.shape[1]
    size = 2**12 * math.ceil(frames / 2**12)
    wet = np.fft.irfft(np.fft.rfft(dry, size)[:, None] * np.fft.rfft(responses, size))[..., :frames]
    wet[:, 0, : dry.shape[1]] += dry
    strokes = (levelled(drum, stroke) for stroke in wet)
    return _layers([Sample(mid, PANS[drum], width, deviations_of(mid)) for mid, width in strokes])


def dry_kit() -> Kit:
    """The kit without its room and its variation. That is how recordings heard it which hold no kit of their own."""
    return Kit(
        RATE_HZ, {drum: _layers([Sample(mid, PANS[drum]) for mid in dry]) for drum, dry in _dry_strokes().items()}
    )


def _layers(samples: list[Sample]) -> tuple[Layer, ...]:
    return tuple(Layer(top, (one,)) for top, one in zip(even_top_velocities(len(samples)), samples, strict=True))


@functools.cache
def _dry_strokes() -> dict[Drum, Samples]:
    """(forces, frames) for each drum."""
    random = np.random.default_rng(_SEED)
    return {drum: _strokes(drum, random) for drum in Drum}


def _strokes(drum: Drum, random: np.random.Generator) -> Samples:
    length_s, parts = _RECIPES[drum]
    times = _times(length_s)
    forces = np.array(_FORCES, np.float32)[:, None]
    strokes = np.zeros((len(forces), len(times)), np.float32)
    for part in parts:
        audible = times[: round(_AUDIBLE_DECAYS * part.decay_s * RATE_HZ)]
        wave = _sine(part, audible, forces) if isinstance(part, _Mode) else _noise(part, audible, random)
        strokes[:, : len(audible)] += part.level * forces**part.bite * (wave * np.exp(-audible / part.decay_s))
    return np.concatenate([levelled(drum, stroke[None]) for stroke in strokes])


@functools.cache
def _room() -> Samples:
    """(2, frames). In its band, each response passes `level` of the sound."""
    times, random = _times(_ROOM_S), np.random.default_rng(_SEED)
    responses = np.array([_noise(_ROOM, times, random) for _ in range(2)]) * np.exp(-times / _ROOM.decay_s)
    band_share = (_ROOM.high_hz - _ROOM.low_hz) / (RATE_HZ / 2)
    return responses * (_ROOM.level * math.sqrt(band_share) / np.linalg.norm(responses, axis=1, keepdims=True))


def _times(length_s: float) -> Samples:
    return (np.arange(round(length_s * RATE_HZ)) / RATE_HZ).astype(np.float32)


def _sine(mode: _Mode, times: Samples, forces: Samples) -> np.ndarray:
    """(forces, times). The phase is the integral of a pitch that falls exponentially to the mode's own."""
    gained_s = mode.glide * forces * _GLIDE_S * -np.expm1(-times / _GLIDE_S)
    return np.sin(2 * np.pi * mode.hz * (times + gained_s))


def _noise(band: _Band, times: Samples, random: np.random.Generator) -> np.ndarray:
    """(times,), with an RMS of 1 before the attack is shaped."""
    size = 1 << (len(times) - 1).bit_length()
    hz = np.fft.rfftfreq(size, 1 / RATE_HZ)[1:].astype(np.float32)
    gains = 1 / np.sqrt((1 + (band.low_hz / hz) ** 6) * (1 + (hz / band.high_hz) ** 8))  # Butterworth skirts
    if band.partials:
        chance = band.partials * hz[0] / (band.high_hz - band.low_hz)
        gains *= random.random(len(hz), np.float32) < chance
    spectrum = np.zeros(len(hz) + 1, np.complex64)
    spectrum[1:] = gains * random.standard_normal(2 * len(hz), np.float32).view(np.complex64)
    noise = np.fft.irfft(spectrum)[: len(times)]
    return noise / noise.std() * -np.expm1(-times / band.attack_s)
