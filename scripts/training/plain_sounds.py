"""What is not music: metronomes and bare strums, which have a beat, and talk, tones and clatter, which don't."""

import numpy as np
from numpy.random import Generator

from avbeat.audio.spectrogram import Floats

from .equipment import filtered, in_room
from .material import RATE_HZ, Recording, encode
from .parts import BASSES, GUITARS, KEYS, Part
from .perform import Studio, beat_times
from .players import OPEN_STRINGS
from .song import pick
from .speech import talker
from .strings import play_strings
from .synthesizer import Synthesizer

BEATLESS_SHARES = {
    "tuning": 50,
    "talk": 35,
    "crowd": 35,
    "applause": 12,
    "cutlery": 12,
    "mumble": 8,
    "clatter": 8,
    "noise": 4,
    "tone": 3,
}
CLICK_BPM = (52, 255)
STRUM_BPM = (58, 175)


def _burst(seconds: float, rng: Generator) -> Floats:
    """A beep, a tick or a knock."""
    times = np.arange(int(seconds * RATE_HZ) + 1) / RATE_HZ
    tone = np.cos(2 * np.pi * 10 ** rng.uniform(2.2, 3.6) * times + rng.choice([0, np.pi / 2]))
    noise = filtered(rng.standard_normal(len(times), np.float32), rng.uniform(1500, 10_900))
    noisy = rng.choice([0, 0, 1, rng.random()])
    burst: Floats = ((1 - noisy) * tone + noisy * noise) * np.exp(-times / seconds * rng.choice([0, 3, 5, 8]))
    return burst


def _add(sound: Floats, event: Floats, at_seconds: float) -> None:
    target = sound[max(round(at_seconds * RATE_HZ), 0) :][: len(event)]
    target += event[: len(target)]


def _tone(seconds: float, rng: Generator) -> Floats:
    """A steady tone, hum or chord."""
    angles = 2 * np.pi * np.arange(int(seconds * RATE_HZ)) / RATE_HZ
    base_hz = rng.choice([50, 60, 440, 1000, 10 ** rng.uniform(1.7, 3.5), 10 ** rng.uniform(1.7, 3)])
    ratios = [(1,), (1, 2, 3), (1, 2, 3, 4, 5, 7), (1, 1.26, 1.5)][rng.integers(4)]
    return np.sum([rng.uniform(0.3, 1) / ratio * np.sin(base_hz * ratio * angles) for ratio in ratios], axis=0)


def _strum(synthesizer: Synthesizer, rng: Generator) -> Floats:
    """One chord or note, from the SoundFont or from decaying harmonics."""
    pitches = rng.integers(40, 56) + np.array([0, 7, 12, 16, 19, 24])[: rng.integers(1, 7)]
    gap, length = rng.uniform(0, 0.008), rng.uniform(0.2, 1.0)
    if rng.random() < 0.6:
        notes = np.array([(gap * order, length, pitch, 90) for order, pitch in enumerate(pitches)])
        return synthesizer.play([Part("chords", int(rng.choice(GUITARS + KEYS)), notes)], 1.2)
    times = np.arange(RATE_HZ) / RATE_HZ
    sound = np.zeros(RATE_HZ, np.float32)
    for order, pitch in enumerate(pitches):
        for harmonic in range(1, rng.integers(3, 10)):
            partial = np.sin(2 * np.pi * 440 * 2 ** ((pitch - 69) / 12) * harmonic * times) / harmonic
            _add(sound, partial * np.exp(-times * (3 + harmonic) / length), gap * order)
    return sound


def pulse(source: str, seconds: float, studio: Studio, rng: Generator) -> Recording:
    """One click or strum on every beat, with or without an accent on the first of the bar."""
    strummed, synthesizer = rng.random() < 0.25, pick(studio.synthesizers, rng)
    bpm = float(np.exp(rng.uniform(*np.log(STRUM_BPM if strummed else CLICK_BPM))))
    beats = beat_times(round(seconds * bpm / 60), bpm, rng, change_chance=0.35)
    positions = np.arange(len(beats)) % rng.choice([3, 4, 4]) + 1
    length = 10 ** rng.uniform(-3.3, -0.9) if rng.random() < 0.4 else rng.uniform(0.008, 0.1)
    plain, other = (_strum(synthesizer, rng) if strummed else _burst(length, rng) for _ in range(2))
    if not strummed and rng.random() < 0.15:
        drum = rng.choice([33, 36, 37, 38, 42, 56, 75, 76, 77])
        plain = other = synthesizer.play([Part("drums", 0, np.array([(0, 0.2, drum, 100)]))], 0.5)
    accented = rng.random() < 0.55
    accent = plain * rng.uniform(1.3, 3)
    if rng.random() < 0.5:
        accent = other * np.abs(accent).max() / (np.abs(other).max() + 1e-9)
    sound = np.zeros(int(beats[-1] * RATE_HZ), np.float32)
    for time, position in zip(beats, positions, strict=True):
        _add(sound, accent if accented and position == 1 else plain, time)
    if bpm < 150 and rng.random() < 0.2:  # a hi-hat between the beats that starts soft and grows
        hat = filtered(rng.standard_normal(2000) * np.exp(-np.arange(2000) / rng.uniform(100, 600)), 5000, "highpass")
        growth = np.clip((beats / beats[-1] - rng.uniform(0.3, 0.5)) * rng.uniform(2, 20), rng.uniform(0.02, 0.2), 1)
        for time, gain in zip((beats[1:] + beats[:-1]) / 2, growth * rng.uniform(0.5, 2), strict=False):
            _add(sound, gain * np.abs(plain).max() * hat, time)
    codes = encode(in_room(sound, studio.rooms, rng) if rng.random() < 0.2 else sound)
    return Recording("pulse", source, ["mix"], codes[None], beats, positions * accented, compound=0)


