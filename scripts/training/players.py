"""What a guitarist, a bassist, a pianist or a singer might play over a song. Each gives a table of notes."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from .material import Times
from .song import Song, accents, pick, rhythm
from .styles import EIGHTHS, QUARTERS

LOW_E_BASS, LOW_E_GUITAR = 28, 40
OPEN_STRINGS = (40, 45, 50, 55, 59, 64)
BLUES_SCALE = (-7, -5, -2, 0, 3, 5, 6, 7, 10, 12, 15)
DEAD_NOTE_STEPS = 0.15
VOICINGS = ((0, 4, 7, 9, 11, 14), (0, 4, 7, 9, 11), (0, 4, 7, 9), (7, 9, 11), (0, 6, 9, 11), (9, 11, 14))
# Semitones over the root, beat by beat
BOOGIE_LINES = ((0, 4, 7, 9, 10, 9, 7, 4), (0, 4, 7, 9, 12, 9, 7, 4), (0, 4, 7, 4), (0, 4, 7, 9), (0, 12, 10, 7))
BOOGIE_TOPS = ((7, 9), (7, 9), (7, 9, 10, 9), (7, 7, 9, 7))


def _lengths(song: Song, steps: list[int], period: int, rng: Generator) -> Times:
    """How many steps each note lasts: the figure repeats its short and long notes too."""
    gaps = np.diff(steps, append=len(song.degrees))
    held = np.full(period, pick((0.5, 0.7, 0.9, 0.97, 1.0, 1.0), rng))
    if rng.random() < 0.4:
        held = np.where(rng.random(period) < 0.4, rng.uniform(0.3, 0.6), 1.0)
        held[0] = max(held[0], rng.random())
    lengths: Times = held[np.array(steps, int) % period] * np.minimum(gaps, pick((2, 4, 16, 16, 32), rng))
    return lengths


def line(song: Song, patterns: Sequence[str], lowest: int, shape: Sequence[int], rng: Generator) -> Times:
    """A repeating figure that follows the chords. `shape` holds the semitones sounded above each of its notes."""
    steps, period = rhythm(song, patterns, rng)
    beat, total = song.beat_steps, len(song.degrees)
    moves = rng.choice([0, 2, 4, 4, 7, -1, -3, 3, 1, 5], period) * (rng.random(period) < pick((0, 0.3, 0.6, 0.9), rng))
    moves[:: song.bar_steps] *= rng.random() < 0.15
    if rng.random() < 0.3:
        moves = np.repeat(moves[::beat], beat)
    elif rng.random() < 0.2:  # root and fifth
        moves = pick((4, -3), rng) * (np.arange(period) // (beat * pick((1, 2, 2), rng)) % 2)
    force, leading, ghosts = accents(song, period, rng), pick((0, 0.4, 0.9), rng), pick((0, 0, 0, 0.25), rng)
    notes = []
    for step, length in zip(steps, _lengths(song, steps, period, rng), strict=True):
        pitch, ahead = song.pitch(step, moves[step % period], lowest), min(step + beat, total - 1)
        if song.degrees[ahead] != song.degrees[step] and rng.random() < leading:  # walk to the next chord
            pitch = song.pitch(ahead, pick((-1, -1, 1, -2, -3), rng), lowest)
        notes += [(step, step + length, pitch + above, force[step % period]) for above in shape]
        if step - 1 not in steps and step and rng.random() < ghosts:
            notes.append((step - 1, step - 1 + DEAD_NOTE_STEPS, pitch, 70))
    return song.table(notes)


def riff(song: Song, patterns: Sequence[str], lowest: int, shape: Sequence[int], rng: Generator) -> Times:
    """A figure on the blues scale that keeps coming back to its root, and whose second ending may differ."""
    steps, period = rhythm(song, patterns, rng, variety=0.04)
    home, pedal = BLUES_SCALE.index(0), pick((0, 0.3, 0.6), rng)
    places, place = np.zeros(2 * period, int), home if rng.random() < 0.75 else int(rng.integers(len(BLUES_SCALE)))
    for step in range(2 * period):
        on_pedal = step and rng.random() < pedal * 1.5 * (1 - step % period / period)
        places[step] = home if on_pedal else place
        if step in steps:
            place = int(np.clip(place + pick((-2, -1, -1, 0, 0, 1, 1, 2), rng), 0, len(BLUES_SCALE) - 1))
    repeated = period - pick((0, song.beat_steps, period // 2), rng)
    places[period : period + repeated] = places[:repeated]
    force, follows = accents(song, period, rng), rng.random() < 0.35
    notes = []
    for step, length in zip(steps, _lengths(song, steps, period, rng), strict=True):
        place = places[step % (2 * period)]
        pitch = song.root(step - step % period if follows else 0, lowest + 2) + BLUES_SCALE[place]
        chugged = pedal and place == home and step % period
        pitch += 12 * (pitch < lowest - 2)
        notes += [(step, step + length, pitch + up, force[step % period] - 15 * bool(chugged)) for up in shape]
    return song.table(notes)


def boogie(song: Song, lowest: int, rng: Generator, *, walking: bool) -> Times:
    """A bass line that walks through each chord, or the guitar's fifths and sixths over the root."""
    every_beat = QUARTERS if song.beat_steps == 4 else "x....."
    shuffle = EIGHTHS if song.beat_steps == 4 else "x...x." * 4
    walk = every_beat * 2 if walking and rng.random() < 0.65 else shuffle
    steps, period = rhythm(song, (walk,), rng, variety=0.04)
    figure, force = pick(BOOGIE_LINES if walking else BOOGIE_TOPS, rng), accents(song, period, rng)
    wanders = walking and rng.random() < 0.4
    notes = []
    for step, length in zip(steps, _lengths(song, steps, period, rng), strict=True):
        root, above = song.root(step, lowest), figure[step // song.beat_steps % len(figure)]
        if wanders and step % song.bar_steps:
            above = song.pitch(step, int(rng.integers(-2, 7)), lowest) - root
        notes += [
            (step, step + length, root + up, force[step % period]) for up in ((above,) if walking else (0, above))
        ]
    return song.table(notes)


def strummed(song: Song, patterns: Sequence[str], strum_steps: float, rng: Generator) -> Times:
    """Chords, with the hand moving down on the stronger steps and up between them; a piano if `strum_steps` is 0."""
    steps, period = rhythm(song, patterns, rng)
    voicing, lowest, beat = pick(VOICINGS, rng), LOW_E_GUITAR + pick((0, 0, 0, 5, 8), rng), song.beat_steps
    stroke = 1 if np.mean(np.array([*steps, 0]) % 2) > 0.15 else 2
    force, lengths = accents(song, period, rng), _lengths(song, steps, period, rng)
    if patterns[0][0] == ".":  # chops off the beat
        voicing, lengths = pick(VOICINGS[2:], rng), np.minimum(lengths, rng.uniform(0.4, 1.3))
    elif rng.random() < 0.6:
        lengths = np.diff(steps, append=len(song.degrees)).astype(float)
    dead = (rng.random(period) < pick((0, 0, 0, 0.3, 0.6), rng)) & (np.arange(period) > 0)
    dead |= (np.arange(period) % (2 * beat) == beat) & (rng.random() < 0.12)
    bass_every = pick((0, 0, 0, 2 * beat, song.bar_steps), rng)
    lifts, up_strings = pick((0, 0.7), rng) * bool(strum_steps), rng.integers(2, 6)
    notes = []
    for step, following, length in zip(steps, [*steps[1:], 0], lengths, strict=False):
        pitches = [song.pitch(step, above, lowest) for above in voicing]
        if bass_every and step % bass_every == 0:
            pitches, length = [song.pitch(step, 4 * (step // bass_every % 2 and bass_every < 12), lowest)], bass_every
        elif 0 < following - step <= 2 and song.degrees[following] != song.degrees[step] and rng.random() < lifts:
            pitches = list(OPEN_STRINGS[:2:-1])  # the hand has left for the next chord
        elif strum_steps and step // stroke % 2:
            pitches = pitches[::-1][: up_strings + rng.integers(2)]
        elif strum_steps and step % beat:
            pitches = pitches[: rng.integers(3, 7)]
        length = DEAD_NOTE_STEPS if dead[step % period] and strum_steps else length
        spread = strum_steps * rng.uniform(0.6, 1.4) * (1 + min(length, 8) / 8)
        for order, pitch in enumerate(pitches):
            start = step + spread * (order / len(pitches) - 0.4)
            notes.append((start, start + 0.97 * length, pitch, force[step % period] - 10))
    return song.table(notes)


def picked(song: Song, rng: Generator) -> Times:
    """Broken chords that ring until the chord changes, or a thumb on every beat with fingers between."""
    beat, bar, total = song.beat_steps, song.bar_steps, len(song.degrees)
    steps, period = rhythm(song, song.style.picking, rng, variety=0.05)
    voicing, lowest = pick(VOICINGS[:3], rng), LOW_E_GUITAR + pick((0, 0, 5), rng)
    order = np.cumsum(np.isin(np.arange(period), steps)) - 1
    top = len(voicing) - 1
    cycle = pick(([0, 1, 2, top, 2, 1], [0, 2, top, 2], [0, 2, top], [0, 1, 2, top], None, None), rng)
    strings = rng.integers(1, top + 1, period)
    if cycle:
        strings = np.array(cycle)[(order - order[np.arange(period) // bar * bar]) % len(cycle)]
    elif beat == 4 and rng.random() < 0.6:
        thumb = pick((2, 4, 4), rng)
        strings = np.maximum(strings, 2)
        strings[::thumb] = np.arange(len(strings[::thumb])) % 2
    strings[::bar] = 0
    force, pinched = accents(song, period, rng), rng.random() < 0.4
    changes = np.append(np.flatnonzero(np.diff(song.degrees)) + 1, total)
    notes = []
    for step in steps:
        end = min(changes[np.searchsorted(changes, step, "right")], step + bar)
        for string in {strings[step % period], *([top] if pinched and step % bar == 0 else [])}:
            notes.append((step, end, song.pitch(step, voicing[string], lowest), force[step % period] - 10))
    return song.table(notes)


def melody(song: Song, rng: Generator, looseness_steps: float = 0.16) -> Times:
    """Loosely timed phrases with breaths between them: a singer, or a solo."""
    steps, _ = rhythm(song, song.style.melody, rng, variety=0.7)
    phrase, offset = 2 * song.bar_steps, rng.integers(-4, 5)
    height, notes = 0, []
    for step, following in pairwise(steps):
        height = min(max(height + int(rng.integers(-2, 3)), -2), 7)
        if step % song.bar_steps == 0 or following - step > song.beat_steps:
            height = min((0, 2, 4, 7), key=lambda tone: abs(tone - height))
        if (step + offset) % phrase < 0.75 * phrase:
            start = step + rng.normal(0, looseness_steps)
            notes.append((start, following, song.pitch(step, height, 55), rng.uniform(70, 105)))
    return song.table(notes)
