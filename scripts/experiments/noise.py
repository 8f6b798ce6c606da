"""Each listener's F against the level of café noise."""

from pathlib import Path

from avbeat.events import Samples
from avbeat.listeners.branch import BUILT_IN_LISTENERS
from avbeat.settings import load_settings

from .sound import Recording, corpus_parser, mean_f, plot, print_heading, print_row, recordings, sounds

SNRS_DB = (20, 10, 0, -10)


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
    against_snr(recordings(bands, every=5), sounds(args.corpus / "dev/quiet", "cafe")[0], args.plot)


if __name__ == "__main__":
    main()
