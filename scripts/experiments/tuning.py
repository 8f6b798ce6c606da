"""What tuning gains: for `default` in one noisy room, and for `classic` with the settings that are shipped."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from avbeat import cli
from avbeat.events import RATE_HZ, Sound
from avbeat.senses import Senses
from avbeat.settings import load_settings
from avbeat.tuning.cache import rerun
from avbeat.tuning.outcome import Gain

from .sound import beat_times, corpus_parser, f_of, recordings, sounds

CLASSIC_TUNED = Path(__file__).parents[2] / "calibration/classic-tuned.toml"
SNR_DB = 0
NOISE_STRIDE_S = 7
"""Each take meets another stretch of the noise."""


def record_in_a_cafe(dev: Path, folder: Path) -> None:
    """The takes are real guitars and basses. The room and its noise are mixed in."""
    room, (cafe,) = min((dev / "rooms").iterdir()), sounds(dev / "quiet", "cafe")
    takes = [(source, take) for source in (dev / "drumless", dev / "lone") for take in recordings(source)]
    for number, (source, take) in enumerate(pair for pair in takes if "no-drums" not in pair[1].name):
        sound = take.in_room(room).with_noise(np.roll(cafe, number * NOISE_STRIDE_S * RATE_HZ), SNR_DB).samples
        wavfile.write(folder / f"{take.name}.wav", RATE_HZ, (0.05 * sound / sound.std()).astype(np.float32))
        shutil.copy(source / f"{take.name}.beats", folder)


def tune_for_a_cafe(dev: Path, objective: str, trials: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        record_in_a_cafe(dev, Path(folder))
        search = ["--objective", objective, "--trials", str(trials), "--held-out", "0.5", "--jobs", "1"]
        cli.main(["tune", folder, "-o", str(Path(folder, "tuned.toml")), *search])


def shipped_settings(dev: Path) -> None:
    """On every other clip of `bands`. Both settings share their senses, so each clip is heard once."""
    both, scores = (load_settings("classic"), load_settings(files=[CLASSIC_TUNED])), []
    for clip in recordings(dev / "bands", every=2):
        percepts = list(Senses(both[0]).push(Sound(0.0, clip.samples, RATE_HZ)))
        scores.append([f_of(clip.beats, beat_times(rerun(percepts, settings))) for settings in both])
    print(f"F of classic on {len(scores)} clips: {Gain.of(*np.transpose(scores)).described('F')}")


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("preset", choices=["default", "classic"])
    parser.add_argument("--objective", default="F", help="as for tune")
    parser.add_argument("--trials", type=int, default=32)
    args = parser.parse_args()
    if args.preset == "default":
        tune_for_a_cafe(args.corpus / "dev", args.objective, args.trials)
    else:
        shipped_settings(args.corpus / "dev")


if __name__ == "__main__":
    main()
