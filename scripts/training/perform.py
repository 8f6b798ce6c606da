"""Turns a piece into sound as a player would: drifting tempo, loose timing, an amplifier and a room."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from avbeat.audio.spectrogram import Floats

from .equipment import amplified, in_room, overdriven, through_a_phone
from .material import Recording, Times, encode
from .parts import END, GUITARS, START, VELOCITY, Part, Piece
from .song import pick
from .strings import play_strings
from .synthesizer import Synthesizer

LEAD_IN_SECONDS = 0.3
RING_SECONDS = 5.0
LAST_CHORD_CHANCE = 0.2
MODELLED_STRINGS_CHANCE = 0.65
VALVE_AMPLIFIER_CHANCE = 0.6
PHONE_CHANCE = 0.15
OVERDRIVEN_PROGRAM = 29
ACOUSTIC_PROGRAMS = (24, 25, 32)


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
    far = 100  # Notes outside the beats keep the first and the last tempo.
    before, after = beats[0] - far * (beats[1] - beats[0]), beats[-1] + far * (beats[-1] - beats[-2])
    notes[:, :2] = np.interp(notes[:, :2], [-far, *range(len(beats)), len(beats) - 1 + far], [before, *beats, after])
    slots = np.rint(np.maximum(part.notes[:, START], 0) * 4).astype(int)
    count = slots.max(initial=0) + 1
    habit = np.resize(rng.normal(0, spread_seconds / 2, 8), count)  # some places in the bar are always early or late
    notes[:, :2] += (rng.normal(0, spread_seconds, count) + habit)[slots, None]
    notes[:, END] += rng.normal(0, spread_seconds / 2, len(notes))
    notes[:, VELOCITY] += rng.normal(0, rng.uniform(0, 9), count)[slots] + rng.normal(0, 3, len(notes))
    return Part(part.role, part.program, notes)


def _with_last_chord(piece: Piece, rng: Generator) -> Piece:
    """The piece up to a downbeat, whose notes are held on."""
    last = int(pick(np.flatnonzero(piece.positions == 1)[-3:].tolist(), rng))
    parts = []
    for part in piece.parts:
        notes = part.notes[part.notes[:, START] < last + 0.15].copy()
        notes[notes[:, END] > last + 0.1, END] = last + RING_SECONDS * piece.bpm / 60
        parts.append(replace(part, notes=notes))
    return replace(piece, parts=parts, positions=piece.positions[: last + 1])


def _instrument(parts: list[Part], seconds: float, synthesizers: list[Synthesizer], rng: Generator) -> Floats:
    """The sound of one stem. Guitars and basses are modelled strings more often than samples."""
    role, program = parts[0].role, parts[0].program
    is_guitar = role == "chords" and program in GUITARS
    if (is_guitar or role == "bass") and len(parts) == 1 and rng.random() < MODELLED_STRINGS_CHANCE:
        sound = play_strings(parts[0].notes, seconds, rng, acoustic=program in ACOUSTIC_PROGRAMS, bass=role == "bass")
    else:
        sound = pick(synthesizers, rng).play(parts, seconds, int(rng.integers(90)) if role == "rest" else 0)
    if sound.std() < 1e-5:
        return sound
    if is_guitar and rng.random() < (0.9 if program >= OVERDRIVEN_PROGRAM else 0.25):
        gain = rng.random()
        return (
            amplified(sound, gain, rng) if rng.random() < VALVE_AMPLIFIER_CHANCE else overdriven(sound, 100**gain, rng)
        )
    return overdriven(sound, 10 ** rng.uniform(-0.5, 0.4), rng) if rng.random() < 0.25 else sound


def perform(
    piece: Piece, kind: str, source: str, synthesizers: list[Synthesizer], rooms: list[Floats], rng: Generator
) -> Recording | None:
    """One stem for each role in the piece, or None if it is silent."""
    rings_out = bool(np.sum(piece.positions == 1) > 5 and rng.random() < LAST_CHORD_CHANCE)
    piece = _with_last_chord(piece, rng) if rings_out else piece
    beats = beat_times(len(piece.positions), piece.bpm, rng)
    spread_seconds = rng.choice([0.001, 0.005, 0.009, 0.014, 0.02])
    stems = {}
    for role in dict.fromkeys(part.role for part in piece.parts):
        spread = spread_seconds * (0.5 if role == "drums" or kind == "guitarset" else 1)
        parts = [_loosen(part, beats, spread, rng) for part in piece.parts if part.role == role]
        sound = _instrument(parts, beats[-1] + RING_SECONDS * rings_out, synthesizers, rng)
        if sound.std() > 1e-5:
            is_in_room = rng.random() < (0.12 if role == "bass" else 0.4)
            sound = in_room(sound, rooms, rng) if is_in_room else sound
            is_by_phone = role == "chords" and rng.random() < PHONE_CHANCE
            stems[role] = encode(through_a_phone(sound, rng) if is_by_phone else sound)
    if not stems:
        return None
    frames = min(map(len, stems.values()))
    codes = np.stack([stem[:frames] for stem in stems.values()])
    return Recording(kind, source, list(stems), codes, beats, piece.positions, int(piece.compound), rings_out)
