"""What players do to a part in one section of a song: push it, play off the beat, thin it out, or rest."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from .parts import END, PITCH, START, Part, Piece
from .song import pick

NEAR_BEATS = 0.13
PUSH_CHANCE, OFF_BEAT_CHANCE, REST_CHANCE = 0.3, 0.05, 0.1


def _near(places: np.ndarray, targets: np.ndarray) -> np.ndarray:
    is_near: np.ndarray = (np.abs(places[:, None] - targets) < NEAR_BEATS).any(axis=1)
    return is_near


def _pushed(part: Part, beats: np.ndarray, early_beats: float) -> Part:
    """The notes on these `beats` come early, in place of those that were there, and are tied over."""
    notes = part.notes[~_near(part.notes[:, START], beats - early_beats)].copy()
    notes[_near(notes[:, END], beats), END] -= early_beats
    notes[_near(notes[:, START], beats), START] -= early_beats
    notes[:, END] = np.maximum(notes[:, END], notes[:, START] + 0.05)
    return replace(part, notes=notes)


def _without(part: Part, is_dropped: np.ndarray) -> Part:
    return replace(part, notes=part.notes[~is_dropped])


def syncopated(piece: Piece, start: int, end: int, rng: Generator) -> Piece:
    """The piece with its beats from `start` to `end` played in another way, now and then."""
    meter, parts = int(piece.positions.max()), piece.parts
    if meter == 4 and not piece.compound and rng.random() < PUSH_CHANCE:
        places = pick(((0,), (0,), (4,), (2,), (0, 2, 4, 6), (0, 4), (2, 6), (2, 4), (2, 4, 6), (3, 4)), rng)
        beats = np.array([beat for beat in range(max(start, 1), end) if (beat - start) % 8 in places], float)
        early_beats = 0.25 if piece.bpm < 115 and rng.random() < 0.35 else 0.5
        parts = [_pushed(part, beats, early_beats) if part.role != "drums" else part for part in parts]
    if start and not piece.compound and rng.random() < OFF_BEAT_CHANCE:
        beats = np.arange(start + 1, end)
        parts = [_without(one, _near(one.notes[:, START], beats) & (one.role != "drums")) for one in parts]
    if start and rng.random() < REST_CHANCE:
        first = max(end - meter * pick((1, 1, 2, 2, 4), rng) + pick((-0.2, 0.2, 0.2), rng), start)
        last = end - pick((0.2, 0.2, 0.7, 1.2), rng)
        parts = [_without(part, (part.notes[:, START] > first) & (part.notes[:, START] < last)) for part in parts]
    return replace(piece, parts=parts)


def with_bass(piece: Piece) -> Piece:
    """If the piece has no bass, one plays the lowest of the notes that begin together in its chords' lower half."""
    chords = next((part.notes for part in piece.parts if part.role == "chords"), None)
    if chords is None or any(part.role == "bass" for part in piece.parts):
        return piece
    low = chords[chords[:, PITCH] <= np.median(chords[:, PITCH])]
    low = low[np.argsort(low[:, START])]
    groups = np.split(low, np.flatnonzero(np.diff(low[:, START]) > NEAR_BEATS) + 1)
    notes = np.array([group[group[:, PITCH].argmin()] for group in groups])
    notes[:-1, END] = np.minimum(notes[:-1, END] + 0.5, notes[1:, START])
    notes[:, PITCH] = 28 + (notes[:, PITCH] - notes[:, PITCH].min() // 12 * 12 - 4) % 24
    return replace(piece, parts=[*piece.parts, Part("bass", 33, notes)])
