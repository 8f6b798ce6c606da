"""Make training material: python -m scripts.training.prepare OUT --corpus TRAIN --soundfont A.sf2 --pieces 6000

Run again with the same arguments, it makes only the files that are missing.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from .arrange import syncopated, with_bass
from .compose import accompany, compose
from .material import RATE_HZ, Recording
from .parts import Piece, excerpt, read_piece, reorchestrate
from .perform import Studio, perform
from .plain_sounds import beatless, pulse
from .recorded import FEWEST_BEATS, decode, sound_files, store_folder
from .sampler import sliced
from .song import pick
from .speech import sentences_in
from .strokes import record_kits
from .synthesizer import Synthesizer

PIECE_SECONDS, SONG_SECONDS, PLAIN_SECONDS = 36.0, (90, 200), 28.0
PIECE_BPM = (46, 205)
# How often each source is drawn. All but the first three are folders of the corpus's midi/.
SHARES = {
    "composed": 48,
    "pulse": 3,
    "beatless": 11,
    "guitarset": 13,
    "mma": 11,
    "groove": 2,
    "pop909": 7,
    "simutrans": 3,
    "openmsx": 2,
    "nottingham": 1.5,
    "openscore_quartets": 0.3,
}
BAND_CHANCE, SINGER_CHANCE = 0.2, 0.5  # The others are rendered as bass and chords only, which is much quicker.
SONG_CHANCE = 0.06
LONGEST_LONE_TAKE_SECONDS = 85


def _from_midi(path: Path, seconds: float, rng: Generator) -> Piece | None:
    piece = read_piece(path)
    piece = replace(piece, bpm=piece.bpm * rng.lognormal(0, 0.25 if piece.compound else 0.12))
    piece = excerpt(piece, seconds, rng)
    if not (piece.parts and len(piece.positions) >= FEWEST_BEATS and PIECE_BPM[0] < piece.bpm < PIECE_BPM[1]):
        return None
    piece = reorchestrate(with_bass(piece), rng)
    for start in np.flatnonzero(piece.positions == 1)[::8].tolist():
        if rng.random() < 0.5:
            piece = syncopated(piece, start, min(start + 8 * piece.positions.max(), len(piece.positions)), rng)
    return piece


def render(name: str, midi: dict[str, list[Path]], studio: Studio, rng: Generator) -> Recording | None:
    """One recording from a source drawn by SHARES, or None if the draw gave nothing to hear."""
    shares = np.array(list(SHARES.values()))
    kind = str(rng.choice(list(SHARES), p=shares / shares.sum()))
    if kind in ("pulse", "beatless"):
        return (pulse if kind == "pulse" else beatless)(name, PLAIN_SECONDS, studio, rng)
    seconds = rng.uniform(*SONG_SECONDS) if rng.random() < SONG_CHANCE else PIECE_SECONDS
    if midi.get(kind):
        path = pick(midi[kind], rng)
        piece, name = _from_midi(path, seconds, rng), path.stem
    else:
        piece, kind = compose(seconds, rng), "composed"
    if piece is None:
        return None
    piece = accompany(piece, rng) if kind == "groove" else piece
    roles = {"bass", "chords", *["voice"] * (rng.random() < SINGER_CHANCE)}
    if kind != "groove" and rng.random() > BAND_CHANCE:
        piece = replace(piece, parts=[part for part in piece.parts if part.role in roles])
    return perform(piece, kind, name, studio, rng)


def main() -> None:
    """Store the real recordings, then render."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path, help="folder for the material")
    parser.add_argument("--corpus", type=Path, help="training corpus with the folders that the model card names")
    parser.add_argument("--labelled", type=Path, action="append", default=[], help="recordings with .beats files")
    parser.add_argument("--beatless", type=Path, action="append", default=[], help="recordings that have no beat")
    parser.add_argument("--soundfont", type=Path, action="append", default=[], help="General MIDI .sf2 or .sf3")
    parser.add_argument("--drum-soundfont", type=Path, action="append", default=[], help="a kit for the echo")
    parser.add_argument("--pieces", type=int, default=0, help="how many pieces and whole songs to render")
    parser.add_argument("--seed", type=int, default=0, help="each seed gives other pieces")
    args = parser.parse_args()
    for path in filter(None, [args.corpus, *args.labelled, *args.beatless, *args.soundfont, *args.drum_soundfont]):
        if not path.exists():
            parser.error(f"{path} does not exist")
    if args.pieces and not args.soundfont:
        parser.error("--pieces needs at least one --soundfont")
    args.out.mkdir(parents=True, exist_ok=True)
    midi, rooms, popular, lone = {}, [], [], []
    if args.corpus:
        popular = [args.corpus / "more_bands"]
        args.labelled += [args.corpus / "bands", args.corpus / "spcup"]
        args.beatless += [args.corpus / "noise"]
        midi = {kind: sorted((args.corpus / "midi" / kind).glob("*.mid")) for kind in SHARES}
        rooms = [room[np.abs(room).argmax() :][:RATE_HZ] for room in map(decode, sound_files(args.corpus / "rooms"))]
        takes = map(decode, sound_files(args.corpus / "unlabelled"))
        lone = [take for take in takes if len(take) < LONGEST_LONE_TAKE_SECONDS * RATE_HZ]
    kinds = {"real": args.labelled, "popular": popular, "separated": popular + args.labelled, "ambience": args.beatless}
    for kind, folders in kinds.items():
        for folder in folders:
            store_folder(folder, kind, args.out)
    synthesizers = [Synthesizer(path) for path in args.soundfont]
    record_kits([*synthesizers, *map(Synthesizer, args.drum_soundfont)], args.out)
    sentences = sentences_in(args.out) if args.pieces else []
    studio = Studio(synthesizers, rooms, sentences, list(filter(None, map(sliced, lone))))
    for index in range(args.pieces):
        target = args.out / f"rendered-{args.seed}-{index:05}.npz"
        if not target.exists():
            recording = render(target.stem, midi, studio, np.random.default_rng([args.seed, index]))
            if recording:
                recording.save(target)


if __name__ == "__main__":
    main()
