"""The sound of a scene: a steel-string guitar built from decaying partials, or clicks."""

from functools import lru_cache

import numpy as np

from avbeat.events import Samples
from avbeat.simulate.rhythm import Stroke
from avbeat.simulate.scene import Scene

# Open chords as MIDI notes from the lowest string, one for each bar: G, E minor, C, D.
CHORDS = ((43, 47, 50, 55, 59, 67), (40, 47, 52, 55, 59, 64), (48, 52, 55, 60, 64), (50, 57, 62, 66))

_RING_S = 1.6
_DAMPING_S = 0.03  # The next stroke, or the hand, stops the strings this fast.
_STRING_GAP_S = 0.0025
_UPSTROKE_STRINGS = 4
_STRING_LEVEL = 0.13
_PARTIALS = 28
_PLUCK_POINT = 0.17  # As a fraction of the string.
_STIFFNESS = 4e-5
_BODY_RESONANCES = ((100.0, 25.0, 0.6), (205.0, 50.0, 0.8), (2800.0, 1500.0, 1.0))  # Hz, width in Hz, gain.
_PEAK = 0.9


def render_sound(scene: Scene, strokes: list[Stroke]) -> Samples:
    """Mono samples for the whole scene."""
    rate_hz = scene.rate_hz
    sound = np.zeros(round(scene.duration_s * rate_hz), np.float32)
    for stroke, following in zip(strokes, [*strokes[1:], None], strict=False):
        if scene.instrument == "click":
            _mix(sound, _click(rate_hz), round(stroke.time * rate_hz))
            continue
        strum = _strum(stroke.bar % len(CHORDS), stroke.kind, rate_hz)
        ring_s = following.time - stroke.time if following else _RING_S
        shaped = _damped(strum, round(ring_s * rate_hz), rate_hz) * np.float32(stroke.strength)
        _mix(sound, shaped, round((stroke.time - _STRING_GAP_S) * rate_hz))  # The second string is on time.
    level = _rms_while_playing(sound, strokes, rate_hz)
    for start, end in scene.muted:
        first, last = (round(float(np.clip(time, 0, scene.duration_s)) * rate_hz) for time in (start, end))
        sound[first:last] = 0
    if scene.snr_db is not None:
        noise = np.random.default_rng([scene.seed, 2]).standard_normal(len(sound), np.float32)
        sound += noise * np.float32(level * 10 ** (-scene.snr_db / 20))
    sound *= np.float32(_PEAK / max(_PEAK, float(np.abs(sound).max())))
    return sound


def _rms_while_playing(sound: Samples, strokes: list[Stroke], rate_hz: int) -> float:
    if strokes:
        sound = sound[max(0, round(strokes[0].time * rate_hz)) : round((strokes[-1].time + 0.5) * rate_hz)]
    return float(np.sqrt(np.mean(sound**2))) if sound.any() else _STRING_LEVEL


def _mix(sound: Samples, note: Samples, start: int) -> None:
    note = note[max(0, -start) :]
    target = sound[max(0, start) :][: len(note)]
    target += note[: len(target)]


def _damped(note: Samples, ring_samples: int, rate_hz: int) -> Samples:
    fade = round(_DAMPING_S * rate_hz)
    note = note[: ring_samples + fade].copy()
    note[-fade:] *= np.linspace(1, 0, fade, dtype=np.float32)
    return note


def _seconds(duration_s: float, rate_hz: int) -> Samples:
    return np.arange(round(duration_s * rate_hz), dtype=np.float32) / np.float32(rate_hz)


@lru_cache(maxsize=8)
def _click(rate_hz: int) -> Samples:
    time = _seconds(0.04, rate_hz)
    tone = 0.5 * np.sin(2 * np.pi * 1000 * time) + 0.25 * np.sin(2 * np.pi * 2700 * time)
    return np.asarray(tone * np.exp(-time / 0.005), np.float32)


@lru_cache(maxsize=48)
def _strum(chord: int, kind: str, rate_hz: int) -> Samples:
    notes = CHORDS[chord][::-1][:_UPSTROKE_STRINGS] if kind == "U" else CHORDS[chord]
    time = _seconds(_RING_S, rate_hz)
    strum = np.zeros_like(time)
    for string, note in enumerate(notes):
        _mix(strum, plucked_string(note, rate_hz), round(string * _STRING_GAP_S * rate_hz))
    strum *= np.float32(_STRING_LEVEL * np.sqrt(6 / len(notes)))
    scrape = np.random.default_rng(chord).standard_normal(len(time), np.float32)
    if kind == "x":
        return np.asarray((strum + 0.12 * scrape) * np.exp(-time / 0.02), np.float32)
    return np.asarray(strum + 0.05 * scrape * np.exp(-time / 0.008), np.float32)


@lru_cache(maxsize=64)
def plucked_string(note: int, rate_hz: int) -> Samples:
    """A plucked stiff string: partials slightly sharp of harmonic, the high ones dying first."""
    number = np.arange(1, _PARTIALS + 1)
    hz = 440 * 2 ** ((note - 69) / 12) * number * np.sqrt(1 + _STIFFNESS * number**2)
    body = 1 + sum(gain / (1 + ((hz - centre) / width) ** 2) for centre, width, gain in _BODY_RESONANCES)
    levels = np.sin(np.pi * number * _PLUCK_POINT) / number**1.15 * body * (hz < 0.45 * rate_hz)
    decays_per_s = 2.6 + hz / 280
    phases = np.random.default_rng(note).uniform(0, 2 * np.pi, _PARTIALS)
    time = _seconds(_RING_S, rate_hz)
    string = np.zeros_like(time)
    for partial in zip((2 * np.pi * hz).tolist(), levels.tolist(), decays_per_s.tolist(), phases.tolist(), strict=True):
        radians_per_s, level, decay_per_s, phase = partial
        string += level * np.exp(-decay_per_s * time) * np.sin(radians_per_s * time + phase)
    string *= np.minimum(time / 0.001, 1) / np.abs(string).max()
    return string
