"""What SoundFonts, SFZ and Hydrogen kits have in common: instruments, made of zones. Here they become our drums."""

import itertools
import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from avbeat.errors import AvbeatError
from avbeat.events import RATE_HZ, Drum, Samples
from avbeat.kit.kit import HI_HAT, TOMS
from avbeat.kit.names import drum_named, has_words, words_of
from avbeat.kit.sampled import MOST_LAYERS, MOST_STROKES, SILENT_PEAK, Strokes, in_stereo, mixed, peak_of, thinned

_log = logging.getLogger(__name__)

_NOTES = {
    Drum.KICK: (36, 35),
    Drum.SNARE: (38, 40),
    Drum.RIM: (37,),
    Drum.HAT: (42,),
    Drum.OPEN_HAT: (46,),
    Drum.PEDAL_HAT: (44,),
    Drum.LOW_TOM: (43, 41),
    Drum.MID_TOM: (47, 45),
    Drum.HIGH_TOM: (50, 48),
    Drum.CRASH: (49, 57),
    Drum.RIDE: (51, 59),
    Drum.CLICK: (76, 77, 75),
}
"""General MIDI's notes for each drum, the best first."""
_FAMILIES = (HI_HAT, TOMS, (Drum.SNARE, Drum.RIM), (Drum.CRASH, Drum.RIDE), (Drum.RIM, Drum.CLICK))
_NO_PLAIN_STROKE = r"choked?|mute[d]?|roll|flam|swell|(cow ?)?bell|cup|clap|tom (\d+ )?(rim|e|ed|edg|edge)"
"""A SoundFont cuts its names off at 20 letters."""
_SECOND_BEST = r"china|splash|semi(open)?|half(open)?|rim ?shot|edge|crash ride|ride crash"
_SEMITONES_BETWEEN_TOMS = 4
_MOST_SEMITONES = 48
_MOST_ZONES_AT_ONCE = 16


@dataclass(frozen=True)
class Envelope:
    """A volume envelope. After `hold_s` the level falls by 100 dB in `decay_s`, but not below `sustain`."""

    hold_s: float
    decay_s: float
    sustain: float

    def gains(self, frames: int) -> Samples:
        decays = np.maximum(np.arange(frames, dtype=np.float32) / RATE_HZ - self.hold_s, 0) / max(self.decay_s, 1e-3)
        return np.maximum(10 ** (-5 * np.minimum(decays, 2)), self.sustain)


@dataclass(frozen=True)
class Zone:
    """A sample and when it sounds. Zones that sound at the same velocity and turn are mixed, as microphones are.

    `read` gives (frames, channels) and their rate. `turn` names its round robin; with None it sounds in each.
    `pan` runs from −1, left, to 1.
    """

    read: Callable[[], tuple[Samples, int]]
    velocities: range = range(1, 128)
    turn: tuple[float, ...] | None = None
    gain: float = 1.0
    pan: float = 0.0
    semitones: float = 0.0
    envelope: Envelope | None = None


@dataclass(frozen=True)
class Instrument:
    name: str
    note: int | None
    zones: Sequence[Zone]


def strokes_of(instruments: Sequence[Instrument]) -> dict[Drum, Strokes]:
    """Only the instruments that become drums are read. A missing tom is the nearest one, tuned to its place."""
    chosen = {drum: found[0].zones for drum in Drum if (found := _candidates(drum, instruments))}
    if toms := [place for place, tom in enumerate(TOMS) if tom in chosen]:
        for place, tom in enumerate(TOMS):
            nearest = min(toms, key=lambda other: abs(other - place))
            shift = _SEMITONES_BETWEEN_TOMS * (place - nearest)
            chosen[tom] = [replace(zone, semitones=zone.semitones + shift) for zone in chosen[TOMS[nearest]]]
    faults: list[AvbeatError] = []
    strokes = {drum: layers for drum, zones in chosen.items() if (layers := _layers(zones, faults))}
    if faults and not strokes:
        raise faults[0]
    if faults:
        _log.warning("%s; left out of the kit%s", faults[0], f", as are {len(faults) - 1} more" * (len(faults) > 1))
    return strokes


def _candidates(drum: Drum, instruments: Sequence[Instrument]) -> list[Instrument]:
    """The best first. A General MIDI note counts unless the name tells of another kind of drum, and else the name."""
    ranked = []
    for instrument in instruments:
        words = words_of(instrument.name)
        named = drum_named(words)
        is_akin = named in (None, drum) or any(named in family and drum in family for family in _FAMILIES)
        is_on_its_note = is_akin and instrument.note in _NOTES[drum]
        if (is_on_its_note or named is drum) and not has_words(_NO_PLAIN_STROKE, words):
            by_note = _NOTES[drum].index(instrument.note) if is_on_its_note else math.inf
            ranked.append(((by_note, has_words(_SECOND_BEST, words)), instrument))
    return [instrument for _, instrument in sorted(ranked, key=lambda pair: pair[0])]


def _layers(zones: Sequence[Zone], faults: list[AvbeatError]) -> Strokes:
    """A layer is a run of velocities with the same zones. Velocities that have none take the next layer up."""
    runs = itertools.groupby(range(1, 128), key=lambda velocity: [one for one in zones if velocity in one.velocities])
    layers = [(max(velocities), sounding) for sounding, velocities in runs if sounding]
    layers = [layers[index] for index in thinned(len(layers), MOST_LAYERS)]
    strokes = []
    for top_velocity, sounding in layers:
        turns = sorted({zone.turn for zone in sounding if zone.turn is not None})[: MOST_STROKES // len(layers)]
        together = ([zone for zone in sounding if zone.turn in (None, turn)] for turn in turns or [()])
        waves = (mixed([_played(zone, faults) for zone in some[:_MOST_ZONES_AT_ONCE]]) for some in together)
        if round_robins := [wave for wave in waves if peak_of(wave) > SILENT_PEAK]:
            strokes.append((top_velocity, round_robins))
    return strokes


def _played(zone: Zone, faults: list[AvbeatError]) -> Samples:
    try:
        wave, rate_hz = zone.read()
    except AvbeatError as error:
        faults.append(error)
        return np.zeros((0, 2), np.float32)
    wave = in_stereo(wave, rate_hz * 2 ** (min(max(zone.semitones, -_MOST_SEMITONES), _MOST_SEMITONES) / 12))
    angle = (min(max(zone.pan, -1), 1) + 1) * math.pi / 4
    gains = zone.gain * math.sqrt(2) * np.array([[math.cos(angle)], [math.sin(angle)]], np.float32)
    return np.asarray(wave.T * gains * (zone.envelope.gains(len(wave)) if zone.envelope else 1), np.float32).T