def _applause(seconds: float, rng: Generator) -> Floats:
    """From two people to a hall, each clapping at a pace of their own, and swelling and fading together."""
    sound = np.zeros(int(seconds * RATE_HZ), np.float32)
    for _ in range(pick((2, 3, 5, 10, 30), rng)):
        clap = rng.standard_normal(900, np.float32) * np.exp(-np.arange(900) / rng.uniform(60, 200), dtype="f4")
        clap = filtered(filtered(clap, rng.uniform(1500, 6000)), rng.uniform(400, 1200), "highpass")
        gaps = rng.uniform(0.17, 0.4) * rng.lognormal(0, 0.08, 200) * np.exp(np.cumsum(rng.normal(0, 0.02, 200)))
        nearness = rng.lognormal(0, 0.5)
        for time in np.cumsum(gaps) - rng.random():
            _add(sound, clap * nearness * rng.lognormal(0, 0.25), time)
    return sound * _wander(len(sound), 0.3, 0.8, rng)


def _wander(samples: int, rate_hz: float, depth: float, rng: Generator) -> Floats:
    """A gain that moves at random about `rate_hz` times a second."""
    knots = np.cumsum(rng.exponential(RATE_HZ / rate_hz, int(2 * samples / RATE_HZ * rate_hz) + 2))
    return np.interp(np.arange(samples), knots, np.exp(rng.normal(0, depth, len(knots)))).astype(np.float32)


def _mumble(seconds: float, rng: Generator) -> Floats:
    """Buzzing or breathy voices whose pitch and loudness move at random, a few times a second."""
    samples, sound = int(seconds * RATE_HZ), np.float32(0)
    breathy, rate_hz = rng.choice([0, 0, 0.1, 1]), rng.uniform(2, 7)
    for _ in range(rng.choice([1, 1, 2, 4, 10])):
        pitch_hz = rng.uniform(80, 260) * _wander(samples, rate_hz, rng.uniform(0.05, 0.2), rng)
        voice = (1 - breathy) * (np.cumsum(pitch_hz, dtype=float) / RATE_HZ % 1 - 0.5) + breathy * rng.normal(
            size=samples
        )
        sound += voice * np.clip(_wander(samples, rate_hz, 0.7, rng) - rng.uniform(0.3, 0.9), 0, 1.5)
    return filtered(np.asarray(sound), rng.choice([10_900, rng.uniform(800, 5000)]))


def _clatter(seconds: float, synthesizer: Synthesizer, rng: Generator) -> Floats:
    """Knocks, clinks and sound effects at random moments."""
    times = rng.uniform(0, seconds, int(seconds * 10 ** rng.uniform(-0.5, 1.2)))
    if rng.random() < 0.4:
        notes = np.column_stack(
            [times, times + 0.4, rng.integers(45, 85, len(times)), rng.uniform(30, 127, len(times))]
        )
        role = "drums" if rng.random() < 0.4 else "rest"
        return synthesizer.play([Part(role, 0 if role == "drums" else int(rng.integers(112, 128)), notes)], seconds)
    sound = np.zeros(int(seconds * RATE_HZ), np.float32)
    events = [_burst(10 ** rng.uniform(-2.3, -0.3), rng) for _ in range(rng.integers(1, 12))]
    for time in times:
        _add(sound, events[rng.integers(len(events))] * rng.lognormal(0, 0.8), time)
    return sound


