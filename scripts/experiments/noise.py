"""Grunberg's 2011 experiment with real motor noise, and each listener's F against the level of café noise."""

from pathlib import Path

import numpy as np

from avbeat.audio.branch import BUILT_IN_LISTENERS
from avbeat.audio.cleanup import noise_profile
from avbeat.events import RATE_HZ, Samples
from avbeat.settings import load_settings

from .sound import Recording, corpus_parser, mean_f, plot, print_heading, print_row, recordings, sounds

MOVE_S = 0.25
MOTOR_SNR_DB = -3
SNRS_DB = (20, 10, 0, -10)


def movements(motor: Samples, starts_s: np.ndarray, samples: int) -> Samples:
    """The motor, running for `MOVE_S` from each start, over its own idling."""
    seconds = np.arange(samples) / RATE_HZ
    since_s = seconds - starts_s[np.searchsorted(starts_s, seconds, "right") - 1]
    envelope = np.interp(since_s, [0, 0.02, MOVE_S - 0.05, MOVE_S], [0.1, 1, 1, 0.1])
    return (np.resize(motor, samples) * envelope).astype(np.float32)


def motor_noise(clips: list[Recording], motors: list[Samples]) -> None:
    print_heading("subband, F", "none", "static", "adaptive")
    print_row("clean", mean_f(clips, load_settings(changes={"listeners": ["subband"]})), "", "")
    for name in ("at random times", "on the beat"):
        random, scores = np.random.default_rng(0), []
        for number, clip in enumerate(clips):
            starts_s = (
                clip.beats if name == "on the beat" else np.sort(random.uniform(0, clip.beats[-1], len(clip.beats)))
            )
            noisy = clip.with_noise(movements(motors[number % len(motors)], starts_s, len(clip.samples)), MOTOR_SNR_DB)
            profile = noise_profile((noisy.samples - clip.samples)[: 5 * RATE_HZ])
            cleanups = ({"subtraction": kind, "noise_profile": profile} for kind in ("off", "static", "adaptive"))
            scores.append(
                [mean_f([noisy], load_settings(changes={"listeners": ["subband"], "cleanup": one})) for one in cleanups]
            )
        print_row(f"motor {name}", *np.mean(scores, axis=0))


def against_snr(clips: list[Recording], cafe: Samples, picture: Path) -> None:
    print_heading("F", *(f"{snr_db:+} dB" for snr_db in SNRS_DB))
    curves = {}
    for name in BUILT_IN_LISTENERS:
        settings = load_settings(changes={"listeners": [name]})
        curves[name] = [mean_f((clip.with_noise(cafe, snr_db) for clip in clips), settings) for snr_db in SNRS_DB]
        print_row(name, *curves[name])
    plot(picture, "music over café noise, dB", SNRS_DB, curves)


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--plot", type=Path, default=Path("docs/images/snr.png"))
    args = parser.parse_args()
    bands = args.corpus / "dev/bands"
    motor_noise(recordings(bands, every=3), sounds(args.corpus / "train/noise", "chainsaw", "helicopter", "fan"))
    against_snr(recordings(bands, every=5), sounds(args.corpus / "dev/quiet", "cafe")[0], args.plot)


if __name__ == "__main__":
    main()
