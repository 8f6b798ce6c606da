"""Makes up pieces: the corpus has no riffs, bass lines or strumming in rock, pop, disco or reggae."""

from dataclasses import replace
from itertools import cycle, pairwise

import numpy as np
from numpy.random import Generator

from . import players
from .arrange import syncopated
from .parts import BASSES, END, GUITARS, KEYS, KITS, LEADS, PADS, START, Part, Piece
from .players import LOW_E_BASS, LOW_E_GUITAR
from .song import Song, accents, make_song, pick, rhythm
from .styles import STYLES, Style

KICK, STICK, SNARE, CLAP, RIM, CLOSED_HAT, OPEN_HAT, CRASH, RIDE = 36, 37, 38, 39, 40, 42, 46, 49, 51
TOMS = (50, 48, 47, 45, 43, 41)
SHAKERS = (54, 69, 70, 56, 62, 63, 64)
ELECTRIC_GUITARS = (27, 28, 29, 30, 30)
POWER_CHORDS = ((0, 7), (0, 7, 12), (0, 7, 12), (0,), (0, 5))
ODD_METER_CHANCE = 0.03
FORMS = ("IABABCB", "IAABAB", "ABABCBB", "AABA", "IABCABCDC", "BABACB", "AAB")


def _drums(song: Song, rng: Generator) -> Part:
    style, bar = song.style, song.bar_steps
    voices = [
        (style.kick, pick((KICK, KICK - 1), rng), 0.05, 15),
        (style.snare, pick((SNARE, SNARE, RIM, RIM, CLAP, STICK), rng), 0.02, 15),
        (style.cymbal, pick((CLOSED_HAT,) * 4 + (OPEN_HAT, RIDE), rng), 0.05, rng.uniform(-25, 10)),
    ]
    if rng.random() < 0.3:
        voices.append(((*style.cymbal, *style.melody), pick(SHAKERS, rng), 0.1, -15))
    hits = []
    for patterns, drum, variety, louder in voices:
        steps, period = rhythm(song, patterns, rng, variety)
        force = accents(song, period, rng) + louder
        hits += [(step, drum, force[step % period]) for step in steps]
    if song.beat_steps == 4 and rng.random() < 0.25:  # an off-beat hi-hat, from some point on, that may drown the rest
        loudness = rng.uniform(70, 127)
        hat = pick((OPEN_HAT, CLOSED_HAT), rng)
        hits += [(step, hat, loudness) for step in range(2 + bar * rng.integers(8), len(song.degrees), 4)]
    for end in range(4 * bar, len(song.degrees), 4 * bar):
        if rng.random() < 0.4:
            start = end - pick((2, 4, 4, 8), rng)
            hits = [hit for hit in hits if not start <= hit[0] < end]
            hits += [(step, pick((*TOMS, SNARE, SNARE), rng), 95) for step in range(start, end) if rng.random() < 0.8]
            hits.append((end, CRASH, 105))
    return Part("drums", pick(KITS, rng), song.table([(step, step + 2, *rest) for step, *rest in hits]))


def _bass(song: Song, rng: Generator) -> Part:
    style, lowest = song.style, LOW_E_BASS + int(rng.integers(6))
    if rng.random() < style.twelve_bar:
        notes = players.boogie(song, lowest, rng, walking=True)
    else:
        notes = (players.riff if rng.random() < 0.3 else players.line)(song, style.bass, lowest, (0,), rng)
    return Part("bass", pick(BASSES, rng), notes)


def _chords(song: Song, rng: Generator) -> Part:
    style, guitar = song.style, pick(GUITARS[:-2], rng)
    pattern = (pick(style.chords, rng),)
    figure = players.riff if rng.random() < 0.5 else players.line
    if rng.random() < 0.6 * style.twelve_bar:
        return Part("chords", pick(GUITARS, rng), players.boogie(song, LOW_E_GUITAR, rng, walking=rng.random() < 0.3))
    if rng.random() < style.distorted:
        notes = figure(song, pattern, LOW_E_GUITAR, pick(POWER_CHORDS, rng), rng)
        return Part("chords", pick(ELECTRIC_GUITARS, rng), notes)
    if rng.random() < 0.14:
        return Part("chords", pick(GUITARS, rng), figure(song, (*pattern, *style.bass), 45, (0,), rng))
    if rng.random() < style.picked:
        return Part("chords", guitar if rng.random() < 0.75 else pick(KEYS, rng), players.picked(song, rng))
    if rng.random() < 0.85:
        return Part("chords", guitar, players.strummed(song, pattern, rng.uniform(0.04, 0.36), rng))
    left_hand = players.line(song, style.bass, LOW_E_BASS + 8, pick(((0,), (0, 12)), rng), rng)
    right_hand = players.strummed(song, pattern, 0.0, rng) + np.array([0, 0, 12, 0])
    return Part("chords", pick(KEYS, rng), np.concatenate([left_hand, right_hand]))


def _band(song: Song, rng: Generator) -> list[Part]:
    second = players.strummed(song, (pick(song.style.chords, rng),), 0.04, rng)
    return [
        _bass(song, rng),
        _chords(song, rng),
        Part("voice", 0, players.melody(song, rng)),
        Part("rest", pick(LEADS, rng), players.melody(song, rng)),
        Part("rest", pick(PADS + KEYS + GUITARS, rng), second - [0, 0, 0, 15]),
    ]


