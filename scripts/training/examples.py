"""Draws training examples. Stems, rooms and noise are mixed as band power, which is far cheaper than mixing sound."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.signal
from numpy.random import Generator

from avbeat.audio.learned import spectrogram
from avbeat.audio.learned.layout import FRAMES_PER_STEP
from avbeat.audio.learned.spectrogram import BANDS, FRAME_RATE_HZ, Floats

from .material import POWER_OF_CODE, Recording, Times
from .targets import Targets, targets

FRAMES = 16 * FRAME_RATE_HZ
SHARES = {"real": 0.22, "rendered": 0.63, "pulse": 0.07, "beatless": 0.08}
BAND_CENTRES_HZ = spectrogram.band_edges_hz()[1:-1]
STRETCH = {"real": 0.24, "pulse": 0.0}  # largest change of log tempo
RENDERED_STRETCH = 0.06
STRETCHED_BPM = (55, 215)
# Which stems are heard. Over half of the draws have no drums, as our user has none.
LINE_UPS = (
    (0.38, ("drums", "bass", "chords", "rest")),
    (0.06, ("drums", "bass", "chords")),
    (0.02, ("drums",)),
    (0.11, ("bass", "chords", "rest")),
    (0.06, ("chords", "rest")),
    (0.24, ("chords",)),
    (0.13, ("bass",)),
)


@dataclass(frozen=True)
class Excerpt:
    """Band power (frames, BANDS) with its beats in seconds from the first frame."""

    power: Floats
    beats: Times
    positions: np.ndarray


def features(power: Floats) -> Floats:
    """(steps, BANDS, INPUT_CHANNELS): each frame's log power relative to the running level, then its rise."""
    power = power[: len(power) // FRAMES_PER_STEP * FRAMES_PER_STEP]
    decay = [1, 1 / spectrogram.LEVEL_MEMORY_FRAMES - 1]
    total, weight = scipy.signal.lfilter([1], decay, [power.mean(axis=1), np.ones(len(power))])
    audible = (total / weight + spectrogram.LEVEL_FLOOR) * spectrogram.AUDIBLE_SHARE_OF_LEVEL
    loudness = spectrogram.LOG_SCALE * np.log(1 + power / audible[:, None].astype(np.float32))
    rise = spectrogram.RISE_SCALE * np.maximum(np.diff(loudness, axis=0, prepend=np.float32(0)), 0)
    return np.stack([plane[frame::FRAMES_PER_STEP] for frame in range(FRAMES_PER_STEP) for plane in (loudness, rise)], -1)


def _gain(low_db: float, high_db: float, rng: Generator) -> float:
    return float(10 ** (rng.uniform(low_db, high_db) / 10))


def _equaliser(spread_db: float, rng: Generator) -> Floats:
    knots = rng.normal(0, spread_db, 7) + np.linspace(-1, 1, 7) * rng.normal(0, spread_db)
    gains: Floats = (10 ** (np.interp(np.linspace(0, 6, BANDS), np.arange(7), knots) / 10)).astype(np.float32)
    return gains / gains[: 2 * BANDS // 3].mean()


def _shifted(power: Floats, bands: int) -> Floats:
    return power.take(np.clip(np.arange(BANDS) + bands, 0, BANDS - 1), axis=1)


def _reverberated(power: Floats, rng: Generator) -> Floats:
    decay = 1e-6 ** (1 / (rng.uniform(0.3, 2.0) * FRAME_RATE_HZ))
    tail: Floats = scipy.signal.lfilter(np.float32([0, 1 - decay]), np.float32([1, -decay]), power, axis=0)
    return power + tail * _gain(-12, 4, rng)


class Examples:
    """The material of one folder: its training part, or the part held out."""

    def __init__(self, folder: Path, *, held_out: bool = False) -> None:
        self._folder, self._held_out = folder, held_out
        self._seen: set[Path] = set()
        self.pools: dict[str, list[Recording]] = defaultdict(list)
        self._drummed: list[Recording] = []
        self._grain = np.random.default_rng(0).standard_normal((8 * FRAMES, BANDS), np.float32)
        self.refresh()

    def refresh(self) -> None:
        """Take in files that have appeared since the last look."""
        for path in sorted(set(self._folder.glob("*.npz")) - self._seen):
            self._seen.add(path)
            recording = Recording.load(path)
            if recording.kind == "ambience" or recording.held_out == self._held_out:
                kind = recording.kind if recording.kind in (*SHARES, "ambience") else "rendered"
                self.pools[kind].append(recording)
                if "drums" in recording.roles:
                    self._drummed.append(recording)

    def _looped(self, recording: Recording, stem: int, frames: int, rng: Generator) -> Floats:
        """Played forwards from random places, so that a short recording does not repeat at a steady rate."""
        codes = recording.codes[stem, 2:]
        pieces = [codes[rng.integers(len(codes) // 2) :] for _ in range(2 * frames // len(codes) + 1)]
        return POWER_OF_CODE.take(np.concatenate(pieces)[:frames])

    def noise(self, frames: int, rng: Generator, *, may_pulse: bool = False) -> Floats:
        """Sound with no beat to play to, at a mean power of one."""
        total = np.full((frames, BANDS), 1e-9, np.float32)
        for layer in range(rng.choice([1, 1, 2, 3])):
            pool = self.pools["ambience" if rng.random() < 0.35 else "beatless"]
            pool = [one for one in pool if may_pulse or one.roles != ["pulsing"]]
            if pool:
                chosen = max((pool[index] for index in rng.integers(len(pool), size=2)), key=lambda one: one.codes.size)
                power = _shifted(self._looped(chosen, 0, frames, rng), rng.integers(-6, 7)) * _equaliser(4, rng)
                total += power * (_gain(-25, 0, rng) if layer else 1.0)
        return total / total.mean()

    def _stems(self, recording: Recording, rows: slice, roles: tuple[str, ...], rng: Generator) -> Floats:
        heard = [role for role in recording.roles if role in roles] or recording.roles
        stems = {role: recording.codes[index, rows] for index, role in enumerate(recording.roles)}
        power = sum(POWER_OF_CODE.take(stems[role]) * (_equaliser(3, rng) * _gain(-9, 3, rng)) for role in heard)
        assert isinstance(power, np.ndarray)
        if "drums" not in heard and "drums" in stems and rng.random() < 0.3:
            power += POWER_OF_CODE.take(stems["drums"]) * (_equaliser(6, rng) * _gain(-48, -22, rng))
        elif "drums" not in heard and self._drummed and rng.random() < 0.1:  # bleed that is out of time
            other = self._drummed[rng.integers(len(self._drummed))]
            power += self._looped(other, other.roles.index("drums"), len(power), rng) * _gain(-50, -28, rng)
        return power

    def music(self, recording: Recording, roles: tuple[str, ...], rng: Generator) -> Excerpt:
        """At most FRAMES of the recording, stretched and transposed."""
        bpm = 60 / np.median(np.diff(recording.beats))
        limits = np.log(np.array(STRETCHED_BPM) / bpm)
        most = STRETCH.get(recording.kind, RENDERED_STRETCH)
        speed = float(np.exp(np.clip(np.clip(rng.triangular(-1, 0, 1) * most, *limits), -most, most)))
        labelled = min(recording.codes.shape[1], int(recording.beats[-1] * FRAME_RATE_HZ))
        needed = min(int(FRAMES * speed) + 2, labelled)
        first = 0 if rng.random() < 0.15 else int(rng.integers(labelled - needed + 1))
        power = self._stems(recording, slice(first, first + needed), roles, rng)
        if speed != 1:
            index, share = np.divmod(np.arange(0, needed - 1, speed, dtype=np.float32)[:FRAMES], 1)
            rows = np.minimum(index.astype(int), needed - 2)
            # Squaring the later frame's share keeps an onset from showing before its time.
            power = power[rows] + (power[rows + 1] - power[rows]) * share[:, None] ** 2
        power = _shifted(power[:FRAMES], rng.integers(-5, 6) if recording.kind == "real" else rng.integers(-2, 3))
        return Excerpt(power / (power.mean() + 1e-9), (recording.beats - first / FRAME_RATE_HZ) / speed, recording.positions)

    def _through_a_microphone(self, power: Floats, rng: Generator) -> Floats:
        power = power * _equaliser(rng.uniform(0, 6), rng)
        if rng.random() < 0.2:  # a compressor
            loudness = scipy.signal.lfilter([0.3], [1, -0.7], power.mean(axis=1)) + 0.1 * power.mean() + 1e-9
            power *= (loudness ** -rng.uniform(0.2, 0.8)).astype(np.float32)[:, None]
        if rng.random() < 0.5:  # sounds that add, and lossy codecs, make each band flutter
            power *= np.exp(self._grain[rng.integers(7 * FRAMES) :][:FRAMES] * float(rng.uniform(0, 0.4)))
        if rng.random() < 0.2:  # a low sample rate
            power *= (1 / (1 + (BAND_CENTRES_HZ / rng.choice([3700, rng.uniform(2500, 8000)])) ** 60)).astype(np.float32)
        if rng.random() < 0.15:  # a small microphone
            power *= (1 / (1 + (rng.uniform(60, 300) / BAND_CENTRES_HZ) ** 4)).astype(np.float32)
        if rng.random() < 0.05:  # a section that is much louder or softer
            power[rng.integers(FRAMES) :] *= _gain(-14, 14, rng)
        return power

    def draw(self, rng: Generator) -> tuple[Floats, Targets]:
        """The features and targets of one example."""
        kinds = [kind for kind in SHARES if self.pools[kind]]
        shares = np.array([SHARES[kind] for kind in kinds])
        kind = kinds[rng.choice(len(kinds), p=shares / shares.sum())]
        if kind == "beatless":
            power = self.noise(FRAMES, rng)
            power[: rng.integers(FRAMES) * (rng.random() < 0.15)] = 0
            power = _reverberated(power, rng) if rng.random() < 0.3 else power
            return features(self._through_a_microphone(power, rng)), targets(np.zeros(0), np.zeros(0), np.zeros(FRAMES))
        line_up = LINE_UPS[rng.choice(len(LINE_UPS), p=[share for share, _ in LINE_UPS])][1]
        music = self.music(self.pools[kind][rng.integers(len(self.pools[kind]))], line_up, rng)
        start = int(rng.integers(FRAMES // 2)) if rng.random() < 0.1 else 0
        stop = min(start + len(music.power), rng.integers(FRAMES // 2, FRAMES) if rng.random() < 0.14 else FRAMES)
        power = np.zeros((FRAMES, BANDS), np.float32)
        power[start:stop] = music.power[: stop - start]
        loudness = power.mean(axis=1)
        if rng.random() < (0.1 if kind == "pulse" else 0.3):
            power = _reverberated(power, rng)
        if rng.random() < (0.3 if kind == "pulse" else 0.45):
            loud = len(line_up) > 2 and kind != "pulse" and rng.random() < 0.55
            power += self.noise(FRAMES, rng, may_pulse=stop == FRAMES and not start) * (
                _gain(-10, 4, rng) if loud else _gain(-40, -8, rng)
            )
        for gap in (power[:start], power[stop:]):
            if len(gap) and rng.random() < 0.65:
                gap += self.noise(len(gap), rng) * _gain(-15, 8, rng)
        loudness[stop:] = -1
        labels = targets(music.beats + start / FRAME_RATE_HZ, music.positions, loudness)
        return features(self._through_a_microphone(power, rng)), labels
