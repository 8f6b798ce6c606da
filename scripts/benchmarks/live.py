"""Live play through JACK with vision running: punctuality, losses and live F; or memory and drift over a long run.

It needs what the live tests need. The picture is a simulated guitarist through fakenect, whatever the sound is.
"""

import os
import subprocess
import sys
import tempfile
import threading
import tty
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import numpy as np
import psutil
import soxr
from scipy.signal import correlate

from avbeat.events import RATE_HZ, Beat
from avbeat.media.file import read_mono
from avbeat.recording import Recording
from avbeat.settings import load_settings
from avbeat.simulate import Performance, Scene
from scripts.benchmarks.fake_kinect import fakenect_environment, write_dump
from scripts.benchmarks.jack_room import Room, jack_server
from scripts.experiments.sound import beat_times, corpus_parser, f_of, recordings

CARD_HZ, CARD_PERIOD = 48_000, 256
LOOP_S = 4.0
KICK_ON = bytes([0x99, 36])


@contextmanager
def playing(
    environment: dict[str, str], room: Room, seconds: float, *options: str
) -> Iterator[tuple[int, list[float]]]:
    """Yields the id of a listening `avbeat play`, and the growing list of when in the room its kicks arrive."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    kicks: list[float] = []

    def receive() -> None:
        while (data := os.read(ours, 256)) != b"done":
            if KICK_ON in data and room.began_frame:
                kicks.append((room.client.frame_time - room.began_frame) / CARD_HZ)

    receiver = threading.Thread(target=receive, daemon=True)
    receiver.start()
    devices = (
        "--mic",
        "system",
        "--camera",
        "kinect",
        "--output",
        "speakers:system",
        "--output",
        f"serial:{os.ttyname(theirs)}",
    )
    command = [
        sys.executable,
        "-m",
        "avbeat",
        "play",
        *devices,
        "--profile",
        "none",
        "--duration",
        str(seconds),
        *options,
    ]
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        assert process.stdout
        next(line for line in process.stdout if "listening" in line)
        room.begin()
        yield process.pid, kicks
        print(
            *(line for line in process.stdout if (line[0].isdigit() and " s: " not in line) or "warning" in line),
            sep="",
            end="",
        )
    os.write(theirs, b"done")
    receiver.join()


def five_clips(environment: dict[str, str], corpus: Path, folder: Path) -> None:
    scores = []
    for clip in recordings(corpus / "dev/bands", every=10):
        path = folder / f"{clip.name}.mkv"
        with (
            Room(environment, soxr.resample(clip.samples, RATE_HZ, CARD_HZ)) as room,
            playing(environment, room, 30.5, "--record", str(path)),
        ):
            pass
        match = correlate(read_mono(path, RATE_HZ)[: 6 * RATE_HZ], clip.samples[: 4 * RATE_HZ], "valid")
        live = np.array([entry.item.time for entry in Recording(path).entries() if isinstance(entry.item, Beat)])
        scores.append(
            [
                f_of(clip.beats, live - match.argmax() / RATE_HZ),
                f_of(clip.beats, beat_times(clip.played(load_settings()))),
            ]
        )
        print(
            f"{clip.name}: F {scores[-1][0]:.1f} live, {scores[-1][1]:.1f} by track; {room.xruns} JACK xruns",
            flush=True,
        )
    print("mean F: {:.1f} live, {:.1f} by track".format(*np.mean(scores, axis=0)))


@contextmanager
def busy_core() -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as process:
        try:
            yield
        finally:
            process.kill()


def long_run(environment: dict[str, str], minutes: int) -> None:
    loop = Performance(Scene(duration_s=LOOP_S, start_s=0, rate_hz=CARD_HZ)).sound()
    with (
        Room(environment, np.tile(loop, round(60 * minutes / LOOP_S))) as room,
        playing(environment, room, 60 * minutes + 2) as (pid, kicks),
    ):
        for minute in range(1, minutes + 1):
            counted, xruns = len(kicks), room.xruns
            busy_percent = psutil.cpu_percent(60)
            family = [psutil.Process(pid), *psutil.Process(pid).children()]
            megabytes = sum(one.memory_info().rss for one in family) / 2**20
            late_ms = 1000 * np.median((np.array(kicks[counted:]) + 0.125) % 0.25 - 0.125)
            print(
                f"minute {minute}: {megabytes:.1f} MB, {len(kicks) - counted} kicks at {late_ms:+.1f} ms,",
                f"{room.xruns - xruns} JACK xruns, cores {busy_percent:.0f} % busy, load {os.getloadavg()[0]:.1f}",
                flush=True,
            )


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--minutes", type=int, help="make one run of this length, in place of the five clips")
    parser.add_argument("--busy", action="store_true", help="keep one core busy with another process")
    args = parser.parse_args()
    frames = Performance(Scene(duration_s=LOOP_S, start_s=0, picture_size=(640, 480), depth=True)).frames()
    load = busy_core() if args.busy else nullcontext()
    with tempfile.TemporaryDirectory() as folder, jack_server(CARD_HZ, CARD_PERIOD) as jack, load:
        dump = write_dump(
            Path(folder, "dump"), frames, repeats=round(60 * ((args.minutes or 0) + 1) / LOOP_S), every_s=LOOP_S
        )
        if args.minutes:
            long_run(jack | fakenect_environment(dump), args.minutes)
        else:
            five_clips(jack | fakenect_environment(dump), args.corpus, Path(folder))


if __name__ == "__main__":
    main()
