"""What lies between the strings and the file, applied to the waveform: amplifiers, rooms, phones and codecs."""

import os
import subprocess

import av
import numpy as np
import scipy.signal
import soxr
from numpy.random import Generator

from avbeat.audio.spectrogram import Floats

from .material import RATE_HZ
from .song import pick

STUDIO_RATE_HZ = 48_000
TONE_STACKS, CABINETS = 9, 25
OPUS_BITS_PER_S = (12_000, 16_000, 24_000, 32_000)
GAIN_CONTROL_BLOCK = RATE_HZ // 100


def filtered(sound: np.ndarray, cutoff_hz: float, kind: str = "lowpass") -> Floats:
    """The sound through a second-order Butterworth filter."""
    result: Floats = scipy.signal.lfilter(*scipy.signal.butter(2, cutoff_hz, kind, fs=RATE_HZ), sound)
    return result.astype(np.float32)


def overdriven(sound: Floats, drive: float, rng: Generator) -> Floats:
    """Uneven soft clipping with hiss, then a loudspeaker."""
    sound = sound / (sound.std() + 1e-9) + rng.standard_normal(len(sound), np.float32) * 10 ** rng.uniform(-4, -2)
    bias = rng.uniform(0, 0.4)
    if rng.random() < 0.5:  # Most drive pedals thin the bass first.
        sound = sound - np.float32(0.8) * filtered(sound, rng.uniform(150, 700))
    return filtered(np.tanh(drive * sound + bias) - float(np.tanh(bias)), rng.uniform(2500, 6000))


def _through_caps(sound: Floats, *plugins: tuple[object, ...]) -> Floats:
    """Run plugins of Tim Goetze's CAPS, each a name and its controls, with SoX as their host."""
    raw = ["-t", "f32", "-c", "1", "-r", str(STUDIO_RATE_HZ), "-"]
    effects = [str(word) for plugin in plugins for word in ("ladspa", "caps", *plugin)]
    given = soxr.resample(sound, RATE_HZ, STUDIO_RATE_HZ, "LQ").tobytes()
    environment = {"LADSPA_PATH": "/usr/lib/ladspa"} | dict(os.environ)
    try:
        run = subprocess.run(
            ["sox", *raw, *raw, *effects], input=given, capture_output=True, check=True, env=environment
        )
    except (FileNotFoundError, subprocess.CalledProcessError):
        raise SystemExit("rendering needs SoX and the CAPS plugins (on Debian: apt install sox caps)") from None
    result: Floats = soxr.resample(np.frombuffer(run.stdout, np.float32), STUDIO_RATE_HZ, RATE_HZ, "LQ")
    return result


def amplified(sound: Floats, gain: float, rng: Generator) -> Floats:
    """A simulated valve amplifier and cabinet. `gain` runs from 0 to 1; near 1 a fuzz pedal may come first."""
    if rng.random() < gain - 0.5:
        sound = overdriven(sound, 10 ** rng.uniform(0.5, 2.3), rng)
    bright, power, bass, mid, treble, attack, squash, low_cut = rng.random(8)
    amplifier = (0, gain, bright, power, rng.integers(TONE_STACKS), bass, mid, treble, attack, squash, low_cut)
    level = np.float32(0.9 / (np.abs(sound).max() + 1e-9))
    return _through_caps(sound * level, ("AmpVTS", *amplifier), ("CabinetIV", rng.integers(CABINETS), -12))


def in_room(sound: Floats, rooms: list[Floats], rng: Generator) -> Floats:
    """The sound with the reverberation of a measured room, or of decaying noise."""
    if rooms and rng.random() < 0.4:
        tail = rooms[rng.integers(len(rooms))]
    else:
        times = np.arange(RATE_HZ) / RATE_HZ
        tail = filtered(rng.normal(size=RATE_HZ) * 1000 ** (-times / rng.uniform(0.2, 1.6)), rng.uniform(2000, 9000))
    response = (tail / np.linalg.norm(tail) * 10 ** rng.uniform(-0.8, 0.3)).astype(np.float32)
    response[0] += 1
    wet: Floats = scipy.signal.fftconvolve(sound, response)[: len(sound)]
    return wet


def _with_automatic_gain(sound: Floats, rng: Generator) -> Floats:
    """The gain falls at once after a peak, and creeps back."""
    peaks = np.maximum.reduceat(np.abs(sound), np.arange(0, len(sound), GAIN_CONTROL_BLOCK))
    decay = np.arange(len(peaks)) / rng.uniform(20, 200)
    held = np.exp(np.maximum.accumulate(np.log(peaks + 0.03 * peaks.max() + 1e-9) + decay) - decay)
    gains = np.interp(np.arange(len(sound)) / GAIN_CONTROL_BLOCK, np.arange(len(held)) + 1, 1 / held)
    controlled: Floats = np.tanh(sound * gains.astype(np.float32))
    return controlled


def through_opus(sound: Floats, bits_per_s: int) -> Floats:
    """The sound after Opus has encoded and decoded it, with the codec's delay taken out."""
    encoder, decoder = av.AudioCodecContext.create("libopus", "w"), av.AudioCodecContext.create("opus", "r")
    encoder.sample_rate, encoder.layout, encoder.format, encoder.bit_rate = STUDIO_RATE_HZ, "mono", "flt", bits_per_s
    encoder.options = {"compression_level": "0"}
    frame = av.AudioFrame.from_ndarray(soxr.resample(sound, RATE_HZ, STUDIO_RATE_HZ, "LQ")[None], "flt", "mono")
    frame.sample_rate = STUDIO_RATE_HZ
    packets = [*encoder.encode(frame), *encoder.encode(None)]
    decoder.extradata = encoder.extradata  # It holds the delay.
    decoded = np.concatenate([part.to_ndarray()[0] for packet in packets for part in decoder.decode(packet)])
    result: Floats = soxr.resample(decoded, STUDIO_RATE_HZ, RATE_HZ, "LQ")[: len(sound)]
    return result


def through_a_phone(sound: Floats, rng: Generator) -> Floats:
    """A small microphone with no bass, then often automatic gain, and often a codec."""
    sound = filtered(sound, rng.uniform(70, 300), "highpass")
    sound = _with_automatic_gain(sound, rng) if rng.random() < 0.7 else sound / (np.abs(sound).max() + 1e-9)
    return through_opus(sound, pick(OPUS_BITS_PER_S, rng)) if rng.random() < 0.6 else sound
