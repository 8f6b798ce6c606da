"""Turns a piece into sound as a player would: drifting tempo, loose timing, an amplifier and a room."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.signal
from numpy.random import Generator

from avbeat.audio.spectrogram import FRAME_RATE_HZ, Floats

from .equipment import amplified, in_room, overdriven, through_a_phone
from .material import Recording, Times, encode
from .parts import END, FEWEST_NOTES, GUITARS, PITCH, START, VELOCITY, Part, Piece
from .sampler import Slices, play_slices
from .singer import sing
from .song import pick
from .strings import play_strings
from .synthesizer import Synthesizer

LEAD_IN_SECONDS = 0.3
RING_SECONDS = 5.0
SAME_STRUM_SECONDS = 0.05
LAST_CHORD_CHANCE = 0.3
RITARDANDO_CHANCE = 0.5
FREE_INTRODUCTION_CHANCE = 0.1
REAL_NOTES_CHANCE = 0.33
MODELLED_STRINGS_CHANCE = 0.65
VALVE_AMPLIFIER_CHANCE = 0.4
PHONE_CHANCE = 0.08
OVERDRIVEN_PROGRAM = 29
ACOUSTIC_PROGRAMS = (24, 25, 32)


@dataclass(frozen=True)
class Studio:
    """What rendering draws on."""

    synthesizers: list[Synthesizer]
    rooms: list[Floats]
    sentences: list[Floats]
    real_notes: list[Slices]


def beat_times(count: int, bpm: float, rng: Generator, change_chance: float = 0.1, at: Sequence[int] = ()) -> Times:
    """`count` beats: steady or wandering, and now and then with a ramp in tempo, or a step, best `at` a section."""
    wander = rng.normal(0, rng.choice([0, 0.001, 0.003, 0.005, 0.008]), count)
    log_period = scipy.signal.lfilter([1], [1, -0.985], wander)
    if rng.random() < change_chance:
        is_step = rng.random() < 0.5
        start = pick(at[1:], rng) - 1 if is_step and len(at) > 1 else rng.uniform(0.25, 0.7) * count
        progress = np.clip((np.arange(count) - start) / (1 if is_step else rng.uniform(6, 40)), 0, 1)
        log_period += rng.uniform(-0.35, 0.35) * (1 if is_step else 0.6) * progress
    periods = 60 / bpm * np.exp(log_period - log_period.mean())
    return LEAD_IN_SECONDS + np.cumsum(periods) - periods


def _with_ritardando(beats: Times, rng: Generator) -> Times:
    """The last bars slow down, ever more so, to as little as half the tempo."""
    periods, count = np.diff(beats), min(pick((4, 6, 8, 8, 12, 16), rng), len(beats) // 2)
    periods[-count:] *= 1 + rng.uniform(0.15, 0.9) * np.linspace(1 / count, 1, count) ** rng.uniform(1, 2.5)
    return beats[0] + np.append(0, np.cumsum(periods))


def _free_playing(part: Part, seconds: float, rng: Generator) -> Times:
    """Some of the part's chords, rolled, and runs through their notes, with no beat. They are timed in seconds."""
    notes, time, at = [], LEAD_IN_SECONDS, 0.0
    runs, pace_s = rng.random(), rng.uniform(0.5, 1.6)
    while time < seconds - 0.8:
        pitches = np.unique(part.notes[np.argsort(np.abs(part.notes[:, START] - at))[:6], PITCH])
        gaps = np.full(len(pitches), rng.uniform(0.005, 0.09))
        if rng.random() < runs:
            pitches = np.resize(pitches if rng.random() < 0.6 else rng.permutation(pitches), rng.integers(2, 9))
            first_gap, last_gap = rng.uniform(0.1, 0.6, 2)
            gaps = np.geomspace(first_gap, last_gap, len(pitches)) * rng.lognormal(0, 0.3, len(pitches))
        starts = time + np.cumsum(gaps) - gaps
        time, at = starts[-1] + pace_s * rng.lognormal(0, 0.45), at + pick((2, 4, 4), rng)
        played = zip(starts, pitches, strict=True)
        notes += [
            (start, min(time, seconds), pitch, rng.uniform(55, 95)) for start, pitch in played if start < seconds - 0.6
        ]
    return np.array(notes)


def _loosen(part: Part, beats: Times, spread_seconds: float, rng: Generator) -> Part:
    """Notes in seconds. Notes struck together stay together."""
    notes = part.notes.copy()
    far = 100  # Notes outside the beats keep the first and the last tempo.
    before, after = beats[0] - far * (beats[1] - beats[0]), beats[-1] + far * (beats[-1] - beats[-2])
    notes[:, :2] = np.interp(notes[:, :2], [-far, *range(len(beats)), len(beats) - 1 + far], [before, *beats, after])
    slots = np.rint(np.maximum(part.notes[:, START], 0) * 4).astype(int)
    count = slots.max(initial=0) + 1
    habit = np.resize(rng.normal(0, spread_seconds / 2, 8), count)  # some places in the bar are always early or late
    leaning = scipy.signal.lfilter([0.25], [1, -0.97], rng.normal(0, spread_seconds * rng.uniform(0, 1.4), count))
    notes[:, :2] += (rng.normal(0, spread_seconds, count) + habit + leaning)[slots, None]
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


