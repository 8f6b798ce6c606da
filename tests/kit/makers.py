"""Small kits in each format. Every sample is a tone, so that its pitch tells which one sounded."""

import struct

import numpy as np
from scipy.io import wavfile

from avbeat import DrumSound, Strike, load_settings
from avbeat.events import RATE_HZ


def tone(hz, peak=0.8, length_s=0.1, rate_hz=RATE_HZ):
    return (peak * np.sin(np.arange(round(length_s * rate_hz)) * 2 * np.pi * hz / rate_hz)).astype(np.float32)


def write_tones(folder, hz_by_name, peaks=None, **shape):
    for (name, hz), peak in zip(hz_by_name.items(), peaks or [0.8] * len(hz_by_name), strict=True):
        (path := folder / f"{name}.wav").parent.mkdir(parents=True, exist_ok=True)
        wavfile.write(path, RATE_HZ, tone(hz, peak, **shape))
    return folder


def sounds(kit, drum, velocities=(100,), stereo=False):
    """A stroke at each velocity in turn, as the speakers play them."""
    drums = DrumSound(load_settings(changes={"drummer.kit": kit}), RATE_HZ)
    for second, velocity in enumerate(velocities):
        drums.add(Strike(second, drum, velocity))
        yield drums.render(second, RATE_HZ, stereo=stereo)


def pitches(kit, drum, velocities=(100,)):
    """To the nearest 10 Hz."""
    return [round(int(np.abs(np.fft.rfft(sound)).argmax()), -1) for sound in sounds(kit, drum, velocities)]


def has_tones(sound, *hz):
    spectrum = np.abs(np.fft.rfft(sound))
    return all(spectrum[one] > 0.3 * spectrum.max() for one in hz)


KEYS, VELOCITIES, PAN, SEMITONES, ROOT_KEY, DECAY, SUSTAIN, MODES = 43, 44, 17, 51, 58, 36, 37, 54


def span(low, high=None):
    return low + 256 * (high or low)


def soundfont(presets):
    """`presets` has (preset's generators, zones) by bank. A zone is (sample's name, its wave, its key, generators)."""
    tables, samples = dict.fromkeys(("phdr", "pbag", "pgen", "inst", "ibag", "igen", "shdr"), b""), b""

    def add_zone(bags, generators, amounts):
        tables[bags] += struct.pack("<HH", len(tables[generators]) // 4, 0)
        tables[generators] += b"".join(struct.pack("<Hh", *pair) for pair in amounts.items())

    for number, (bank, (outer, zones)) in enumerate(presets.items()):
        tables["phdr"] += struct.pack("<20sHHH12x", b"preset", 0, bank, len(tables["pbag"]) // 4)
        add_zone("pbag", "pgen", outer)
        add_zone("pbag", "pgen", {41: number})
        tables["inst"] += struct.pack("<20sH", b"instrument", len(tables["ibag"]) // 4)
        for name, wave, key, amounts in zones:
            add_zone("ibag", "igen", {KEYS: span(key), **amounts, 53: len(tables["shdr"]) // 46})
            start, end = len(samples) // 2, len(samples) // 2 + len(wave)
            tables["shdr"] += struct.pack("<20s5IBbHH", name.encode(), start, end, start, end, RATE_HZ, key, 0, 0, 1)
            samples += (np.pad(wave, (0, 46)) * 32767).astype("<i2").tobytes()
    tables["phdr"] += struct.pack("<20sHHH12x", b"EOP", 0, 0, len(tables["pbag"]) // 4)
    tables["inst"] += struct.pack("<20sH", b"EOI", len(tables["ibag"]) // 4)
    add_zone("pbag", "pgen", {0: 0})
    add_zone("ibag", "igen", {0: 0})
    tables["shdr"] += bytes(46)

    def chunk(name, content):
        return name.encode() + struct.pack("<I", len(content)) + content

    lists = (b"INFO" + chunk("ifil", struct.pack("<HH", 2, 1)), b"sdta" + chunk("smpl", samples))
    lists += (b"pdta" + b"".join(chunk(*table) for table in tables.items()),)
    return chunk("RIFF", b"sfbk" + b"".join(chunk("LIST", one) for one in lists))
