"""Performances with known alignments, made from the corpus's training MIDI, for tuning the score follower.

    python -m scripts.experiments.score_material CORPUS OUT

Each is played far from its written tempo, with rubato, fermatas, pauses, wrong notes and pedal, through FluidSynth,
and most in a room. OUT can be given to `avbeat eval`.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import mido
import numpy as np
import soxr
from numpy.typing import NDArray
from scipy.io import wavfile
from scipy.signal import fftconvolve

from avbeat.events import RATE_HZ, Samples, Sound
from avbeat.sources.media import MediaSource
from avbeat.sources.score_file import read_score

Table = NDArray[np.float64]
"""A row per note: start, end, pitch, velocity."""

SOURCES = ("openscore_quartets", "pop909", "openscore_quartets", "guitarset", "nottingham", "openscore_quartets")
PROGRAMS = ((0,), (0,), (42, 41, 40), (24,), (0,), (70, 71, 73), (27,), (0,), (25,), (4,), (19,))
"""General MIDI instruments, from the low notes to the high."""
SECONDS = 32.0
RENDER_HZ = 22_050
TICKS = 480


def read_mono(path: Path) -> Samples:
    with MediaSource(path) as source:
        blocks = [item for item in source if isinstance(item, Sound)]
    samples = np.concatenate([block.samples.reshape(len(block.samples), -1).mean(axis=1) for block in blocks])
    return soxr.resample(samples, blocks[0].rate_hz, RATE_HZ).astype(np.float32)


def in_room(samples: Samples, room: Path) -> Samples:
    response = read_mono(room)
    response = response[np.abs(response).argmax() :]
    return (fftconvolve(samples, response)[: len(samples)] / np.linalg.norm(response)).astype(np.float32)


def written_notes(path: Path) -> tuple[Table, float, int]:
    """The notes in beats, rounded to sixteenths or triplets; the tempo; and the meter."""
    score, labels = read_score(path), np.loadtxt(path.with_suffix(".beats"))
    meter, beats_s = int(labels[:, 1].max()), labels[np.argmax(labels[:, 1] == 1) :, 0]
    notes = np.array([(*note, 80) for note in score.notes], float)
    seconds = score.written_seconds(notes[:, :2]) - score.written_seconds(0)
    beats = np.interp(seconds, beats_s, np.arange(len(beats_s)))
    triplets = np.round(beats * 3) / 3
    notes[:, :2] = np.where(np.abs(beats - triplets) < 0.01, triplets, np.round(beats * 4) / 4)
    notes[:, 1] = np.maximum(notes[:, 1], notes[:, 0] + 0.25)
    inside = (seconds[:, 0] > beats_s[0] - 0.05) & (seconds[:, 0] < beats_s[-1])
    return notes[inside], 60 / float(np.median(np.diff(beats_s))), meter


def timing(notes: Table, bpm: float, meter: int, random: np.random.Generator) -> tuple[NDArray, NDArray]:
    """The score's onsets in beats, and when each is played."""
    places = np.unique(np.append(notes[:, 0], notes[:, 1].max()))
    freedom, base, drift = random.uniform(0.2, 1.3), random.uniform(-0.4, 0.7), 0.0
    phrase = meter * random.choice([2, 4])
    times = [random.uniform(0.1, 2.5)]
    for place, gap in zip(places, np.diff(places), strict=False):
        kept = np.exp(-gap / 6)
        drift = kept * drift + random.normal(0, 0.14 * freedom * np.sqrt(1 - kept**2))
        slowing = 0.45 * freedom * max(place % phrase - phrase + 2.5, 0) / 2.5
        gap_s = gap * 60 / bpm * np.exp(base + drift + slowing + random.normal(0, 0.08 * freedom))
        if (place + gap) % phrase == 0 and random.random() < 0.25 * freedom:
            gap_s += random.exponential(1.2)
        times.append(times[-1] + gap_s)
    return places, np.array(times)


def played_notes(notes: Table, places: NDArray, times: NDArray, random: np.random.Generator, *, pedal: bool) -> Table:
    played, count = notes.copy(), len(notes)
    if pedal:
        played[:, 1] = np.maximum(notes[:, 1], np.ceil((notes[:, 0] + 0.01) / 2) * 2)
    played[:, :2] = np.interp(played[:, :2], places, times)
    lengths_s = np.minimum(played[:, 1] - played[:, 0], 3) * random.uniform(0.6, 1.05)
    played[:, 0] = np.maximum(played[:, 0] + random.normal(0, random.uniform(0.005, 0.025), count), 0)
    played[:, 1] = played[:, 0] + lengths_s
    played[:, 2] += random.choice([-2, -1, 1, 2], count) * (random.random(count) < 0.04)
    swell = 15 * np.sin(played[:, 0] / 2 + random.uniform(0, 6))
    played[:, 3] = np.clip(62 + swell + 0.5 * (notes[:, 2] - 60) + random.normal(0, 10, count), 20, 120)
    return played[random.random(count) > 0.04]


