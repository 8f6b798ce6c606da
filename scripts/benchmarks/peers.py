"""Accuracy and cost beside the trackers that install from PyPI, in one run, on the same WAV files.

The peers get an environment of their own. One that does not install or run is reported and left out.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path
from scipy.io import wavfile

import avbeat
from avbeat.events import RATE_HZ, Samples
from scripts.benchmarks.accuracy import SETS
from scripts.experiments.sound import Recording, amlt_of, corpus_parser, f_of, print_heading, print_row, recordings

BUILD_TOOLS = ("setuptools<80", "wheel", "numpy<1.24", "scipy<1.12", "cython<3", "mido")
INSTALLS: dict[str, list[tuple[str, ...]]] = {
    "aubio": [("--no-build-isolation", "aubio==0.4.9")],
    "madmom": [],
    "madmom-offline": [],
    "beatnet": [(*BUILD_TOOLS, "librosa<0.11", "matplotlib<3.9", "torch==2.13.0"), ("--no-deps", "BeatNet")],
}
ENVIRONMENT = user_cache_path("avbeat") / "peers"
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def run(*command: object) -> str:
    words = list(map(str, command))
    return subprocess.run(words, env=os.environ | ONE_THREAD, capture_output=True, text=True, check=True).stdout


def install_madmom(python: Path) -> None:
    """The C files in its release are too old for Python 3.11. Without them, Cython writes new ones."""
    if "madmom" in run(python, "-m", "pip", "list"):
        return
    with tempfile.TemporaryDirectory() as folder:
        run(python, "-m", "pip", "download", "--no-build-isolation", "--no-deps", "--dest", folder, "madmom==0.16.1")
        shutil.unpack_archive(next(Path(folder).glob("*.tar.gz")), folder, filter="data")
        for generated in Path(folder).rglob("*.c"):
            generated.unlink()
        run(python, "-m", "pip", "install", "--no-build-isolation", next(Path(folder).glob("*/setup.py")).parent)


def peer_cpu_s(name: str, environment: Path, folder: Path) -> float:
    python = environment / "bin/python"
    if not python.exists():
        run(sys.executable, "-m", "venv", environment)
    for packages in (BUILD_TOOLS, *INSTALLS[name]):
        run(python, "-m", "pip", "install", *packages)
    if name != "aubio":
        install_madmom(python)
    return float(run(python, "-P", Path(__file__).with_name("peer_trackers.py"), name, folder).split()[-1])


def write_wav(path: Path, samples: Samples) -> None:
    wavfile.write(path, RATE_HZ, (samples.clip(-1, 1) * 32_767).astype("i2"))


def our_cpu_s(folder: Path) -> float:
    paths = sorted(folder.rglob("*.wav"))
    avbeat.track(paths[0])
    began = time.process_time()
    for path in paths:
        np.savetxt(path.with_suffix(".avbeat"), [beat.time for beat in avbeat.track(path)])
    return time.process_time() - began


def scores(name: str, folder: Path, clips: list[Recording]) -> str:
    found = [np.array((folder / f"{clip.name}.{name}").read_text().split(), float) for clip in clips]
    means = (
        np.mean([measure(c.beats, beats) for c, beats in zip(clips, found, strict=True)]) for measure in (f_of, amlt_of)
    )
    return " / ".join(f"{mean:.1f}" for mean in means)


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--peers", nargs="*", default=list(INSTALLS), choices=list(INSTALLS))
    parser.add_argument("--every", type=int, default=1, help="take only every so many clips")
    parser.add_argument("--environment", type=Path, default=ENVIRONMENT)
    args = parser.parse_args()
    sets = {name: recordings(args.corpus / "dev" / name, args.every) for name in SETS}
    seconds = sum(len(clip.samples) for clips in sets.values() for clip in clips) / RATE_HZ
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for name, clips in sets.items():
            (folder / name).mkdir()
            for clip in clips:
                write_wav(folder / name / f"{clip.name}.wav", clip.samples)
        print_heading("F / AMLt", *SETS, "cost")
        for tracker in ("avbeat", *args.peers):
            try:
                cpu_s = our_cpu_s(folder) if tracker == "avbeat" else peer_cpu_s(tracker, args.environment, folder)
                print_row(
                    tracker, *(scores(tracker, folder / name, sets[name]) for name in SETS), f"{cpu_s / seconds:.3f}"
                )
            except subprocess.CalledProcessError as error:
                print_row(tracker, f"does not run here: {error.stderr.strip().splitlines()[-1]}")


if __name__ == "__main__":
    main()
