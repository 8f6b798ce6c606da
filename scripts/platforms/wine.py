"""Run avbeat under Wine, with Windows' own Python and wheels: files, devices, 30 s of live play, and the launcher.

The first run downloads some 300 MB, takes 3 GB of disk, and compiles for minutes. It shows that the code for Windows
works; how punctual it is there, it cannot show. What the programs print goes to `wine/log.txt` among the downloads.
"""

import logging
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO

import av
import numpy as np
from scipy.io import wavfile
from scipy.signal import correlate

from avbeat.evaluate.metrics import f_measure
from avbeat.events import Beat
from avbeat.media.file import read_mono
from avbeat.recording import Recording
from avbeat.simulate import Performance, Scene
from scripts.benchmarks.pulse_room import MICROPHONE, SPEAKERS, pulse_server
from scripts.environment import ROOT
from scripts.platforms.tools import command_line, require
from scripts.platforms.wine_setup import TOOLS, Wine, windows_path

_log = logging.getLogger("wine")

PLAY_S = 30
RATE_HZ = 48_000
PATIENCE_S = 1200
LOWEST_F_PERCENT = 80
FOREIGN_NAME = "ギター Ω"
_PULSE_TOOLS = {"pulseaudio": "apt-get install pulseaudio"} | dict.fromkeys(
    ("paplay", "parec"), "apt-get install pulseaudio-utils"
)
# Runs avbeat around two gaps in Wine's console. It reads no keys until it has been peeked at once. And it has no window
# to close, so once a file appears this calls what Windows calls in that case.
_IN_A_CONSOLE = """
import ctypes, msvcrt, os, threading, time
from avbeat.cli import main
record, count = ctypes.create_string_buffer(20), ctypes.c_ulong()
ctypes.windll.kernel32.PeekConsoleInputW(msvcrt.get_osfhandle(0), record, 1, ctypes.byref(count))
def close():
    while not os.path.exists("close"):
        time.sleep(0.05)
    ctypes.WinDLL("kernelbase").CtrlRoutine(2)
    os._exit(9)
threading.Thread(target=close, daemon=True).start()
main()
"""


class Failure(Exception):
    pass


def expect(condition: object, what: str) -> str:
    if not condition:
        raise Failure(f"not so: {what}")
    return what


class Run:
    """A Windows program whose output is piped, and logged as it comes. `stdin` may be a terminal of its own."""

    def __init__(self, wine: Wine, folder: Path, *words: object, stdin: int = subprocess.DEVNULL) -> None:
        _log.info("$ %s", " ".join(map(str, words)))
        self.text = ""
        self._process = subprocess.Popen(
            ["setsid", "--wait", *["--ctty"] * (stdin >= 0), "wine", *map(str, words)],
            env=wine.environment,
            cwd=folder,
            stdin=stdin,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        )
        self._reader = threading.Thread(target=self._read, args=(self._process.stdout,), daemon=True)
        self._reader.start()

    def _read(self, lines: IO[str]) -> None:
        for line in lines:
            self.text += line
            _log.info("%s", line.rstrip())

    def wait_for(self, words: str) -> None:
        deadline = time.monotonic() + PATIENCE_S
        while words not in self.text:
            if self._process.poll() is not None or time.monotonic() > deadline:
                raise Failure(f"expected the words {words!r}")
            time.sleep(0.02)

    def finish(self) -> int:
        code = self._process.wait(PATIENCE_S)
        self._reader.join(1)  # Wine's own services may keep the pipe open.
        return code


def track(wine: Wine, folder: Path) -> Iterator[str]:
    expect(Run(wine, folder, wine.avbeat, "track", "demo", "--out", "windows").finish() == 0, "it exits with 0")
    here = [sys.executable, "-m", "avbeat", "track", "demo", "--out", str(folder / "linux")]
    subprocess.run(here, cwd=ROOT, capture_output=True, check=True)
    windows, linux = ((folder / system / "demo.beats").read_bytes() for system in ("windows", "linux"))
    yield expect(linux and windows == linux, f"the same {len(linux.splitlines())} beats as on Linux, byte for byte")


