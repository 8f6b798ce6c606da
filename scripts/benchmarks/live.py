"""Live play through JACK with vision running: punctuality, losses and live F; or memory and drift over a long run.

It needs what the live tests need. The picture is a simulated guitarist at 120 BPM through fakenect, whatever the sound
is. So beside a real clip it shows a stranger, whose movement must not lead the drummer.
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

from avbeat import track
from avbeat.events import RATE_HZ, Beat
from avbeat.media.file import read_mono
from avbeat.recording import Recording
from avbeat.settings import load_settings
from avbeat.simulate import Performance, Scene
from scripts.benchmarks.fake_kinect import fakenect_environment, write_dump
from scripts.benchmarks.jack_room import Room, jack_server
from scripts.experiments.sound import beat_times, corpus_parser, f_of, print_heading, print_row, recordings

CARD_HZ, CARD_PERIOD = 48_000, 256
LOOP_S = 4.0
KICK_ON = bytes([0x99, 36])


@contextmanager
def playing(
    environment: dict[str, str], room: Room, seconds: float, *options: str
) -> Iterator[tuple[int, list[float], list[str]]]:
    """Yields the id of a listening `avbeat play`, when in the room its kicks arrive, and afterwards its summary."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    kicks: list[float] = []

    def receive() -> None:
        while (data := os.read(ours, 256)) != b"done":
            if KICK_ON in data and room.began_frame:
                kicks.append((room.client.frame_time - room.began_frame) / CARD_HZ)

    receiver = threading.Thread(target=receive, daemon=True)
    receiver.start()
    devices = f"--mic system --camera kinect --output speakers:system --output serial:{os.ttyname(theirs)}"
    command = [sys.executable, *f"-m avbeat play {devices} --profile none --duration {seconds}".split(), *options]
    summary: list[str] = []
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        assert process.stdout
        next(line for line in process.stdout if "listening" in line)
        room.begin()
        yield process.pid, kicks, summary
        summary += [line.strip() for line in process.stdout if line[0].isdigit() and " s: " not in line]
    os.write(theirs, b"done")
    receiver.join()


def five_clips(environment: dict[str, str], corpus: Path, folder: Path) -> None:
    print_heading("Beat F", "Live, with a stranger in view", "The clip alone, by `track`", "Replay repeats live")
    for clip in recordings(corpus / "dev/bands", every=10):
        path = folder / f"{clip.name}.mkv"
        with (
            Room(environment, soxr.resample(clip.samples, RATE_HZ, CARD_HZ)) as room,
            playing(environment, room, 30.5, "--record", str(path)),
        ):
            pass
        match = correlate(read_mono(path, RATE_HZ)[: 6 * RATE_HZ], clip.samples[: 4 * RATE_HZ], "valid")
        live = [entry.item for entry in Recording(path).entries() if isinstance(entry.item, Beat)]
        live_f = f_of(clip.beats, np.array([beat.time for beat in live]) - match.argmax() / RATE_HZ)
        alone_f = f_of(clip.beats, beat_times(clip.played(load_settings())))
        print_row(clip.name, live_f, alone_f, "yes" if track(path) == live else "no")


@contextmanager
def busy_core() -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as process:
        try:
            yield
        finally:
            process.kill()


def long_run(environment: dict[str, str], minutes: int) -> None:
    loop = Performance(Scene(duration_s=LOOP_S, start_s=0, rate_hz=CARD_HZ)).sound()
    rows = []
    with (
        Room(environment, np.tile(loop, round(60 * minutes / LOOP_S))) as room,
        playing(environment, room, 60 * minutes + 2) as (pid, kicks, summary),
    ):
        for _ in range(minutes):
            counted = len(kicks)
            busy_percent = psutil.cpu_percent(60)
            family = [psutil.Process(pid), *psutil.Process(pid).children()]
            megabytes = sum(one.memory_info().rss for one in family) / 2**20
            late_ms = 1000 * np.median((np.array(kicks[counted:]) + 0.125) % 0.25 - 0.125)
            rows.append((late_ms, megabytes, busy_percent, os.getloadavg()[0]))
    print_heading(f"In each of {minutes} minutes", "First", "Lowest", "Highest", "Last")
    names = "Median kick after the player's beat, ms", "Memory of all processes, MB", "Cores busy, %", "Load average"
    for name, values in zip(names, np.transpose(rows).tolist(), strict=True):
        print_row(name, values[0], min(values), max(values), values[-1])
    print(*summary, f"JACK reported {room.xruns} overruns", sep="\n")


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