def _cutlery(seconds: float, rng: Generator) -> Floats:
    """Plates, cups and forks: a few high modes each, struck in short runs, some near and some far."""
    times = np.arange(RATE_HZ // 3) / RATE_HZ
    objects = []
    for _ in range(rng.integers(3, 10)):
        modes_hz, decay = 10 ** rng.uniform(2.9, 4, (rng.integers(2, 7), 1)), rng.uniform(15, 120)
        ring = (np.sin(2 * np.pi * modes_hz * times) * np.exp(-decay * times * modes_hz**0.5 / 50)).sum(axis=0)
        objects.append(ring + rng.uniform(0, 3) * rng.normal(size=len(times)) * np.exp(-times * rng.uniform(80, 600)))
    sound = np.zeros(int(seconds * RATE_HZ), np.float32)
    for time in rng.uniform(0, seconds, int(seconds * 10 ** rng.uniform(-0.2, 0.7))):
        struck, gap = pick(objects, rng) * rng.lognormal(0, 0.9), rng.uniform(0.03, 0.3)
        for delay in np.cumsum(gap * rng.lognormal(0, 0.35, pick((1, 1, 2, 3, 6), rng))):
            _add(sound, struck * rng.lognormal(0, 0.5), time + delay)
    return sound


def _tuning(seconds: float, synthesizer: Synthesizer, rng: Generator) -> Floats:
    """Strings plucked a few times each, open or not, alone or against the next, and now and then a chord."""
    bass = rng.random() < 0.25
    strings = np.array(OPEN_STRINGS[:4]) - 12 if bass else np.array(OPEN_STRINGS)
    notes, time, string = [], rng.uniform(0, 1), int(rng.integers(len(strings)))
    usual_gap, unevenness, compares = 10 ** rng.uniform(-0.4, 0.2), rng.uniform(0.2, 0.65), rng.random() < 0.4
    noodles = rng.random() < 0.4
    while time < seconds:
        for pluck in range(rng.integers(1, 6)):
            gap = usual_gap * rng.lognormal(0, unevenness)
            fret = pick((0, 0, 5, 7, 12, int(rng.integers(12))), rng) if noodles else 0
            pitch = strings[(string + pluck % 2 * compares) % len(strings)] + fret + rng.normal(0, 0.2)
            notes.append((time, time + gap * pick((1, 2, 3), rng), pitch, rng.uniform(60, 105)))
            time += gap
        if not bass and rng.random() < 0.15:
            gap = rng.uniform(0.01, 0.08)
            notes += [(time + gap * order, time + 4, pitch, 85) for order, pitch in enumerate(strings)]
            time += rng.uniform(1.5, 4)
        time, string = time + rng.exponential(0.4), string + pick((1, 1, 1, -1), rng)
    if rng.random() < 0.5:
        return play_strings(np.array(notes), seconds, rng, acoustic=rng.random() < 0.5, bass=bass)
    return synthesizer.play([Part("chords", pick(BASSES if bass else GUITARS, rng), np.array(notes))], seconds)


def beatless(source: str, seconds: float, studio: Studio, rng: Generator) -> Recording:
    """Talk, a crowd, applause, cutlery, clatter, noise, a tone, or a player who tunes up."""
    shares, synthesizer = np.array(list(BEATLESS_SHARES.values())), pick(studio.synthesizers, rng)
    role = str(rng.choice(list(BEATLESS_SHARES), p=shares / shares.sum()))
    if role == "talk":
        sound = talker(studio.sentences, seconds, rng)
    elif role == "crowd":
        talkers = [talker(studio.sentences, seconds, rng) for _ in range(pick((2, 3, 5, 8), rng))]
        shifts = rng.integers(len(talkers[0]), size=len(talkers) * pick((1, 2, 5), rng))
        sound = np.sum([np.roll(pick(talkers, rng), shift) * rng.lognormal(0, 0.6) for shift in shifts], axis=0)
    elif role == "applause":
        sound = _applause(seconds, rng)
    elif role == "tuning":
        sound = _tuning(seconds, synthesizer, rng)
    elif role == "cutlery":
        sound = _cutlery(seconds, rng)
    elif role == "mumble":
        sound = _mumble(seconds, rng)
    elif role == "clatter":
        sound = _clatter(seconds, synthesizer, rng)
    elif role == "noise":
        sound = filtered(
            rng.standard_normal(int(seconds * RATE_HZ), np.float32), min(10 ** rng.uniform(2.5, 4.6), 10_900)
        )
        sound *= _wander(len(sound), 10 ** rng.uniform(-0.3, 1.5), rng.choice([0, 0, 0.3, 1.2]), rng)
    else:
        sound = _tone(seconds, rng)
    codes = encode(in_room(sound, studio.rooms, rng) if rng.random() < 0.6 else sound)
    return Recording("beatless", source, [role], codes[None], np.zeros(0), np.zeros(0, np.int64))
