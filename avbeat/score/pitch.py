"""Sound and score in one space: a spectrum by semitones with its broad shape removed, compared by correlation."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avbeat.audio.features import Features
from avbeat.events import RATE_HZ, Samples
from avbeat.kernels import kernel
from avbeat.score.model import Score

_FFT_SAMPLES = 4096
_FALL_SAMPLES = 768
_PITCHES = np.arange(33, 109)
"""MIDI numbers: 55 Hz to 4.2 kHz."""
_TOP_BIN = 420
_FLATTENING_SEMITONES = 5.0

_COMPRESSION = 0.25
"""Applied to power, so the square root of the magnitude."""
_RISE_TICKS = 3
_WHITENING, _WHITENING_FLOOR = 1.5, 0.3
"""Each semitone is weighed by this power of the inverse noise floor, as a room's noise leaves some octaves clear."""
_CLARITY_TICKS = 4
_CLARITY_STEP = 0.004
_CLEAN_PERSISTENCE, _LEAST_CLARITY = 0.7, 0.5
_VIBRATO_SHARE = 0.5
_PEAK_FALL = 0.002
_NOISE_RISE = 0.002
_NOISE_SHARE = 0.5
_QUIET_SHARE = 0.12
_SILENT_LENGTH = 0.002
_TONAL_SHARE = 0.1
_USUAL_NOVELTY = 0.15
_NOVELTY_STEP = 0.02
_MEAN_NOVELTY_SHARE = 0.3
_MAX_NOVELTY = 2.0
_NOTE_NOVELTY = 0.5
_FRESHNESS_FALL = 0.03
_PEAK, _MEAN_NOVELTY, _FRESHNESS, _LAST_NOVELTY, _WAS_RISING, _PERSISTENCE = range(6)

_HARMONICS = np.arange(1, 13)
_HARMONIC_SLOPE = 1.5
_HARMONIC_FALL_HZ = 1500.0
_BASS_HZ = 80.0
_CHORD_S = 0.03
_HELD_DECAY_S = 0.5
_HELD_FLOOR = 0.15
_RELEASE_S = 0.25
_RELEASED_POWER = 0.15
_TEMPLATE_COMPRESSION = 0.25
_TEMPLATE_FLOOR = 1e-3
_LONGEST_NOTE_CHORDS = 64


def _window() -> Samples:
    """Rises slowly and falls fast, so that a note shows about 30 ms after it starts."""
    rising = np.hanning(2 * (_FFT_SAMPLES - _FALL_SAMPLES))[: _FFT_SAMPLES - _FALL_SAMPLES]
    return (np.concatenate((rising, np.hanning(2 * _FALL_SAMPLES)[_FALL_SAMPLES:])) * 4 / _FFT_SAMPLES).astype("f4")


def pitch_hz(pitch: NDArray) -> NDArray[np.float64]:
    return 440 * 2 ** ((pitch - 69) / 12)


def _semitone_filters() -> Samples:
    bin_hz = RATE_HZ / _FFT_SAMPLES
    centres_hz = pitch_hz(_PITCHES)[:, None]
    distances = np.abs(np.arange(_TOP_BIN) * bin_hz - centres_hz) / np.maximum(centres_hz * 0.05, bin_hz)
    return np.maximum(1 - distances, 0).astype(np.float32)


