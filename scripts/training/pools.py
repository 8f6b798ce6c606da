"""The material of one folder in memory, sorted by what it is used for."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from avbeat.audio.spectrogram import BANDS, FRAME_RATE_HZ, Floats

from .material import POWER_OF_CODE, UNKNOWN, Recording
from .song import pick
from .stage_effects import equaliser, gain, shifted, trailing

JIG_BPM, QUICK_BPM = 85, 160
OFF_BEAT_SHARE, OFF_BEAT_KEPT = 0.2, 5
"""One in so many off-beat pieces is kept. With all of them, the network takes real players' beats for off-beats."""
NEVER_HELD_OUT = ("ambience", "kit")
RECORDED_POOLS = ("real", "popular", "separated", "model-labelled")
OWN_POOLS = (*RECORDED_POOLS, "pulse", "beatless", *NEVER_HELD_OUT)


def _with_meter(recording: Recording) -> Recording:
    """Labels don't say whether a meter is compound. It is not if little starts a third of the way through the beat."""
    if recording.compound != UNKNOWN or len(recording.beats) < 2:
        return recording
    rises = np.maximum(np.diff(recording.codes.max(axis=0).astype(np.float32), axis=0), 0).mean(axis=1)
    starts, lengths = recording.beats[:-1] * FRAME_RATE_HZ, np.diff(recording.beats) * FRAME_RATE_HZ
    quarter, third, half = (
        np.interp(starts + place * lengths, np.arange(len(rises)), rises).mean() for place in (1 / 4, 1 / 3, 1 / 2)
    )
    return replace(recording, compound=0) if third < max(quarter, half) else recording


def _is_off_beat(recording: Recording) -> bool:
    """Whether the chords or the bass start more notes on the off-beats than on the beats, for a good part of it."""
    if recording.notes is None or len(recording.beats) < 2:
        return False
    for role, marks in zip(recording.roles, recording.notes, strict=True):
        counts = np.interp(np.flatnonzero(marks) / FRAME_RATE_HZ, recording.beats, np.arange(len(recording.beats)))
        leaning = np.bincount((counts // 8).astype(int), np.cos(2 * np.pi * counts))
        if role in ("chords", "bass") and len(leaning) and np.mean(leaning < 0) > OFF_BEAT_SHARE:
            return True
    return False


def _copies(recording: Recording) -> int:
    """How often it is drawn: a real recording by its length up to 30 s, a rendered one more if its meter is rare.

    A fifth of the real ones are quick dances and bebop, from which the network would learn to double a slow song.
    """
    bpm = 60 / np.median(np.diff(recording.beats)) if len(recording.beats) > 1 else 0
    if recording.kind in RECORDED_POOLS:
        return 1 if bpm > QUICK_BPM else min(max(round(recording.codes.shape[1] / FRAME_RATE_HZ / 10), 1), 3)
    if recording.compound != 1:
        return 1 + recording.codes.shape[1] // (70 * FRAME_RATE_HZ) * (recording.kind != "ambience")
    return 5 if bpm > JIG_BPM else 2


def looped(recording: Recording, stem: int, frames: int, rng: Generator) -> Floats:
    """Played forwards from random places, so that a short recording does not repeat at a steady rate."""
    codes = recording.codes[stem, 2:]
    pieces = [codes[rng.integers(len(codes) // 2) :] for _ in range(2 * frames // len(codes) + 1)]
    return POWER_OF_CODE.take(np.concatenate(pieces)[:frames])


class Pools(defaultdict[str, list[Recording]]):
    """The training part of a folder, or the part held out. Rendered pieces are in `rendered`, some also in `band`."""

    def __init__(self, folder: Path, *, held_out: bool = False) -> None:
        super().__init__(list)
        self._folder, self._held_out = folder, held_out
        self._seen: set[Path] = set()
        self.refresh()

    def refresh(self) -> None:
        """Take in files that have appeared since the last look."""
        for path in sorted(set(self._folder.glob("*.npz")) - self._seen):
            self._seen.add(path)
            recording = Recording.load(path)
            if recording.kind in NEVER_HELD_OUT or recording.held_out == self._held_out:
                if len(self._seen) % OFF_BEAT_KEPT and _is_off_beat(recording):
                    continue
                recording = _with_meter(recording)
                for pool in self._pools_of(recording):
                    self[pool] += [recording] * _copies(recording)

    @staticmethod
    def _pools_of(recording: Recording) -> list[str]:
        if recording.roles in (["tuning"], ["pulsing"]):
            return recording.roles
        if recording.roles in (["talk"], ["crowd"], ["applause"]):
            return ["beatless", "people"]
        if recording.kind in OWN_POOLS:
            return [recording.kind]
        is_band = "drums" in recording.roles or "rest" in recording.roles
        return ["rendered", *["band"] * is_band, *["sung"] * ({"voice", "chords"} <= set(recording.roles))]

    def _hubbub(self, frames: int, rng: Generator) -> Floats:
        """Many real recordings at once, each at an unsteady speed: a real sound's texture, with no beat in it."""
        total = np.zeros((frames, BANDS), np.float32)
        for _ in range(rng.integers(4, 8)):
            codes = pick(self["real"], rng).codes[0]
            rows = rng.integers(len(codes)) + np.cumsum(np.repeat(rng.lognormal(0, 0.5, frames // 10 + 1), 10))
            power = POWER_OF_CODE.take(codes[rows[:frames].astype(int) % len(codes)])
            total += shifted(power, int(rng.integers(-4, 5)))
        return trailing(total, rng.uniform(0.3, 0.85)) * equaliser(5, rng)

    def noise(self, frames: int, rng: Generator, *, may_pulse: bool = False) -> Floats:
        """Sound with no beat to play to, at a mean power of one."""
        total = np.full((frames, BANDS), 1e-9, np.float32)
        names = ("beatless",) * 5 + ("ambience",) * 3 + ("real",) + (("pulsing",) if may_pulse else ())
        for layer in range(rng.choice([1, 1, 2, 3])):
            if not self[name := pick(names, rng)]:
                continue
            if name == "real":
                power = self._hubbub(frames, rng)
            else:
                chosen = max((pick(self[name], rng) for _ in range(2)), key=lambda one: one.codes.size)
                power = shifted(looped(chosen, 0, frames, rng), int(rng.integers(-6, 7))) * equaliser(4, rng)
            total += power * (gain(-20, 0, rng) if layer else 1.0) / (power.mean() + 1e-9)
        return total / total.mean()

    def no_music(self, frames: int, rng: Generator) -> tuple[Floats, int]:
        """What is heard between songs; and 1 if that is tuning up or people, or UNKNOWN for any noise."""
        if self[name := pick(("tuning", "people", "any"), rng)]:
            power = shifted(looped(pick(self[name], rng), 0, frames, rng), int(rng.integers(-3, 4))) * equaliser(3, rng)
            return power + self.noise(frames, rng) * gain(-40, -3, rng) * np.float32(rng.random() < 0.4), 1
        return self.noise(frames, rng), UNKNOWN