def foreign_names(wine: Wine, folder: Path) -> Iterator[str]:
    for name in (FOREIGN_NAME, "plain"):
        wavfile.write(folder / f"{name}.wav", RATE_HZ, Performance(Scene(duration_s=8, rate_hz=RATE_HZ)).sound())
    run = Run(wine, folder, wine.avbeat, "track", "*.wav", "--out", "out")
    yield expect(run.finish() == 0 and FOREIGN_NAME in run.text, "a name outside Windows-1252 comes through a pipe")
    yield expect(len(list(folder.glob("out/*.beats"))) == 2, "both files that fit *.wav are tracked")


def replay(wine: Wine, folder: Path) -> Iterator[str]:
    expect(Run(wine, folder, wine.avbeat, "replay", "demo", "-o", "jam.mp4").finish() == 0, "it exits with 0")
    with av.open(str(folder / "jam.mp4")) as jam:
        duration_s = (jam.duration or 0) / av.time_base
        yield expect(
            jam.streams.video and jam.streams.audio and duration_s > 40, f"{duration_s:.0f} s of picture and sound"
        )


def devices(wine: Wine, folder: Path) -> Iterator[str]:
    run = Run(wine, folder, wine.avbeat, "devices")
    yield expect(run.finish() == 0 and "Profiles" in run.text, "the whole list")
    sound = [part.splitlines()[1:] for part in run.text.partition("Kinect")[0].split("Speakers")]
    yield expect(all(len(set(lines)) == len(lines) for lines in sound), "each sound device once")
    expect(run.text.count("(default)") == 2, "a default microphone and default speakers")
    run = Run(wine, folder, wine.avbeat, "devices", "--test", "midi:virtual")
    yield expect(run.finish() == 1 and "loopMIDI" in run.text, "advice in place of a virtual MIDI port")


def play(wine: Wine, folder: Path) -> Iterator[str]:
    player = Performance(Scene(duration_s=PLAY_S, rate_hz=RATE_HZ))
    sound = player.sound()
    wavfile.write(folder / "player.wav", RATE_HZ, sound)
    run = Run(wine, folder, wine.avbeat, "play", "--duration", PLAY_S, "--record", "take.mkv")
    run.wait_for("listening")
    listen = ("parec", "-d", f"{SPEAKERS}.monitor", "--format=float32le", "--channels=1", f"--rate={RATE_HZ}")
    with (
        (folder / "speakers.raw").open("wb") as heard,
        _running(wine, ("paplay", "-d", MICROPHONE, folder / "player.wav")),
        _running(wine, listen, heard),
    ):
        expect(run.finish() == 0, "it exits with 0")
    recorded = read_mono(folder / "take.mkv", RATE_HZ)
    expect(len(recorded) >= PLAY_S * RATE_HZ, f"a recording of {PLAY_S} s")
    # A stretch from the middle of the player's sound says how late that began in the recording.
    middle = PLAY_S // 2 * RATE_HZ
    match = correlate(recorded[middle : middle + 8 * RATE_HZ], sound[middle : middle + 4 * RATE_HZ], "valid")
    beats = [entry.item.time for entry in Recording(folder / "take.mkv").entries() if isinstance(entry.item, Beat)]
    played, truth = np.array(beats), player.beats + match.argmax() / RATE_HZ
    score = f_measure(*(times[(times > truth[0] + 5.25) & (times < PLAY_S)] for times in (truth, played)))
    yield next(line for line in run.text.splitlines() if " beats in " in line)
    yield expect(score >= LOWEST_F_PERCENT, f"the player is followed, with beat F {score:.0f} after the first 5 s")
    peak = np.abs(np.fromfile(folder / "speakers.raw", np.float32)).max(initial=0)
    yield expect(peak > 0.1, f"the speakers play, with a peak of {peak:.2f}")


