"""Music as notes on a grid of beats, and excerpts of labelled MIDI files in that form."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path

import mido
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from .material import UNKNOWN, Times, read_labels

START, END, PITCH, VELOCITY = range(4)
DRUM_CHANNEL = 9
SUSTAIN_PEDAL = 64
FEWEST_NOTES = 8
FASTEST_COMPOUND_BPM = 100

# General MIDI programs, repeated to weight the draw.
GUITARS = (24, 25, 25, 26, 27, 27, 27, 28, 29, 30)
BASSES = (32, 33, 33, 33, 34, 34, 35, 36, 38, 39)
KEYS = (0, 0, 0, 1, 2, 4, 5, 7, 16, 17, 18)
PADS = (48, 49, 50, 52, 61, 62, 81, 88, 89, 90, 21)
LEADS = (52, 53, 53, 54, 54, 85, 22, 26, 27, 29, 30, 40, 56, 59, 65, 66, 71, 73, 80, 81, 11, 0)
KITS = (0, 0, 0, 8, 8, 16, 16, 24, 25, 32, 40)


@dataclass(frozen=True)
class Part:
    """One instrument. `notes` is (n, 4): start and end in beats, MIDI pitch, velocity."""

    role: str  # drums, bass, chords, voice or rest; parts of one role are rendered into one stem
    program: int
    notes: Times


@dataclass(frozen=True)
class Piece:
    """Parts, with the place in the bar of each beat and the tempo as written."""

    parts: list[Part]
    positions: NDArray[np.int64]
    bpm: float
    compound: bool = False
    swung: int = UNKNOWN
    section_starts: tuple[int, ...] = ()  # in beats


def _read_notes(path: Path) -> tuple[dict[int, list[list[float]]], dict[int, int]]:
    """Notes in seconds and the program of each channel. The pedal lengthens notes."""
    notes: dict[int, list[list[float]]] = {}
    programs: dict[int, int] = {}
    sounding: dict[tuple[int, int], list[float]] = {}
    pedalled: dict[int, list[list[float]]] = {}
    now = 0.0
    for message in mido.MidiFile(path, clip=True):
        now += message.time
        if message.type == "program_change":
            programs[message.channel] = message.program
        elif message.type == "control_change" and message.control == SUSTAIN_PEDAL:
            if message.value >= SUSTAIN_PEDAL:
                pedalled.setdefault(message.channel, [])
            else:
                for note in pedalled.pop(message.channel, []):
                    note[END] = now
        elif message.type in ("note_on", "note_off"):
            if ended := sounding.pop((message.channel, message.note), None):
                ended[END] = now
                pedalled.get(message.channel, []).append(ended)
            if message.type == "note_on" and message.velocity:
                sounding[message.channel, message.note] = note = [now, now + 1, message.note, message.velocity]
                notes.setdefault(message.channel, []).append(note)
    return notes, programs


@functools.cache
def read_piece(path: Path) -> Piece:
    """A MIDI file laid on the beats of the .beats file beside it."""
    beats, positions = read_labels(path.with_suffix(".beats"))
    if (earlier := 2 * beats[0] - beats[1]) > -0.05 and positions[0] == 2:  # a first beat at zero is often left out
        beats, positions = np.append(earlier, beats), np.append(1, positions)
    notes, programs = _read_notes(path)
    parts: list[Part] = []
    for channel, rows in notes.items():
        table = np.array(rows)
        table = table[(table[:, START] > beats[0] - 0.05) & (table[:, START] < beats[-1])]
        table[:, :PITCH] = np.interp(table[:, :PITCH], beats, np.arange(len(beats)))
        program = programs.get(channel, 0)
        role = "drums" if channel == DRUM_CHANNEL else "bass" if min(BASSES) <= program <= max(BASSES) else "rest"
        if parts and (parts[-1].role, parts[-1].program) == (role, program):  # a channel for each string
            table = np.concatenate([parts.pop().notes, table])
        parts.append(Part(role, program, table))
    bpm = float(60 / np.median(np.diff(beats)))
    may_be_compound = bpm < FASTEST_COMPOUND_BPM or positions.max() == 2  # A jig is quick, and has two beats.
    return Piece(parts, positions, bpm, bool(may_be_compound and _moves_in_triplets(parts)))


def _moves_in_triplets(parts: list[Part]) -> bool:
    """Whether the middle note of a beat's three is played too, which a shuffle leaves out."""
    fractions = np.concatenate([part.notes[:, START] % 1 for part in parts])
    second, half, third = (int(np.sum(np.abs(fractions - place) < 0.04)) for place in (1 / 3, 1 / 2, 2 / 3))
    return second > max(0.35 * third, 2 * half, 0.06 * len(fractions))


def excerpt(piece: Piece, seconds: float, rng: Generator) -> Piece:
    """About `seconds` from the start or a downbeat on. One pitched part, likely a busy one, becomes `chords`."""
    count = min(round(seconds * piece.bpm / 60), len(piece.positions))
    downbeats = np.flatnonzero(piece.positions[: len(piece.positions) - count + 1] == 1)
    first = int(rng.choice(downbeats)) if len(downbeats) and rng.random() < 0.7 else 0
    parts = []
    for part in piece.parts:
        inside = (part.notes[:, START] > first - 0.1) & (part.notes[:, START] < first + count - 1)
        if inside.sum() >= FEWEST_NOTES:
            parts.append(replace(part, notes=part.notes[inside] - [first, first, 0, 0]))
    weights = np.array([len(part.notes) * (part.role == "rest") for part in parts], dtype=float)
    if weights.any():
        chosen = rng.choice(len(parts), p=weights / weights.sum())
        parts[chosen] = replace(parts[chosen], role="chords")
    return replace(piece, parts=parts, positions=piece.positions[first : first + count])


def reorchestrate(piece: Piece, rng: Generator) -> Piece:
    """The same notes in another key and often on other instruments."""
    key = rng.integers(-4, 5)
    parts = []
    for part in piece.parts:
        is_guitar = min(GUITARS) <= part.program <= max(GUITARS)
        choices = {"drums": KITS, "bass": BASSES, "chords": GUITARS + KEYS, "rest": LEADS + KEYS}[part.role]
        program = int(rng.choice(GUITARS if is_guitar else choices)) if rng.random() < 0.55 else part.program
        parts.append(Part(part.role, program, part.notes + np.array([0, 0, key * (part.role != "drums"), 0])))
    return replace(piece, parts=parts)
