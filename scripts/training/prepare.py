"""Make training material: python -m scripts.training.prepare OUT --corpus TRAIN --soundfont A.sf2 --pieces 6000

Run again with the same arguments, it makes only the files that are missing.
"""

import argparse
from dataclasses import replace
from itertools import chain
from pathlib import Path

import av
import numpy as np
from numpy.random import Generator

from avbeat.audio.learned.spectrogram import Floats

from .compose import accompany, compose
from .material import RATE_HZ, Recording, encode, read_labels
from .parts import excerpt, read_piece, reorchestrate
from .perform import perform
from .plain_sounds import beatless, pulse
from .separation import separated
from .song import pick
from .strokes import record_kits
from .synthesizer import Synthesizer

SOUND_SUFFIXES = {".wav", ".flac", ".opus", ".ogg", ".mp3", ".m4a", ".mp4", ".mkv"}
PIECE_SECONDS = 22.0
PIECE_BPM = (46, 205)
FEWEST_BEATS = 12
# Noises that have a pulse of their own are mixed under music, but never shown as examples of "no beat".
PULSING_NOISES = ("clock", "wipers", "projector")
HELD_OUT_NOISES = ("coffee-shop", "city")
# How often each source is drawn. All but the first three are folders of the corpus's midi/.
SHARES = {
    "composed": 48,
    "pulse": 3,
    "beatless": 10,
    "guitarset": 17,
    "mma": 12,
    "groove": 3,
    "pop909": 4,
    "simutrans": 2.5,
    "openmsx": 1.5,
    "nottingham": 1.5,
    "openscore_quartets": 0.5,
}
BAND_CHANCE = 0.2  # The others are rendered as bass and chords only, which is three times as quick.


def sound_files(folder: Path) -> list[Path]:
    """The recordings in a folder and below it."""
    return sorted(path for path in folder.rglob("*") if path.suffix.lower() in SOUND_SUFFIXES)


def decode(path: Path, rate_hz: int = RATE_HZ) -> Floats:
    """The sound of a file in mono."""
    resampler = av.AudioResampler("flt", "mono", rate_hz, frame_size=rate_hz)
    with av.open(str(path)) as container:
        frames = [out for frame in chain(container.decode(audio=0), [None]) for out in resampler.resample(frame)]
    return np.concatenate([frame.to_ndarray()[0] for frame in frames]).astype(np.float32)


def store_folder(folder: Path, kind: str, out: Path) -> None:
    """Store real recordings: all if `kind` is ambience, and otherwise those with a .beats file beside them."""
    for path in sound_files(folder):
        name = "-".join(path.relative_to(folder.parent).with_suffix("").parts)
        target, labels = out / f"{kind}-{name}.npz", path.with_suffix(".beats")
        if target.exists() or path.stem in HELD_OUT_NOISES or (kind != "ambience" and not labels.exists()):
            continue
        beats, positions = (np.zeros(0), np.zeros(0, np.int64)) if kind == "ambience" else read_labels(labels)
        if kind != "ambience" and len(beats) < FEWEST_BEATS:
            print(f"skipped {path}: fewer than {FEWEST_BEATS} beats")
            continue
        role = "pulsing" if any(word in path.stem for word in PULSING_NOISES) else "mix"
        stems = separated(decode(path)) if kind == "separated" else {role: encode(decode(path))}
        Recording(kind, path.stem, list(stems), np.stack(list(stems.values())), beats, positions).save(target)


def render(
    name: str, midi: dict[str, list[Path]], synthesizers: list[Synthesizer], rooms: list[Floats], rng: Generator
) -> Recording | None:
    """One recording from a source drawn by SHARES, or None if the draw gave nothing to hear."""
    shares = np.array(list(SHARES.values()))
    kind = str(rng.choice(list(SHARES), p=shares / shares.sum()))
    if kind in ("pulse", "beatless"):
        make = pulse if kind == "pulse" else beatless
        return make(name, PIECE_SECONDS, synthesizers[rng.integers(len(synthesizers))], rooms, rng)
    if midi.get(kind):
        path = pick(midi[kind], rng)
        piece, name = read_piece(path), path.stem
        piece = replace(piece, bpm=piece.bpm * rng.lognormal(0, 0.25 if piece.compound else 0.09))
        piece = reorchestrate(excerpt(piece, PIECE_SECONDS, rng), rng)
        if not (piece.parts and len(piece.positions) >= FEWEST_BEATS and PIECE_BPM[0] < piece.bpm < PIECE_BPM[1]):
            return None
    else:
        piece, kind = compose(PIECE_SECONDS, rng), "composed"
    if kind == "groove":
        piece = accompany(piece, rng)
    elif kind not in ("pop909", "nottingham") and rng.random() > BAND_CHANCE:
        piece = replace(piece, parts=[part for part in piece.parts if part.role in ("bass", "chords")])
    return perform(piece, kind, name, synthesizers, rooms, rng)


def main() -> None:
    """Store the real recordings, then render."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path, help="folder for the material")
    parser.add_argument("--corpus", type=Path, help="training corpus with the folders that the model card names")
    parser.add_argument("--labelled", type=Path, action="append", default=[], help="recordings with .beats files")
    parser.add_argument("--beatless", type=Path, action="append", default=[], help="recordings that have no beat")
    parser.add_argument("--soundfont", type=Path, action="append", default=[], help="General MIDI .sf2 or .sf3")
    parser.add_argument("--drum-soundfont", type=Path, action="append", default=[], help="a kit for the echo")
    parser.add_argument("--pieces", type=int, default=0, help=f"how many pieces of {PIECE_SECONDS:g} s to render")
    parser.add_argument("--seed", type=int, default=0, help="each seed gives other pieces")
    args = parser.parse_args()
    for path in filter(None, [args.corpus, *args.labelled, *args.beatless, *args.soundfont, *args.drum_soundfont]):
        if not path.exists():
            parser.error(f"{path} does not exist")
    if args.pieces and not args.soundfont:
        parser.error("--pieces needs at least one --soundfont")
    args.out.mkdir(parents=True, exist_ok=True)
    midi, rooms, popular = {}, [], []
    if args.corpus:
        popular = [args.corpus / "more_bands"]
        args.labelled += [args.corpus / "bands", args.corpus / "spcup"]
        args.beatless += [args.corpus / "noise"]
        midi = {kind: sorted((args.corpus / "midi" / kind).glob("*.mid")) for kind in SHARES}
        rooms = [room[np.abs(room).argmax() :][:RATE_HZ] for room in map(decode, sound_files(args.corpus / "rooms"))]
    kinds = {"real": args.labelled, "popular": popular, "separated": popular, "ambience": args.beatless}
    for kind, folders in kinds.items():
        for folder in folders:
            store_folder(folder, kind, args.out)
    synthesizers = [Synthesizer(path) for path in args.soundfont]
    record_kits([*synthesizers, *map(Synthesizer, args.drum_soundfont)], args.out)
    for index in range(args.pieces):
        target = args.out / f"rendered-{args.seed}-{index:05}.npz"
        if not target.exists():
            recording = render(target.stem, midi, synthesizers, rooms, np.random.default_rng([args.seed, index]))
            if recording:
                recording.save(target)


if __name__ == "__main__":
    main()