@contextmanager
def _running(wine: Wine, words: tuple[object, ...], output: IO[bytes] | None = None) -> Iterator[None]:
    with subprocess.Popen(list(map(str, words)), env=wine.environment, stdout=output) as process:
        try:
            yield
        finally:
            process.terminate()


def ending(keys: bytes, wine: Wine, folder: Path) -> Iterator[str]:
    """End a performance with `keys`, or with none by closing the window."""
    keyboard, console = os.openpty()
    with socket.socket(type=socket.SOCK_DGRAM) as osc, os.fdopen(keyboard, "wb", 0) as typing, os.fdopen(console):
        osc.bind(("127.0.0.1", 0))
        words = ("--from", "demo", "--camera", "none", "--record", "take.mkv")
        output = f"osc:127.0.0.1:{osc.getsockname()[1]}"
        run = Run(wine, folder, wine.python, "-c", _IN_A_CONSOLE, "play", *words, "--output", output, stdin=console)
        run.wait_for("playing")
        osc.settimeout(PATIENCE_S)
        while b"strike" not in osc.recv(1024):
            pass
        if keys:
            typing.write(keys)
        else:
            (folder / "close").touch()
        expect(run.finish() == 0, "it exits with 0")
        osc.setblocking(False)
        last = b""
        with suppress(BlockingIOError):
            while True:
                last = osc.recv(1024)
    with av.open(str(folder / "take.mkv")) as take:
        duration_s = (take.duration or 0) / av.time_base
    yield expect(1 < duration_s < 25, f"ends the 42 s demo early, with a finished recording of {duration_s:.0f} s")
    yield expect(b"stopped" in last, "the output is told to stop")


def launcher(wine: Wine, folder: Path) -> Iterator[str]:
    checkout = wine.folder / "a checkout"  # Kept, so that its .venv is; and with a space in its name.
    for name in ("avbeat", "scripts", "recordings"):
        shutil.rmtree(checkout / name, ignore_errors=True)
        shutil.copytree(ROOT / name, checkout / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, checkout)
    run = Run(wine, checkout, "cmd", "/c", r"scripts\run")
    yield expect(run.finish() == 0 and "no speaker" not in run.text, r"scripts\run sets itself up and plays the demo")
    run = Run(wine, checkout, "cmd", "/c", r"scripts\run", "devices")
    yield expect(run.finish() == 0 and "(default)" in run.text, r"scripts\run devices finds the sound devices")


CHECKS: dict[str, Callable[[Wine, Path], Iterator[str]]] = {
    "track": track,
    "names": foreign_names,
    "replay": replay,
    "devices": devices,
    "play": play,
    "key-q": partial(ending, b"q"),
    "ctrl-c": partial(ending, b"\x03"),
    "close-window": partial(ending, b""),
    "launcher": launcher,
}


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--only", nargs="+", choices=CHECKS, default=list(CHECKS), help="run these checks alone")
    args = parser.parse_args()
    require(TOOLS | _PULSE_TOOLS)
    failed = []
    with tempfile.TemporaryDirectory() as scratch, pulse_server(Path(scratch)) as environment:
        wine = Wine(args.folder, environment | {"AVBEAT_CALIBRATION": windows_path(Path(scratch))})
        log = wine.folder / "log.txt"
        _log.addHandler(logging.FileHandler(log, "w", "utf-8"))
        _log.setLevel(logging.INFO)
        try:
            print(wine.set_up(), flush=True)
            for name in args.only:
                try:
                    for finding in CHECKS[name](wine, Path(tempfile.mkdtemp(dir=scratch))):
                        print(f"{name:<14}{finding}", flush=True)
                except (Failure, TimeoutError, subprocess.SubprocessError) as error:
                    print(f"{name:<14}FAILED: {error}", flush=True)
                    failed.append(name)
                    wine.shut_down()
        finally:
            wine.shut_down()
    if failed:
        sys.exit(f"error: failed under Wine: {', '.join(failed)}; see {log}")
    print(f"all {len(args.only)} checks passed")


if __name__ == "__main__":
    main()
