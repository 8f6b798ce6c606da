"""Made-up pieces, as MIDI files and as sound."""

import mido
import numpy as np

from avbeat.events import RATE_HZ

SCALE = np.array([48, 50, 52, 53, 55, 57, 59, 60, 62, 64, 65, 67, 69, 71, 72, 74, 76])


def chords(seed, count, first=0.0):
    """(quarters, pitches), one to a beat."""
    random = np.random.default_rng(seed)
    return [(first + beat, SCALE[random.integers(10) + np.array([0, 2, 4, 7])]) for beat in range(count)]


def write_score(path, piece, meters=((0, 4, 4),), drums=(), kind=1):
    events = [(at, mido.MetaMessage("time_signature", numerator=n, denominator=d)) for at, n, d in meters]
    events += [(at, mido.Message("note_on", channel=9, note=note, velocity=100)) for at, note in drums]
    for at, pitches in piece:
        events += [
            (at + end, mido.Message("note_on", note=p, velocity=v))
            for p in pitches.tolist()
            for end, v in ((0, 80), (0.95, 0))
        ]
    track, now = mido.MidiTrack(), 0
    for at, message in sorted(events, key=lambda event: event[0]):
        track.append(message.copy(time=round(at * 480) - now))
        now = round(at * 480)
    mido.MidiFile(type=kind, tracks=[track]).save(path)
    return path


def performed(piece, times):
    seconds = np.arange(RATE_HZ) / RATE_HZ
    sound = np.random.default_rng(0).normal(0, 1e-4, round((times[-1] + 1.5) * RATE_HZ)).astype(np.float32)
    tones = {
        pitch: sum(np.sin(2 * np.pi * 440 * 2 ** ((pitch - 69) / 12) * n * seconds) / n**1.3 for n in range(1, 6))
        * np.exp(-6 * seconds)
        for pitch in set(np.concatenate([pitches for _, pitches in piece]))
    }
    for time, (_, pitches) in zip(times, piece, strict=True):
        sound[round(time * RATE_HZ) :][:RATE_HZ] += 0.08 * sum(tones[pitch] for pitch in pitches)
    return sound
