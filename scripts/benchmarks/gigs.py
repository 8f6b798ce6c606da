"""Labelled takes in 4/4 as a drummer meets them: after a quiet room, and with the player's variations."""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soxr

from avbeat.evaluate.clips import find_clips
from avbeat.evaluate.labels import Labels, read_labels
from avbeat.evaluate.steadiness import is_in_four
from avbeat.events import RATE_HZ, Action, Control, Input, Samples, Sound
from avbeat.media.file import read_mono
from scripts.experiments.room import PLAYER_RMS

ROOM_RMS = PLAYER_RMS / 100
_WAIT_S = (1, 3)
_TAP_ERROR_S = 0.02
_RAMP_S = (12, 18)
_OVERSAMPLING = 4
_BEFORE_A_NOTE_S = 0.03


@dataclass(frozen=True)
class Gig:
    """The labels and controls count from the first sample, which is `wait_s` before the recording's."""

    name: str
    samples: Samples
    labels: Labels
    controls: tuple[Control, ...] = ()
    wait_s: float = 0.0

    def in_a_quiet_room(self, *, counts_in: bool = False) -> "Gig":
        """After one to three seconds. A player who `counts_in` taps the first bar and marks the next 1."""
        random = np.random.default_rng(zlib.crc32(self.name.encode()))
        wait_s = random.uniform(*_WAIT_S)
        sound = np.pad(self.samples, (round(wait_s * RATE_HZ), 0))
        sound = sound * PLAYER_RMS / sound.std() + np.random.default_rng(0).normal(0, ROOM_RMS, len(sound))
        labels = Labels(self.labels.times + wait_s, self.labels.positions)
        taps = labels.times[np.argmax(labels.positions == 1) :][:5] + random.normal(0, _TAP_ERROR_S, 5)
        controls = tuple(map(Control, taps.tolist(), [Action.TAP] * 4 + [Action.ONE])) if counts_in else ()
        return Gig(self.name, sound.astype(np.float32), labels, controls, wait_s)

    def changing_pace(self, share: float) -> "Gig":
        """The player ends `share` faster, like a tape that speeds up."""
        old_s = np.arange(0, len(self.samples) / RATE_HZ + 1, 0.01)
        new_s = np.r_[0, np.cumsum(np.diff(old_s) / np.interp(old_s[:-1], _RAMP_S, (1, 1 + share)))]
        end_s = np.interp(len(self.samples) / RATE_HZ, old_s, new_s)
        fine = soxr.resample(self.samples, RATE_HZ, _OVERSAMPLING * RATE_HZ)
        places = np.interp(np.arange(0, end_s, 1 / RATE_HZ), new_s, old_s) * _OVERSAMPLING * RATE_HZ
        labels = Labels(np.interp(self.labels.times, old_s, new_s), self.labels.positions)
        return replace(self, samples=np.interp(places, np.arange(len(fine)), fine).astype(np.float32), labels=labels)

    def from_a_pickup(self) -> "Gig":
        first = int(np.argmax(self.labels.positions == 4))
        cut_s = max(self.labels.times[first] - _BEFORE_A_NOTE_S, 0)
        labels = Labels(self.labels.times[first:] - cut_s, self.labels.positions[first:])
        return replace(self, samples=self.samples[int(cut_s * RATE_HZ) :], labels=labels)

    def inputs(self) -> list[Input]:
        return [*self.controls, Sound(0.0, self.samples, RATE_HZ)]


def gigs_in(folders: Iterable[Path]) -> Iterator[Gig]:
    for clip in find_clips(list(folders)):
        if clip.recording and clip.labels_file and is_in_four(labels := read_labels(clip.labels_file)):
            yield Gig(clip.recording.stem, read_mono(clip.recording, RATE_HZ), labels)
