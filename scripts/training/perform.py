"""Turns a piece into sound as a player would: drifting tempo, loose timing, an amplifier and a room."""

import numpy as np
import scipy.signal
from numpy.random import Generator

from avbeat.audio.learned.spectrogram import Floats

from .material import RATE_HZ, Recording, Times, encode
from .parts import END, GUITARS, START, VELOCITY, Part, Piece
from .synthesizer import Synthesizer

LEAD_IN_SECONDS = 0.3
OVERDRIVEN_PROGRAM = 29


def beat_times(count: int, bpm: float, rng: Generator, change_chance: float = 0.14) -> Times:
    """`count` beats: machine-steady or wandering, and now and then with a step or a ramp in tempo."""
    log_period = np.cumsum(rng.normal(0, rng.choice([0, 0.001, 0.003, 0.008]), count))
    if rng.random() < change_chance:
        beats_taken = 1 if rng.random() < 0.5 else rng.uniform(6, 40)
        progress = np.clip((np.arange(count) - rng.uniform(0.25, 0.7) * count) / beats_taken, 0, 1)
        log_period += rng.uniform(-0.3, 0.3) * progress
    periods = 60 / bpm * np.exp(log_period - log_period.mean())
    return LEAD_IN_SECONDS + np.cumsum(periods) - periods[0]


def _loosen(part: Part, beats: Times, spread_seconds: float, rng: Generator) -> Part:
    """Notes in seconds. Notes struck together stay together."""
    notes = part.notes.copy()
    notes[:, :2] = np.interp(notes[:, :2], np.arange(-1, len(beats)), [2 * beats[0] - beats[1], *beats])
    slots = np.rint(np.maximum(part.notes[:, START], 0) * 4).astype(int)
    count = slots.max(initial=0) + 1
    notes[:, :2] += rng.normal(0, spread_seconds, count)[slots, None]
    notes[:, END] += rng.normal(0, spread_seconds, len(notes))
    notes[:, VELOCITY] += rng.normal(0, rng.uniform(0, 9), count)[slots] + rng.normal(0, 3, len(notes))
    return Part(part.role, part.program, notes)


def filtered(sound: np.ndarray, cutoff_hz: float, kind: str = "lowpass") -> Floats:
    """The sound through a second-order Butterworth filter."""
    result: Floats = scipy.signal.lfilter(*scipy.signal.butter(2, cutoff_hz, kind, fs=RATE_HZ), sound)
    return result.astype(np.float32)


def _amplifier(sound: Floats, drive: float, rng: Generator) -> Floats:
    """Uneven soft clipping with hiss, then a loudspeaker."""
    sound = sound / (sound.std() + 1e-9) + rng.standard_normal(len(sound), np.float32) * 10 ** rng.uniform(-4, -2)
    bias = rng.uniform(0, 0.4)
    return filtered(np.tanh(drive * sound + bias) - float(np.tanh(bias)), rng.uniform(2500, 6000))


def in_room(sound: Floats, rooms: list[Floats], rng: Generator) -> Floats:
    """The sound with the reverberation of a measured room, or of decaying noise."""
    if rooms and rng.random() < 0.4:
        tail = rooms[rng.integers(len(rooms))]
    else:
        times = np.arange(RATE_HZ) / RATE_HZ
        tail = filtered(rng.normal(size=RATE_HZ) * 1000 ** (-times / rng.uniform(0.2, 1.6)), rng.uniform(2000, 9000))
    response = (tail / np.linalg.norm(tail) * 10 ** rng.uniform(-0.8, 0.3)).astype(np.float32)
    response[0] += 1
    wet: Floats = scipy.signal.fftconvolve(sound, response)[: len(sound)]
    return wet


def perform(
    piece: Piece, kind: str, source: str, synthesizers: list[Synthesizer], rooms: list[Floats], rng: Generator
) -> Recording | None:
    """One stem for each role in the piece, or None if it is silent."""
    beats = beat_times(len(piece.positions), piece.bpm, rng)
    spread_seconds = rng.choice([0.001, 0.005, 0.009, 0.014, 0.02])
    stems = {}
    for role in dict.fromkeys(part.role for part in piece.parts):
        spread = spread_seconds * (0.5 if role == "drums" else 1)
        parts = [_loosen(part, beats, spread, rng) for part in piece.parts if part.role == role]
        vibrato = int(rng.integers(90)) if role == "rest" else 0
        sound = synthesizers[rng.integers(len(synthesizers))].play(parts, beats[-1], vibrato)
        if sound.std() < 1e-5:
            continue
        program = parts[0].program
        if role == "chords" and program in GUITARS and rng.random() < (0.7 if program >= OVERDRIVEN_PROGRAM else 0.3):
            sound = _amplifier(sound, 10 ** rng.uniform(0, 2), rng)
        elif rng.random() < 0.25:
            sound = _amplifier(sound, 10 ** rng.uniform(-0.5, 0.4), rng)
        stems[role] = encode(in_room(sound, rooms, rng) if rng.random() < (0.15 if role == "bass" else 0.4) else sound)
    if not stems:
        return None
    return Recording(kind, source, list(stems), np.stack(list(stems.values())), beats, piece.positions)
