"""Every step that makes the shipped weights: python -m scripts.training.recipe TRAIN WORK --soundfont A.sf2

It prepares the material, lets a first network label the corpus's unlabelled takes, trains, judges the result and fits
the decisions' constants to it. It leaves weights.npz and fitted.toml in WORK/run. Run again, it resumes.
"""

import argparse
import subprocess
import sys
from pathlib import Path

RATE = 1.2e-3
FALLING_SHARE = 0.6
SHARE_BEFORE_LABELLING = 0.25


def _run(module: str, *arguments: object) -> None:
    if status := subprocess.call([sys.executable, "-m", f"{__package__}.{module}", *map(str, arguments)]):
        sys.exit(status)


def main() -> None:
    """Run the steps in turn."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("corpus", type=Path, help="training corpus with the folders that docs/training.md names")
    parser.add_argument("work", type=Path, help="folder for the material and the run")
    parser.add_argument("--soundfont", type=Path, action="append", required=True, help="General MIDI .sf2 or .sf3")
    parser.add_argument("--drum-soundfont", type=Path, action="append", default=[], help="a kit for the echo")
    parser.add_argument("--start-from", type=Path, help="weights to begin with and learn from; left out, random values")
    parser.add_argument("--pieces", type=int, default=9000)
    parser.add_argument("--steps", type=int, default=14_000)
    parser.add_argument("--fast", action="store_true", help="train with --bfloat16 --compile")
    args = parser.parse_args()
    for path in filter(None, [args.corpus / "unlabelled", args.start_from]):
        if not path.exists():
            parser.error(f"{path} does not exist")
    material, run, earlier = args.work / "material", args.work / "run", [args.start_from] if args.start_from else []
    soundfonts = [f"--soundfont={path}" for path in args.soundfont]
    soundfonts += [f"--drum-soundfont={path}" for path in args.drum_soundfont]
    training = [material, run, f"--steps={args.steps}", f"--rate={RATE}", f"--falling-share={FALLING_SHARE}"]
    training += [f"--{role}={path}" for path in earlier for role in ("start-from", "teacher")]
    training += ["--bfloat16", "--compile"] * args.fast

    _run("prepare", material, "--corpus", args.corpus, "--pieces", args.pieces, *soundfonts)
    if not (labelled := args.work / "labelled").exists():
        if not args.start_from:
            _run("train", *training, "--pause-at", max(round(SHARE_BEFORE_LABELLING * args.steps), 1))
        _run("label", args.corpus / "unlabelled", material, "--weights", args.start_from or run / "weights.npz")
        labelled.touch()
    _run("train", *training)
    _run("validate", material, *earlier, run / "weights.npz")
    _run("fit", material, run / "weights.npz")


if __name__ == "__main__":
    main()