def write_midi(path: Path, notes: Table, heading: list, channels: NDArray) -> None:
    events = [(round(end * TICKS), 0, int(p), int(c)) for (_, end, p, _), c in zip(notes, channels, strict=True)]
    events += [(round(at * TICKS), int(v), int(p), int(c)) for (at, _, p, v), c in zip(notes, channels, strict=True)]
    track, now = mido.MidiTrack(heading), 0
    for tick, velocity, pitch, channel in sorted(events):
        track.append(mido.Message("note_on", note=pitch, velocity=velocity, channel=channel, time=tick - now))
        now = tick
    mido.MidiFile(tracks=[track], ticks_per_beat=TICKS).save(path)


def render(played: Table, programs: tuple[int, ...], soundfont: Path, cents: float) -> Samples:
    heading = [mido.MetaMessage("set_tempo", tempo=1_000_000)]
    for channel, program in enumerate(programs):
        heading.append(mido.Message("program_change", channel=channel, program=program))
        heading.append(mido.Message("pitchwheel", channel=channel, pitch=round(cents * 8192 / 200)))
    with tempfile.TemporaryDirectory() as folder:
        midi, wave = Path(folder, "played.mid"), Path(folder, "played.wav")
        write_midi(midi, played, heading, np.minimum(np.digitize(played[:, 2], [55, 67]), len(programs) - 1))
        options = ["-niq", "-R0", "-C0", "-g0.6", f"-r{RENDER_HZ}", "-o", "synth.dynamic-sample-loading=1"]
        subprocess.run(["fluidsynth", *options, "-F", wave, soundfont, midi], check=True, capture_output=True)
        samples = wavfile.read(wave)[1].mean(axis=1) / 2**15
    return soxr.resample(samples, RENDER_HZ, RATE_HZ).astype(np.float32)


def make(index: int, corpus: Path, soundfonts: list[Path], out: Path) -> None:
    random = np.random.default_rng(index)
    source = SOURCES[index % len(SOURCES)]
    files = sorted((corpus / "train/midi" / source).glob("*.mid"))
    notes, bpm, meter = written_notes(files[random.integers(len(files))])
    programs, stem = PROGRAMS[index % len(PROGRAMS)], out / f"{index:02}_{source}"
    places, times = timing(notes, bpm, meter, random)
    played = played_notes(notes, places, times, random, pedal=programs == (0,) and random.random() < 0.7)
    played = played[played[:, 0] < SECONDS]
    samples = render(played, programs, soundfonts[random.integers(len(soundfonts))], random.normal(0, 12))
    samples = samples[: int(SECONDS * RATE_HZ)]
    if random.random() < 0.7:
        rooms = sorted((corpus / "train/rooms").iterdir())
        samples = in_room(samples, rooms[random.integers(len(rooms))])
    noises = sorted(path for path in (corpus / "train/noise").iterdir() if path.suffix not in (".md", ".tsv"))
    noise = np.resize(read_mono(noises[random.integers(len(noises))]), len(samples))
    samples += noise * samples.std() / noise.std() * 10 ** (-random.uniform(12, 45) / 20)
    wavfile.write(f"{stem}.wav", RATE_HZ, (samples / np.abs(samples).max() * 20_000).astype(np.int16))
    heading = [mido.MetaMessage("set_tempo", tempo=mido.bpm2tempo(bpm)), mido.MetaMessage("time_signature")]
    heading[1].numerator = meter
    write_midi(Path(f"{stem}.score.mid"), notes, heading, np.zeros(len(notes)))
    anchors = np.column_stack((times, places))[:-1][times[:-1] < SECONDS - 0.1]
    header = "performance_seconds\tscore_quarter_notes"
    np.savetxt(f"{stem}.alignment.tsv", anchors, "%.4f", "\t", header=header, comments="")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--pieces", type=int, default=44)
    parser.add_argument("--soundfonts", type=Path, default=Path("/usr/share/sounds/sf2"), help="a folder of .sf2 files")
    arguments = parser.parse_args()
    soundfonts = sorted({path.resolve() for path in arguments.soundfonts.glob("*.sf2")})
    arguments.out.mkdir(parents=True, exist_ok=True)
    for index in range(arguments.pieces):
        make(index, arguments.corpus, soundfonts, arguments.out)


if __name__ == "__main__":
    main()
