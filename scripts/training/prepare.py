"""Make training material: python -m scripts.training.prepare OUT --corpus TRAIN --soundfont A.sf2 --pieces 6000

Run again with the same arguments, it makes only the files that are missing.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from avbeat.audio.spectrogram import Floats

from .compose import accompany, compose
from .material import RATE_HZ, Recording
from .parts import excerpt, read_piece, reorchestrate
from .perform import perform
from .plain_sounds import beatless, pulse
from .recorded import FEWEST_BEATS, decode, sound_files, store_folder
from .song import pick
from .strokes import record_kits
from .synthesizer import Synthesizer

PIECE_SECONDS = 22.0
PIECE_BPM = (46, 205)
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
BAND_CHANCE = 0.3  # The others are rendered as bass and chords only, which is three times as quick.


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
