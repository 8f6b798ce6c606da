"""A guitar or bass from plucked-string waveguides (Karplus and Strong, 1983; Jaffe and Smith, 1983).

Unlike a SoundFont, it gives every take another instrument and every note another attack, with palm muting, dead
notes, hammer-ons, and the noises of pick and frets.
"""

import math

import numpy as np
import scipy.signal
from numpy.random import Generator

from avbeat.audio.spectrogram import Floats
from avbeat.kernels import kernel

from .material import RATE_HZ, Times
from .parts import END, PITCH, START, VELOCITY

DEAD_NOTE_SECONDS = 0.045  # A shorter note is a scratch on a muted string.
RELEASE_DECAYS = 6


@kernel
def add_string(
    excitation: Floats, period: float, loss: float, dullness: float, held: int, release: float, out: Floats
) -> None:
    """Add a string that rings with `period` samples to `out`; after `held` samples it fades with the time `release`.

    On each round trip the wave keeps the share `loss`, and passes a one-pole low-pass whose pole is `dullness`.
    """
    delay = max(period - dullness / (1 - dullness), 2.0)
    whole, fraction = int(delay), delay % 1
    wave = np.zeros(len(out) + whole + 1, np.float32)
    smooth, gain, fade = 0.0, 1.0, math.exp(-1 / release)
    for index in range(len(out)):
        smooth += (1 - dullness) * ((1 - fraction) * wave[index + 1] + fraction * wave[index] - smooth)
        value = loss * smooth + (excitation[index] if index < len(excitation) else 0.0)
        wave[index + whole + 1] = value + 1e-15  # Denormal numbers are slow.
        gain *= fade if index >= held else 1.0
        out[index] += gain * value