def _instrument(parts: list[Part], seconds: float, studio: Studio, rng: Generator) -> Floats:
    """The sound of one stem. Guitars and basses are modelled strings, slices of real takes, or a SoundFont's."""
    role, program, notes = parts[0].role, parts[0].program, parts[0].notes
    is_guitar = role == "chords" and program in GUITARS
    has_strings = (is_guitar or role == "bass") and len(parts) == 1
    if role == "voice":
        return sing(notes, seconds, studio.sentences, rng)
    if has_strings and studio.real_notes and rng.random() < REAL_NOTES_CHANCE:
        takes = [pick(studio.real_notes, rng) for _ in range(8)]
        sound = play_slices(notes, seconds, min(takes, key=lambda one: one.is_bass != (role == "bass")), rng)
    elif has_strings and rng.random() < MODELLED_STRINGS_CHANCE:
        sound = play_strings(notes, seconds, rng, acoustic=program in ACOUSTIC_PROGRAMS, bass=role == "bass")
    else:
        sound = pick(studio.synthesizers, rng).play(parts, seconds, int(rng.integers(90)) if role == "rest" else 0)
    if sound.std() < 1e-5:
        return sound
    if is_guitar and rng.random() < (0.9 if program >= OVERDRIVEN_PROGRAM else 0.25):
        gain = rng.random()
        return (
            amplified(sound, gain, rng) if rng.random() < VALVE_AMPLIFIER_CHANCE else overdriven(sound, 100**gain, rng)
        )
    return overdriven(sound, 10 ** rng.uniform(-0.5, 0.4), rng) if rng.random() < 0.25 else sound


def _note_frames(parts: list[Part], frames: int) -> np.ndarray:
    """Marks the frame in which each note or strum begins."""
    starts = np.sort(np.concatenate([part.notes[:, START] for part in parts]))
    first_frames = np.ceil(starts[np.diff(starts, prepend=-np.inf) > SAME_STRUM_SECONDS] * FRAME_RATE_HZ)
    return np.isin(np.arange(frames), first_frames)


def perform(piece: Piece, kind: str, source: str, studio: Studio, rng: Generator) -> Recording | None:
    """One stem for each role in the piece, or None if it is silent."""
    rings_out = bool(np.sum(piece.positions == 1) > 5 and rng.random() < LAST_CHORD_CHANCE)
    piece = _with_last_chord(piece, rng) if rings_out else piece
    beats = beat_times(len(piece.positions), piece.bpm, rng, at=piece.section_starts)
    beats = _with_ritardando(beats, rng) if rings_out and rng.random() < RITARDANDO_CHANCE else beats
    free_seconds = rng.uniform(4, 12) if rng.random() < FREE_INTRODUCTION_CHANCE else 0.0
    beats, spread_seconds = beats + free_seconds, rng.choice([0.001, 0.005, 0.009, 0.014, 0.02])
    written = [part for part in piece.parts if len(part.notes) >= FEWEST_NOTES]
    stems, played = {}, {}
    for role in dict.fromkeys(part.role for part in written):
        spread = spread_seconds * (0.5 if role == "drums" or kind == "guitarset" else 1)
        own = [part for part in written if part.role == role]
        played[role] = parts = [_loosen(part, beats, spread, rng) for part in own]
        if free_seconds and role in ("chords", "bass"):
            parts[0] = replace(parts[0], notes=np.r_[_free_playing(own[0], free_seconds, rng), parts[0].notes])
        sound = _instrument(parts, beats[-1] + RING_SECONDS * rings_out, studio, rng)
        if sound.std() > 1e-5:
            is_in_room = rng.random() < (0.12 if role == "bass" else 0.4)
            sound = in_room(sound, studio.rooms, rng) if is_in_room else sound
            is_by_phone = role == "chords" and rng.random() < PHONE_CHANCE
            stems[role] = encode(through_a_phone(sound, rng) if is_by_phone else sound)
    if not stems:
        return None
    frames = min(map(len, stems.values()))
    codes = np.stack([stem[:frames] for stem in stems.values()])
    notes = np.stack([_note_frames(played[role], frames) for role in stems])
    labels = beats, piece.positions, int(piece.compound), rings_out, piece.swung, notes
    return Recording(kind, source, list(stems), codes, *labels)
