"""Draws training examples. Stems, rooms and noise are mixed as band power, which is far cheaper than mixing sound."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator

from avbeat.audio.learned.spectrogram import BANDS, FRAME_RATE_HZ, Floats

from .features import features
from .material import POWER_OF_CODE, Recording, Times
from .stagecraft import discounted, equaliser, gain, reverberated, shifted, tempo_change, through_a_microphone
from .targets import Targets, targets

FRAMES = 16 * FRAME_RATE_HZ
SHARES = {"real": 0.2, "rendered": 0.65, "pulse": 0.07, "beatless": 0.08}
TEMPO_CHANGE_CHANCE = 0.15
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
    rows: np.ndarray  # each frame's place in the recording


class Examples:
    """The material of one folder: its training part, or the part held out."""

    def __init__(self, folder: Path, *, held_out: bool = False) -> None:
        self._folder, self._held_out = folder, held_out
        self._seen: set[Path] = set()
        self.pools: dict[str, list[Recording]] = defaultdict(list)
        self._drummed: list[Recording] = []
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
                power = shifted(self._looped(chosen, 0, frames, rng), int(rng.integers(-6, 7))) * equaliser(4, rng)
                total += power * (gain(-25, 0, rng) if layer else 1.0)
        return total / total.mean()

    def _stems(self, recording: Recording, rows: slice, roles: tuple[str, ...], rng: Generator) -> Floats:
        heard = [role for role in recording.roles if role in roles] or recording.roles
        stems = {role: recording.codes[index, rows] for index, role in enumerate(recording.roles)}
        power = sum(POWER_OF_CODE.take(stems[role]) * (equaliser(3, rng) * gain(-9, 3, rng)) for role in heard)
        assert isinstance(power, np.ndarray)
        if "drums" not in heard and "drums" in stems and rng.random() < 0.3:
            power += POWER_OF_CODE.take(stems["drums"]) * (equaliser(6, rng) * gain(-48, -22, rng))
        elif "drums" not in heard and self._drummed and rng.random() < 0.1:  # bleed that is out of time
            other = self._drummed[rng.integers(len(self._drummed))]
            power += self._looped(other, other.roles.index("drums"), len(power), rng) * gain(-50, -28, rng)
        return power

    def music(self, recording: Recording, roles: tuple[str, ...], rng: Generator) -> Excerpt:
        """At most FRAMES of the recording, stretched and transposed."""
        bpm = 60 / np.median(np.diff(recording.beats))
        limits = np.log(np.array(STRETCHED_BPM) / bpm)
        most = STRETCH.get(recording.kind, RENDERED_STRETCH)
        speed = float(np.exp(np.clip(np.clip(rng.triangular(-1, 0, 1) * most, *limits), -most, most)))
        speeds = np.full(FRAMES, speed) * (tempo_change(FRAMES, rng) if rng.random() < TEMPO_CHANGE_CHANCE else 1)
        labelled = min(recording.codes.shape[1], int(recording.beats[-1] * FRAME_RATE_HZ))
        needed = min(int(speeds.sum()) + 2, labelled)
        first = 0 if rng.random() < 0.15 else int(rng.integers(labelled - needed + 1))
        power = self._stems(recording, slice(first, first + needed), roles, rng)
        places = np.cumsum(speeds) - speeds[0]
        rows, share = np.divmod(places[places < needed - 1], 1)
        rows = rows.astype(int)
        # Squaring the later frame's share keeps an onset from showing before its time.
        power = power[rows] + (power[rows + 1] - power[rows]) * np.float32(share[:, None] ** 2)
        power = shifted(power, int(rng.integers(-5, 6) if recording.kind == "real" else rng.integers(-2, 3)))
        far = 1e6  # Beats outside the excerpt keep its first and last speed.
        heard_at = np.interp(
            recording.beats * FRAME_RATE_HZ - first,
            [-far * speeds[0], *places, places[-1] + far * speeds[-1]],
            [-far, *range(FRAMES), FRAMES - 1 + far],
        )
        return Excerpt(power / (power.mean() + 1e-9), heard_at / FRAME_RATE_HZ, recording.positions, first + rows)

    def _own_drums(self, recording: Recording, music: Excerpt, rng: Generator) -> Floats:
        """Drums at a steady tempo of their own, or in time at first and then falling behind or running ahead."""
        frames = len(music.power)
        if "drums" in recording.roles and rng.random() < 0.7:
            parting = rng.integers(frames)
            drift = np.maximum(np.arange(frames) - parting, 0) * rng.uniform(-0.15, 0.15)
            rows = np.clip(music.rows + drift, 0, recording.codes.shape[1] - 1).astype(int)
            power = POWER_OF_CODE.take(recording.codes[recording.roles.index("drums"), rows])
        else:
            other = self._drummed[rng.integers(len(self._drummed))]
            power = self._looped(other, other.roles.index("drums"), frames, rng)
        power[: rng.integers(frames // 3)] = 0
        return power * equaliser(4, rng) * gain(-3, 10, rng)

    def draw(self, rng: Generator) -> tuple[Floats, Targets]:
        """The features and targets of one example."""
        kinds = [kind for kind in SHARES if self.pools[kind]]
        shares = np.array([SHARES[kind] for kind in kinds])
        kind = kinds[rng.choice(len(kinds), p=shares / shares.sum())]
        if kind == "beatless":
            power = self.noise(FRAMES, rng)
            power[: rng.integers(FRAMES) * (rng.random() < 0.15)] = 0
            power = reverberated(power, rng) if rng.random() < 0.3 else power
            return features(through_a_microphone(power, rng)), targets(np.zeros(0), np.zeros(0), np.zeros(FRAMES))
        line_up = LINE_UPS[rng.choice(len(LINE_UPS), p=[share for share, _ in LINE_UPS])][1]
        recording = self.pools[kind][rng.integers(len(self.pools[kind]))]
        music = self.music(recording, line_up, rng)
        is_a_band = kind == "real" or ("drums" in line_up and kind != "pulse")
        start = int(rng.integers(FRAMES // 2)) if rng.random() < 0.1 else 0
        stop = min(start + len(music.power), rng.integers(FRAMES // 2, FRAMES) if rng.random() < 0.14 else FRAMES)
        power = np.zeros((FRAMES, BANDS), np.float32)
        power[start:stop] = music.power[: stop - start]
        loudness = power.mean(axis=1)
        if rng.random() < (0.1 if kind == "pulse" else 0.45 if is_a_band else 0.3):
            power = reverberated(power, rng)
        if self._drummed and not is_a_band and rng.random() < 0.2:
            power[start:stop] = discounted(
                power[start:stop], self._own_drums(recording, music, rng)[: stop - start], rng
            )
        elif rng.random() < (0.6 if is_a_band else 0.35):
            loud = rng.random() < (0.7 if is_a_band else 0.2)
            power += self.noise(FRAMES, rng, may_pulse=stop == FRAMES and not start) * (
                gain(-8, 9 if is_a_band else 2, rng) if loud else gain(-40, -8, rng)
            )
        for gap in (power[:start], power[stop:]):
            if len(gap) and rng.random() < 0.65:
                gap += self.noise(len(gap), rng) * gain(-15, 8, rng)
        loudness[stop:] = -1
        labels = targets(music.beats + start / FRAME_RATE_HZ, music.positions, loudness)
        return features(through_a_microphone(power, rng)), labels