def _flattener() -> Samples:
    """The matrix that takes the local mean, over about an octave, from each semitone."""
    weights = np.exp(-0.5 * ((_PITCHES[:, None] - _PITCHES) / _FLATTENING_SEMITONES) ** 2)
    return (np.eye(len(_PITCHES)) - weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


_WINDOW, _FILTERS, _FLATTENER = _window(), _semitone_filters(), _flattener()


def _semitone_power(samples: NDArray) -> NDArray:
    return np.abs(np.fft.rfft(samples * _WINDOW)[..., :_TOP_BIN]) ** 2 @ _FILTERS.T


class PitchFrame(NamedTuple):
    """The shapes of what sounds and of what has just begun, which are shorter than 1 for noise.

    `loudness` runs from 0 to 1, and `novelty` is about 1 at an ordinary note. `freshness` is the loudness, fading
    while nothing changes, so that a held chord is not counted as evidence over and over. `is_note` is set on the
    tick after a peak of novelty. `clarity` is 1 for a clean recording and falls to 0.5 in noise: the shape of music
    outlasts the FFT's window, and that of noise does not.
    """

    sounding: Samples
    rising: Samples
    loudness: float
    novelty: float
    freshness: float
    is_note: bool
    clarity: float


@kernel
def shape_of(spectrum: Samples, flattener: Samples) -> tuple[Samples, float]:
    """The flattened spectrum at about unit length; and the spectrum's own length."""
    shape = np.empty_like(spectrum)
    energy = flat_energy = 0.0
    for row in range(len(shape)):
        total = np.float32(0)
        for column in range(len(shape)):
            total += flattener[row, column] * spectrum[column]
        shape[row] = total
        energy += spectrum[row] ** 2
        flat_energy += float(total) ** 2
    for row in range(len(shape)):
        shape[row] /= math.sqrt(flat_energy + _TONAL_SHARE**2 * energy) + 1e-12
    return shape, math.sqrt(energy)


@kernel
def above_noise(power: Samples, memory: Samples, flattener: Samples) -> tuple[Samples, Samples]:
    """The compressed spectrum and its rise, both whitened. `memory` holds the last spectra, then the noise floor."""
    spectrum, rise, top = np.empty_like(power), np.empty_like(power), len(power) - 1
    for band in range(top + 1):
        level = power[band] ** _COMPRESSION
        beside = max(memory[0, max(band - 1, 0)], memory[0, min(band + 1, top)])
        rise[band] = max(level - max(memory[0, band], _VIBRATO_SHARE * beside), 0)
        spectrum[band] = level
    for band in range(top + 1):
        for age in range(_RISE_TICKS - 1):
            memory[age, band] = memory[age + 1, band]
        memory[-2, band] = spectrum[band]
        smooth = (spectrum[band] + memory[0, band]) / 2
        memory[-1, band] += (_NOISE_RISE if smooth > memory[-1, band] else 0.1) * (smooth - memory[-1, band])
        spectrum[band] = max(spectrum[band] - _NOISE_SHARE * memory[-1, band], 0)
    weights, least = np.empty_like(power), _WHITENING_FLOOR * memory[-1].mean() + 1e-6
    for band in range(top + 1):
        local_floor = memory[-1, band]
        for other in range(top + 1):
            local_floor -= flattener[band, other] * memory[-1, other]
        weights[band] = (local_floor + least) ** -_WHITENING
    weights /= weights.mean()
    return spectrum * weights, rise * weights


@kernel
def pitch_frame(
    spectrum: Samples, rise: Samples, shapes: Samples, levels: NDArray[np.float64], flattener: Samples
) -> PitchFrame:
    """`shapes` holds the last sounding shapes, oldest first, and `levels` the running levels."""
    sounding, length = shape_of(spectrum, flattener)
    rising, rise_length = shape_of(rise, flattener)
    levels[_PEAK] = max(levels[_PEAK] * (1 - _PEAK_FALL), length, _SILENT_LENGTH)
    quiet = _QUIET_SHARE * levels[_PEAK]
    loudness, change = length**4 / (length**4 + quiet**4), rise_length / (length + quiet)
    levels[_MEAN_NOVELTY] += _NOVELTY_STEP * (min(change, 2 * _USUAL_NOVELTY) - levels[_MEAN_NOVELTY])
    novelty = max(change - _MEAN_NOVELTY_SHARE * levels[_MEAN_NOVELTY], 0) / _USUAL_NOVELTY
    is_note = levels[_WAS_RISING] > 0 and levels[_LAST_NOVELTY] >= max(novelty, _NOTE_NOVELTY)
    levels[_WAS_RISING], levels[_LAST_NOVELTY] = novelty > levels[_LAST_NOVELTY], novelty
    levels[_FRESHNESS] = max(levels[_FRESHNESS] * (1 - _FRESHNESS_FALL), min(novelty, 1.0))
    freshness = loudness * levels[_FRESHNESS]
    levels[_PERSISTENCE] += _CLARITY_STEP * freshness * ((sounding * shapes[0]).sum() - levels[_PERSISTENCE])
    for age in range(_CLARITY_TICKS):
        shapes[age] = shapes[age + 1] if age + 1 < _CLARITY_TICKS else sounding
    clarity = min(max(levels[_PERSISTENCE] / _CLEAN_PERSISTENCE, _LEAST_CLARITY), 1.0)
    return PitchFrame(sounding, rising, loudness, min(novelty, _MAX_NOVELTY), freshness, is_note, clarity)


class PitchFrontEnd:
    def __init__(self) -> None:
        self._memory = np.zeros((_RISE_TICKS + 1, len(_PITCHES)), np.float32)
        self._shapes = np.zeros((_CLARITY_TICKS, len(_PITCHES)), np.float32)
        self._levels = np.zeros(6)
        self._levels[_PERSISTENCE] = _CLEAN_PERSISTENCE

    def frame(self, features: Features) -> PitchFrame:
        return self.frame_of_power(_semitone_power(features.recent(_FFT_SAMPLES)))

    def frame_of_power(self, power: Samples) -> PitchFrame:
        spectrum, rise = above_noise(power, self._memory, _FLATTENER)
        return pitch_frame(spectrum, rise, self._shapes, self._levels, _FLATTENER)


def transposed_back(frame: PitchFrame, semitones: int) -> PitchFrame:
    """The frame of a player who sounds `semitones` above the score, as it would be at the written pitch."""
    if not semitones:
        return frame
    shapes = np.zeros((2, len(_PITCHES)), np.float32)
    kept, moved = (
        slice(max(semitones, 0), min(semitones, 0) or None),
        slice(max(-semitones, 0), min(-semitones, 0) or None),
    )
    shapes[0, moved], shapes[1, moved] = frame.sounding[kept], frame.rising[kept]
    return PitchFrame(shapes[0], shapes[1], *frame[2:])


class Chords(NamedTuple):
    """The score's onsets, in quarters and written seconds, with the shapes of `PitchFrame` that each should give."""

    quarters: NDArray[np.float64]
    written_s: NDArray[np.float64]
    fermatas: NDArray[np.bool_]
    sounding: Samples
    rising: Samples


def chords_of(score: Score) -> Chords:
    notes = np.array(score.notes)
    starts_s, ends_s = score.written_seconds(notes[:, :2].T)
    firsts = [0]
    for index, start_s in enumerate(starts_s.tolist()):
        if start_s - starts_s[firsts[-1]] > _CHORD_S:
            firsts.append(index)
    quarters, written_s = notes[firsts, 0], starts_s[firsts]
    chords, pitches = np.searchsorted(written_s, starts_s, "right") - 1, notes[:, 2].astype(int)
    sounding, rising = np.zeros((2, len(firsts), 128), np.float32)
    rising[chords, pitches] = 1
    for step in range(1, _LONGEST_NOTE_CHORDS):
        later_s = written_s.take(chords + step, mode="clip")
        lasts = (chords + step < len(firsts)) & (later_s < ends_s + 4 * _RELEASE_S)
        chords, pitches, starts_s, ends_s, later_s = (a[lasts] for a in (chords, pitches, starts_s, ends_s, later_s))
        held = _HELD_FLOOR + (1 - _HELD_FLOOR) * np.exp((starts_s - later_s) / _HELD_DECAY_S)
        released = _RELEASED_POWER * np.exp(np.minimum(ends_s - later_s, 0) / _RELEASE_S)
        np.add.at(sounding, (chords + step, pitches), held * np.where(later_s < ends_s - 0.02, 1, released))
    fermatas = np.zeros(len(firsts), bool)
    fermatas[np.maximum(np.searchsorted(quarters, [end - 1e-3 for _, end in score.fermatas]) - 1, 0)] = True
    return Chords(quarters, written_s, fermatas, _templates(sounding + rising), _templates(rising))


def _templates(note_powers: Samples) -> Samples:
    powers = note_powers @ _tone_spectra()
    flat = (powers + _TEMPLATE_FLOOR * powers.max(axis=1, keepdims=True)) ** _TEMPLATE_COMPRESSION @ _FLATTENER.T
    return (flat / (np.linalg.norm(flat, axis=1, keepdims=True) + 1e-12)).astype(np.float32)


@cache
def _tone_spectra() -> Samples:
    """The semitone spectrum of a plain harmonic tone at each MIDI pitch, shape (128, semitones)."""
    partials_hz = pitch_hz(np.arange(128))[:, None] * _HARMONICS
    powers = _HARMONICS**-_HARMONIC_SLOPE * np.exp((partials_hz[:, :1] - partials_hz) / _HARMONIC_FALL_HZ)
    powers /= 1 + (_BASS_HZ / partials_hz) ** 4
    fineness = 16
    lobe = np.abs(np.fft.rfft(_WINDOW, fineness * _FFT_SAMPLES)) ** 2
    offsets = np.abs(np.arange(_TOP_BIN) - partials_hz[:, :, None] * _FFT_SAMPLES / RATE_HZ) * fineness
    spectra = (powers[:, :, None] * lobe.take(offsets.round().astype(int), mode="clip")).sum(axis=1)
    return (spectra @ _FILTERS.T).astype(np.float32)
