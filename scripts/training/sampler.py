"""Real notes in made-up rhythms: a take of a lone guitar or bass is cut at its onsets, and the slices play a part.

That gives the attacks, noises and amplifiers of real playing, with beats that are known exactly.
"""

from typing import NamedTuple

import numpy as np
import scipy.ndimage
import scipy.signal
from numpy.random import Generator

from avbeat.audio.spectrogram import Floats

from .material import RATE_HZ, Times
from .parts import END, PITCH, START, VELOCITY

HOP = 110
BEFORE_ONSET = 2 * HOP
SHORTEST_S, CHORD_S = 0.13, 0.07
PITCHES = np.arange(28, 70)
FEWEST_SLICES = 25


class Slices(NamedTuple):
    """The notes or chords of one take, with the MIDI pitch of each one's root."""

    sounds: list[Floats]
    pitches: np.ndarray

    @property
    def is_bass(self) -> bool:
        return bool(np.median(self.pitches) < 40)


def _root(sound: Floats) -> int:
    """The pitch whose first harmonics stand out most from what lies between them."""
    spectrum = np.sqrt(np.abs(np.fft.rfft(sound[:8192] * np.hanning(min(len(sound), 8192)), 16_384)))
    bins = 440 * 2 ** ((PITCHES[:, None] - 69) / 12) * 16_384 / RATE_HZ
    on, off = (spectrum[np.rint(bins * (np.arange(1, 6) - less)).astype(int)] for less in (0, 0.5))
    return int(PITCHES[((on - off) / np.arange(1, 6) ** 0.5).sum(axis=1).argmax()])


def sliced(sound: Floats) -> Slices | None:
    """The take's plain notes, or None if it has too few."""
    magnitudes = np.abs(scipy.signal.stft(sound, nperseg=512, noverlap=512 - HOP)[2])[:200]
    levels = np.log1p(30 * magnitudes / magnitudes.mean(axis=1).max())
    flux = np.maximum(levels[:, 3:] - scipy.ndimage.maximum_filter1d(levels, 3, axis=0)[:, :-3], 0).sum(axis=0)
    peaks = scipy.signal.find_peaks(flux, prominence=0.3 * np.quantile(flux, 0.98), distance=12)[0]
    edges = np.maximum((peaks + 3) * HOP - BEFORE_ONSET, 0)
    sounds = [one for one in np.split(sound, edges)[1:-1] if len(one) > SHORTEST_S * RATE_HZ]
    sounds = [one / one[:2500].std() for one in sounds if one[:2500].std() > 0.5 * sound.std()]
    return Slices(sounds, np.array(list(map(_root, sounds)))) if len(sounds) >= FEWEST_SLICES else None


def _sustained(sound: Floats, speed: float, samples: int) -> Floats:
    """The slice at another speed. If it is too short, its second half goes back and forth, and fades."""
    places, half = np.arange(samples) * speed, (len(sound) - BEFORE_ONSET) // 2
    beyond = np.maximum(places - 2 * half, 0)
    places = np.where(beyond > 0, half + np.abs(beyond % (2 * half) - half), places)
    fall = min(sound[half : 3 * half // 2].std() / (sound[3 * half // 2 : 2 * half].std() + 1e-9), 3)
    evened = np.where(beyond > 0, max(fall, 1) ** (2 * (places / half - 2)) * np.exp(-beyond / RATE_HZ), 1)
    result: Floats = (np.interp(places, np.arange(len(sound)), sound) * evened).astype(np.float32)
    return result


def play_slices(notes: Times, seconds: float, slices: Slices, rng: Generator) -> Floats:
    """Mono sound of notes that are timed in seconds. Notes that begin together get one slice, for their lowest."""
    notes, sound = notes[np.argsort(notes[:, START])], np.zeros(int(seconds * RATE_HZ), np.float32)
    chords = np.split(notes, np.flatnonzero(np.diff(notes[:, START]) > CHORD_S / 2) + 1)
    pitches = slices.pitches + 12 * round((np.quantile(notes[:, PITCH], 0.3) - np.median(slices.pitches)) / 12)
    lengths_s, liking = np.array(list(map(len, slices.sounds))) / RATE_HZ, rng.gumbel(size=len(pitches))
    variety, release = rng.uniform(0.1, 1), int(rng.uniform(0.008, 0.04) * RATE_HZ)
    for chord, following in zip(chords, [*(one[0, START] for one in chords[1:]), seconds], strict=True):
        start, root = chord[0, START], chord[:, PITCH].min()
        length_s = max(min(chord[:, END].max(), following) - start, 0.03)
        fit = 2 * np.log(np.minimum(lengths_s / length_s, 1)) - np.abs(pitches - root) / 2
        index = int(np.argmax(fit + liking + variety * rng.gumbel(size=len(pitches))))
        semitones = np.clip(root - slices.pitches[index], -14, 9)
        target = sound[max(round(start * RATE_HZ) - BEFORE_ONSET // 2, 0) :][: int(length_s * RATE_HZ) + release]
        ramps = np.minimum(np.arange(len(target)) / HOP, np.arange(len(target), 0, -1) / release).clip(max=1)
        force = (max(chord[:, VELOCITY].mean(), 10) / 100) ** 1.3
        target += force * ramps * _sustained(slices.sounds[index], 2 ** (semitones / 12), len(target))
    return sound
