"""Tuning `default` for one noisy room. The takes are real guitars and basses; the room and its noise are mixed in."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from avbeat import cli
from avbeat.events import RATE_HZ

from .sound import corpus_parser, recordings, sounds

SNR_DB = 0
NOISE_STRIDE_S = 7
"""Each take meets another stretch of the noise."""


def record_in_a_cafe(dev: Path, folder: Path) -> None:
    room, (cafe,) = min((dev / "rooms").iterdir()), sounds(dev / "quiet", "cafe")
    takes = [(source, take) for source in (dev / "drumless", dev / "lone") for take in recordings(source)]
    for number, (source, take) in enumerate(pair for pair in takes if "no-drums" not in pair[1].name):
        sound = take.in_room(room).with_noise(np.roll(cafe, number * NOISE_STRIDE_S * RATE_HZ), SNR_DB).samples
        wavfile.write(folder / f"{take.name}.wav", RATE_HZ, (0.05 * sound / sound.std()).astype(np.float32))
        shutil.copy(source / f"{take.name}.beats", folder)


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--objective", default="F")
    parser.add_argument("--trials", default="48")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        record_in_a_cafe(args.corpus / "dev", Path(folder))
        search = ["--objective", args.objective, "--trials", args.trials, "--held-out", "0.5", "--jobs", "1"]
        cli.main(["tune", folder, "-o", str(Path(folder, "tuned.toml")), *search])


if __name__ == "__main__":
    main()
