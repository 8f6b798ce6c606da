"""What each part costs in CPU seconds a second, on one thread after warm-up; and how that grows with the input."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import av
import cv2
import numpy as np

from avbeat import replay
from avbeat.events import RATE_HZ, Frame, Sound
from avbeat.formats.score_file import read_score
from avbeat.media.file import read_mono
from avbeat.pipeline import Pipeline
from avbeat.score import Bar, Note, Score
from avbeat.settings import load_settings
from avbeat.simulate import Performance, Scene
from avbeat.tuning.cache import rerun
from avbeat.vision import Vision
from scripts.experiments.ensemble_size import POOL
from scripts.experiments.sound import corpus_parser

AVBEAT = [sys.executable, "-m", "avbeat"]
SECONDS = 30
PAPERS_PLCA: dict[str, object] = {
    "listeners": ["plca"],
    "plca": {"fft_samples": 256, "bands": 128, "whiten": False, "beat_components": 1, "update_frames": 1},
}


def cpu_s(work: Callable[[], object]) -> float:
    """The faster of two runs, so that the first may warm up."""
    spans = []
    for _ in range(2):
        began = time.process_time()
        work()
        spans.append(time.process_time() - began)
    return min(spans)


def share_of_a_core(path: Path, preset: str, changes: Mapping[str, object] | None = None) -> float:
    return cpu_s(lambda: replay.run(path, load_settings(preset, changes=changes))) / SECONDS


def pipelines(sound: Path, video: Path) -> None:
    for name, path, preset, changes in (
        ("default, sound", sound, "default", None),
        ("default, sound and 640×480 H.264", video, "default", None),
        ("avisarme, sound and 640×480 H.264", video, "avisarme", None),
        ("default, sound, with self-hearing of both kinds", sound, "default", {"self_hearing.mode": "both"}),
        ("PLCA at the paper's settings", sound, "default", PAPERS_PLCA),
        ("112 members", sound, "default", {"listeners": ["ensemble"], "ensemble": POOL.model_dump()}),
    ):
        print(f"{name}: {share_of_a_core(path, preset, changes):.3f} of a core, decoding included")


def cached_trials(path: Path, preset: str) -> None:
    settings = load_settings(preset)
    percepts = list(replay.percepts(path, settings))
    ratio = SECONDS * share_of_a_core(path, preset) / cpu_s(lambda: rerun(percepts, settings))
    print(f"{preset} on {path.suffix}: a cached trial is {ratio:.0f} times as fast as a full run")


def vision(size: tuple[int, int]) -> None:
    eyes, spans_ms = Vision(load_settings()), []
    for frame in Performance(Scene(duration_s=8, picture_size=(640, 480))).frames():
        frame = Frame(frame.time, np.asarray(cv2.resize(frame.image, size)))
        began = time.process_time()
        eyes.watch(frame)
        spans_ms.append(1000 * (time.process_time() - began))
    print(f"vision at {size[0]}×{size[1]}: {np.median(spans_ms):.1f} ms a frame at the median")


def score_following(folder: Path) -> None:
    recording = min(folder.glob("*.opus"))
    score, sound = read_score(recording.with_suffix(".score.mid")), read_mono(recording, RATE_HZ)[: SECONDS * RATE_HZ]
    notes = [
        Note(start + copy * score.end, end + copy * score.end, pitch)
        for copy in range(10)
        for start, end, pitch in score.notes
    ]
    longer = Score(notes, [Bar(number + 1, 4 * number, 4, 4) for number in range(int(10 * score.end / 4) + 1)])

    def cost(followed: Score | None) -> float:
        pipelines = [Pipeline(score=followed) for _ in range(2)]
        return cpu_s(lambda: pipelines.pop().push(Sound(0.0, sound, RATE_HZ))) / SECONDS

    plain = cost(None)
    print(f"a score adds {cost(score) - plain:.3f} of a core, and one ten times as long {cost(longer) - plain:.3f}")


def repeated(video: Path, times: int) -> Path:
    """The same packets again and again."""
    path = video.with_name(f"{times}.mkv")
    with av.open(str(video)) as source, av.open(str(path), "w") as target:
        streams = [target.add_stream_from_template(stream) for stream in source.streams]
        for copy in range(times):
            source.seek(0)
            for packet in source.demux():
                length = round(SECONDS / (packet.time_base or 1))
                if packet.pts is not None and packet.dts is not None and 0 <= packet.pts < length:
                    packet.pts, packet.dts = packet.pts + copy * length, packet.dts + copy * length
                    packet.stream = streams[packet.stream_index]
                    target.mux(packet)
    return path


def growth(video: Path, minutes: int) -> None:
    path = repeated(video, minutes * 60 // SECONDS)
    process = subprocess.Popen([*AVBEAT, "replay", str(path), "-o", str(video.with_name("out.mp4"))])
    usage = os.wait4(process.pid, 0)[2]
    print(f"{minutes} min to .mp4: {usage.ru_utime + usage.ru_stime:.0f} CPU s, {usage.ru_maxrss / 1024:.0f} MB")


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--minutes", type=int, nargs="*", default=[6, 60], help="lengths of video to replay")
    args = parser.parse_args()
    sound = min((args.corpus / "dev/bands").glob("rock*.opus"))
    with tempfile.TemporaryDirectory() as folder:
        Performance(Scene(duration_s=SECONDS, picture_size=(640, 480))).write(video := Path(folder, "scene.mp4"))
        for minutes in args.minutes:  # First, as a child's peak memory starts from ours.
            growth(video, minutes)
        pipelines(sound, video)
        for preset in ("avisarme", "classic", "default"):
            cached_trials(sound, preset)
            cached_trials(video, preset)
    vision((640, 480))
    vision((1920, 1080))
    score_following(args.corpus / "dev/score")


if __name__ == "__main__":
    main()