def _pluck(period: float, position: float, softness: float, noisiness: float, rng: Generator) -> Floats:
    """One period of the force on the bridge, for a pluck at `position` along the string."""
    size = max(int(period), 4)
    harmonics = np.arange(1, size // 2 + 1)
    scatter = 1 + noisiness * (rng.standard_normal(len(harmonics)) + 1j * rng.standard_normal(len(harmonics)))
    spectrum = np.sin(np.pi * harmonics * position) / harmonics / (1 + (softness * harmonics / size) ** 2) * scatter
    return (np.fft.irfft(np.append(0, spectrum), size) * size).astype(np.float32)


def _noise(seconds: float, rng: Generator) -> Floats:
    size = int(seconds * RATE_HZ) + 2
    return rng.standard_normal(size, np.float32) * np.exp(np.linspace(0, -5, size, dtype=np.float32))


def _add(sound: Floats, event: Floats, at_seconds: float) -> None:
    target = sound[max(round(at_seconds * RATE_HZ), 0) :][: len(event)]
    target += event[: len(target)]


def _resonant_lowpass(sound: Floats, cutoff_hz: float, rng: Generator) -> Floats:
    """A pickup with its cable and tone control."""
    radius, angle = rng.uniform(0.2, 0.6) ** (2 * np.pi * cutoff_hz / RATE_HZ), 2 * np.pi * cutoff_hz / RATE_HZ
    result: Floats = scipy.signal.lfilter([1, 1], [1, -2 * radius * np.cos(angle), radius**2], sound)
    return result


def _body(sound: Floats, rng: Generator) -> Floats:
    """A wooden body: two strong low modes, and many short ones above them."""
    times = np.arange(RATE_HZ // 8) / RATE_HZ
    response = rng.standard_normal(len(times)) * np.exp(-times / rng.uniform(0.002, 0.012))
    response /= np.linalg.norm(response)
    response[0] += rng.uniform(0.3, 1.5)
    for mode_hz in (rng.uniform(90, 125), rng.uniform(180, 250)):
        response += rng.uniform(0, 0.012) * np.sin(2 * np.pi * mode_hz * times) * np.exp(-times / 0.025)
    coloured: Floats = scipy.signal.oaconvolve(sound, response.astype(np.float32))[: len(sound)]
    return coloured


def _damped_before_each_pluck(notes: Times, seconds: float) -> Times:
    """The notes in order, each ending when the pick touches its string again."""
    notes, next_start = notes[np.argsort(notes[:, START])], dict[int, float]()
    for note in notes[::-1]:
        touched = next_start.get(round(note[PITCH]), np.inf) - seconds
        note[END] = max(min(note[END], max(touched, note[START] + DEAD_NOTE_SECONDS)), note[START] + 0.005)
        next_start[round(note[PITCH])] = note[START]
    return notes


def play_strings(notes: Times, seconds: float, rng: Generator, *, acoustic: bool, bass: bool) -> Floats:
    """Mono sound of notes that are timed in seconds, on an instrument and by a player drawn at random."""
    notes = _damped_before_each_pluck(notes, rng.uniform(0, 0.035))
    strings, noises = np.zeros((2, int(seconds * RATE_HZ)), np.float32)
    ring_s, dullness = 10 ** rng.uniform(-0.3, 0.5), rng.uniform(0.3, 0.9) if bass else rng.uniform(0.03, 0.5)
    position, softness = rng.uniform(0.08, 0.3), 10 ** (rng.uniform(0.7, 2) if bass else rng.uniform(0.2, 1.3))
    release_s, click, handling = rng.uniform(0.006, 0.04), 10 ** rng.uniform(-2.2, -0.3), 10 ** rng.uniform(-2.7, -1)
    palm_mutes, slurs, dynamics = rng.random() < 0.25, rng.choice([0, 0.15, 0.4]), rng.uniform(0.8, 2.2)
    muted_below = np.quantile(np.append(notes[:, VELOCITY], 0), rng.uniform(0.4, 1)) * palm_mutes
    tuning, string_gains = rng.normal(0, 0.15) + rng.normal(0, 0.04, 128), rng.lognormal(0, 0.2, 128)
    before = (-1.0, 0.0)
    for start, end, pitch, velocity in notes[notes[:, START] < seconds].tolist():
        key = int(np.clip(pitch, 0, 127))
        period = RATE_HZ / (440 * 2 ** ((min(pitch, 96) + tuning[key] - 69) / 12))
        force = (max(velocity, 10) / 100) ** dynamics * string_gains[key] * rng.lognormal(0, 0.12)
        decay_s, dull, soft, attack = ring_s * (period / 200) ** 0.4, dullness, softness / force**0.7, click
        if end - start < DEAD_NOTE_SECONDS:
            decay_s, soft, attack = 0.012, soft / 2, max(click, 0.25)
        elif velocity < muted_below and end - start < 0.4:
            decay_s, dull = rng.uniform(0.05, 0.12), (1 + dullness) / 2
        elif 0.06 < start - before[0] < 0.3 and 0 < abs(pitch - before[1]) <= 3 and rng.random() < slurs:
            soft, attack, force = soft * 3, 0.0, force * 0.65
        excitation = _pluck(period, position * rng.uniform(0.8, 1.2), soft, rng.uniform(0.05, 0.4), rng) * force
        first, held = max(round(start * RATE_HZ), 0), int(min(end - start, 7 * decay_s) * RATE_HZ)
        ringing = strings[first : first + held + int(RELEASE_DECAYS * release_s * RATE_HZ)]
        loss, dull = math.exp(-period / RATE_HZ / decay_s), dull * min(period / 120, 1)
        add_string(excitation.astype(np.float32), period, loss, dull, held, release_s * RATE_HZ, ringing)
        _add(noises, attack * force * rng.lognormal(0, 0.4) * _noise(rng.uniform(0.005, 0.04), rng), start - 0.003)
        if rng.random() < 0.3:  # the finger leaves the fret, or slides on the winding
            _add(noises, handling * rng.lognormal(0, 0.8) * _noise(rng.uniform(0.02, 0.25), rng), end - 0.02)
        before = (start, pitch)
    sound = strings + _resonant_lowpass(noises, rng.uniform(1200, 6000), rng).astype(np.float32) * np.float32(0.25)
    if acoustic:
        return _body(sound, rng)
    cutoff_hz = 10 ** rng.uniform(2.7, 3.6) if bass else rng.uniform(1800, 5500)
    return _resonant_lowpass(sound, cutoff_hz, rng).astype(np.float32)