def _sections(style: Style, beats_per_bar: int, beats: int, rng: Generator) -> tuple[list[Part], list[int]]:
    """The parts through a song's form, and the beats at which its sections start. Each keeps its first instrument."""
    written: dict[str, tuple[list[Part], int]] = {}
    played: list[list[Part]] = []
    starts, first = [0], None
    for name in cycle(pick(FORMS, rng)):
        if name not in written:
            length = beats_per_bar * pick((4, 4, 8, 8, 8, 12) if name != "I" else (2, 4, 4), rng)
            song = make_song(style, beats_per_bar, length, rng, first)
            first, louder = first or song, rng.normal(0, 9)
            parts = [
                replace(part, notes=part.notes + np.array([0, 0, 0, louder]))
                for part in (_drums(song, rng), *_band(song, rng))
            ]
            section = Piece(parts, np.arange(length) % beats_per_bar + 1, sum(style.bpm) / 2, style.compound)
            written[name] = syncopated(section, 0, length, rng).parts, length
        parts, length = written[name]
        played.append([replace(part, notes=part.notes + starts[-1] * np.array([1, 1, 0, 0])) for part in parts])
        if starts[-1] + length >= beats:
            break
        starts.append(starts[-1] + length)
    joined = [np.concatenate([part.notes for part in same]) for same in zip(*played, strict=True)]
    return [
        replace(part, notes=notes[notes[:, START] < beats]) for part, notes in zip(played[0], joined, strict=True)
    ], starts


def _swing(part: Part, eighth_at: float, sixteenth_at: float) -> Part:
    """Move the off-beat eighth to `eighth_at` of the beat, and each sixteenth to `sixteenth_at` of its eighth."""
    notes = part.notes.copy()
    whole, fraction = np.divmod(notes[:, :2], 1)
    grid = [0, eighth_at * sixteenth_at, eighth_at, eighth_at + (1 - eighth_at) * sixteenth_at, 1]
    notes[:, :2] = whole + np.interp(fraction, np.linspace(0, 1, len(grid)), grid)
    return replace(part, notes=notes)


def _stop_time(part: Part, first_beat: int, beats: int, beats_per_bar: int) -> Part:
    """The part with only a short hit on each downbeat for some `beats`."""
    notes = part.notes.copy()
    since = notes[:, START] + 0.15 - first_beat
    stopped = (since >= 0) & (since < beats)
    notes[stopped, END] = notes[stopped, START] + 0.6
    return replace(part, notes=notes[~stopped | (since % beats_per_bar < 0.3)])


def _style(rng: Generator) -> Style:
    shares = np.array([style.share for style in STYLES.values()])
    return list(STYLES.values())[rng.choice(len(shares), p=shares / shares.sum())]


def compose(seconds: float, rng: Generator) -> Piece:
    """A song in sections, for drums, bass, a chord instrument, a singer and one or two more."""
    style = _style(rng)
    bpm = float(style.bpm[0] * (style.bpm[1] / style.bpm[0]) ** rng.beta(1.8, 1.8))
    beats, beats_per_bar = round(seconds * bpm / 60), style.beats_per_bar
    if not style.compound and beats_per_bar == 4 and rng.random() < ODD_METER_CHANCE:
        beats_per_bar = pick((5, 7), rng)
    parts, starts = _sections(style, beats_per_bar, beats, rng)
    piece = Piece(parts[: pick((5, 6), rng)], np.arange(beats) % beats_per_bar + 1, bpm, style.compound)
    for start, end in pairwise([*starts, beats]):
        piece = syncopated(piece, start, end, rng) if rng.random() < 0.6 else piece
    eighth_at = rng.uniform(0.58, 0.69) if rng.random() < style.swung else 0.5
    swings_sixteenths = eighth_at == 0.5 and bpm < 110 and not style.compound and rng.random() < 0.25
    sixteenth_at = rng.uniform(0.53, 0.66) if swings_sixteenths else 0.5
    parts = [_swing(part, eighth_at, sixteenth_at) for part in piece.parts]
    if bpm > 85 and rng.random() < 0.07:
        first, bars = pick((2, 4, 4), rng), pick((1, 2, 2, 3), rng)
        parts = [_stop_time(part, first * beats_per_bar, bars * beats_per_bar, beats_per_bar) for part in parts]
    return replace(piece, parts=parts, swung=int(eighth_at > 0.5 or style.compound), section_starts=tuple(starts))


def accompany(drummer: Piece, rng: Generator) -> Piece:
    """Put a band around a recorded drummer, swinging if the drummer does."""
    fractions = np.concatenate([part.notes[:, START] % 1 for part in drummer.parts])
    swung = np.sum(np.abs(fractions - 0.66) < 0.05) > np.sum(np.abs(fractions - 0.5) < 0.07)
    name = "blues" if swung else pick(("rock", "rock", "pop", "hip-hop and funk"), rng)
    style = STYLES["slow blues" if drummer.compound else "waltz" if drummer.positions.max() == 3 else name]
    song = make_song(style, style.beats_per_bar, len(drummer.positions), rng)
    band = [_swing(part, 0.66 if swung and not style.compound else 0.5, 0.5) for part in _band(song, rng)]
    return replace(drummer, parts=drummer.parts + band, swung=int(swung or style.compound))
