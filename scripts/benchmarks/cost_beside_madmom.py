"""The cost of following sound live, live with echo cancellation, and with hindsight, beside madmom's in one run.

All read the same WAV files, on one thread, after a warm-up. Hindsight's cost includes the arrangement.
"""

import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from avbeat import Settings, Sound, load_settings, replay
from avbeat.events import RATE_HZ, Samples
from avbeat.simulate.loop import ClosedLoop
from scripts.benchmarks.peers import ENVIRONMENT, peer_cpu_s, write_wav
from scripts.experiments.sound import corpus_parser, print_heading, print_row, recordings

LOUD_SPEAKERS = {"loop.kind": "speakers", "loop.level_db": 15}


def cpu_s(paths: Sequence[Path], settings: Settings, *, hindsight: bool = False) -> float:
    replay.run(paths[0], settings, hindsight=hindsight)
    began = time.process_time()
    for path in paths:
        replay.run(path, settings, hindsight=hindsight)
    return time.process_time() - began


def with_own_drums(path: Path, samples: Samples) -> Samples:
    """What the microphone hears beside loud speakers. It is made beforehand, so that the simulation is not timed."""
    settings = load_settings(changes=LOUD_SPEAKERS)
    loop = ClosedLoop(settings, path)
    loop.add(replay.run(path, settings).strikes)
    heard = loop.mix(Sound(0.0, samples, RATE_HZ)).samples[:, 0]
    return heard / max(float(abs(heard).max()), 1.0)


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--every", type=int, default=15, help="take every so many clips of dev/drumless")
    parser.add_argument("--environment", type=Path, default=ENVIRONMENT, help="where madmom is installed")
    args = parser.parse_args()
    clips = recordings(args.corpus / "dev/drumless", args.every)
    seconds = sum(len(clip.samples) for clip in clips) / RATE_HZ
    with tempfile.TemporaryDirectory() as clean_folder, tempfile.TemporaryDirectory() as echo_folder:
        clean, echoing = ([Path(name, f"{clip.name}.wav") for clip in clips] for name in (clean_folder, echo_folder))
        for clip, clean_path, echo_path in zip(clips, clean, echoing, strict=True):
            write_wav(clean_path, clip.samples)
            write_wav(echo_path, with_own_drums(clean_path, clip.samples))
        online_s = peer_cpu_s("madmom", args.environment, Path(clean_folder))
        live_s = cpu_s(clean, load_settings())
        cancelling_s = cpu_s(echoing, load_settings(changes={"self_hearing.mode": "speakers"}))
        offline_s = peer_cpu_s("madmom-offline", args.environment, Path(clean_folder))
        hindsight_s = cpu_s(clean, load_settings(), hindsight=True)
    print_heading(f"{seconds:.0f} s of sound", "Cost", "madmom", "Its cost", "Ours as a share of it")
    for name, ours_s, peer, theirs_s in (
        ("Live", live_s, "online", online_s),
        ("Live, with echo cancellation", cancelling_s, "online", online_s),
        ("Hindsight", hindsight_s, "offline", offline_s),
    ):
        print_row(name, f"{ours_s / seconds:.3f}", peer, f"{theirs_s / seconds:.3f}", f"{ours_s / theirs_s:.2f}")


if __name__ == "__main__":
    main()
