"""A singer: the spectral envelopes of spoken syllables, held for each note of a melody and given its pitch."""

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.signal
from numpy.random import Generator

from avbeat.audio.spectrogram import Floats

from .material import RATE_HZ, Times
from .parts import END, PITCH, START, VELOCITY
from .speech import talker

WINDOW, HOP = 512, 256
FRAME_S = HOP / RATE_HZ
CONSONANT_FRAMES = 8
ENVELOPE_BINS = 7
VOICED_BELOW_BIN = 60


def _stft(sound: np.ndarray) -> np.ndarray:
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(sound.astype(np.float32), HOP), WINDOW)[::HOP]
    spectra: np.ndarray = scipy.fft.rfft(frames * scipy.signal.get_window("hann", WINDOW).astype(np.float32))
    return spectra


def _pitch_curve(notes: Times, frames: int, rng: Generator) -> Times:
    """The MIDI pitch in each frame: it glides between notes, wanders, and has vibrato on the long ones."""
    times = np.arange(frames) * FRAME_S
    note = np.maximum(np.searchsorted(notes[:, START], times + 0.02) - 1, 0)
    pitches = notes[:, PITCH] - 12 * round((notes[:, PITCH].mean() - rng.uniform(50, 68)) / 12)
    curve = scipy.ndimage.uniform_filter1d((pitches + rng.normal(0, 0.15, len(notes)))[note], int(rng.integers(4, 14)))
    depth = rng.uniform(0, 0.6) * np.clip((times - notes[note, START]) / 0.5, 0, 1)
    wander = scipy.ndimage.gaussian_filter1d(rng.normal(0, 0.7, frames), 4)
    pitch: Times = curve + depth * np.sin(2 * np.pi * rng.uniform(4.5, 6.5) * times) + wander
    return pitch


def sing(notes: Times, seconds: float, sentences: list[Floats], rng: Generator) -> Floats:
    """Mono sound of a melody whose notes are timed in seconds. A vowel begins on its note, so consonants are early."""
    notes, frames = notes[np.argsort(notes[:, START])], int(seconds / FRAME_S)
    envelopes = scipy.ndimage.uniform_filter1d(np.abs(_stft(talker(sentences, 20, rng))) ** 2, ENVELOPE_BINS).clip(0)
    voiced = envelopes[:, :VOICED_BELOW_BIN].sum(axis=1)
    vowels = scipy.signal.find_peaks(voiced[3 * CONSONANT_FRAMES : -9], np.median(voiced), distance=10)[0]
    rows, gains = np.zeros(frames + 1, int), np.zeros(frames + 1, np.float32)
    for index, (start, end, velocity) in enumerate(notes[:, [START, END, VELOCITY]] / [FRAME_S, FRAME_S, 100]):
        vowel, span = vowels[index % len(vowels)] + 3 * CONSONANT_FRAMES, np.arange(frames + 1)
        span = span[max(int(start) - CONSONANT_FRAMES, 0) : max(int(end), 0) + 4]
        rows[span] = np.interp(
            span, [start - CONSONANT_FRAMES, start + 3, max(end, start + 4), end + 9], vowel + np.array([-11, 0, 2, 8])
        )
        gains[span] = velocity * rng.lognormal(0, 0.2) / np.sqrt(voiced[vowel])
    hz = 440 * 2 ** ((_pitch_curve(notes, frames, rng) - 69) / 12)
    turns = np.cumsum(np.repeat(hz, HOP)) / RATE_HZ
    harmonics = np.repeat(2 * np.floor(RATE_HZ / 2 / hz) - 1, HOP)
    angles = np.pi * (turns % 1) + 1e-6
    pulses = (np.sin(harmonics * angles) / np.sin(angles) - 1) / np.sqrt(harmonics)  # equal harmonics up to Nyquist
    voicing = (voiced / (envelopes.sum(axis=1) + 1e-12))[rows, None] ** 2
    breath = np.sqrt(1 - voicing + np.linspace(0, rng.uniform(0.05, 0.8), WINDOW // 2 + 1) ** 2).astype(np.float32)
    source = np.sqrt(voicing) * _stft(pulses) + breath * _stft(rng.standard_normal(len(pulses), np.float32))
    halves = scipy.fft.irfft(source * np.sqrt(envelopes[rows]) * scipy.ndimage.uniform_filter1d(gains, 3)[:, None])
    sound: Floats = (halves[1:, :HOP] + halves[:-1, HOP:]).ravel().astype(np.float32)
    return sound
