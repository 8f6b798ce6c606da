"""How long `play` takes until it listens: with nothing compiled yet, and later. It needs what the live tests need."""

import statistics
import subprocess
import sys
import tempfile
import time

import psutil

from scripts.benchmarks.jack_room import jack_server
from scripts.experiments.sound import print_heading, print_row

WAYS = {
    "A microphone and speakers": ("--mic", "system", "--output", "speakers:system", "--camera", "none"),
    "The demo's sound and picture": ("--from", "demo", "--output", "none"),
}
LATER_STARTS = 3


def start(words: tuple[str, ...], environment: dict[str, str]) -> tuple[float, float, float]:
    """The seconds until it listens, the CPU seconds of its main process by then, and its longest silence in a pipe."""
    command = [sys.executable, "-m", "avbeat", "play", "--profile", "none", *words]
    said_at = [time.perf_counter()]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as play:
        for line in play.stdout or ():
            said_at.append(time.perf_counter())
            if b"listening" in line:
                cpu_s = sum(psutil.Process(play.pid).cpu_times()[:2])
                play.terminate()
                play.communicate()
                return said_at[-1] - said_at[0], cpu_s, max(map(float.__sub__, said_at[1:], said_at))
    sys.exit(f"error: `avbeat play {' '.join(words)}` ended before it listened")


def main() -> None:
    print_heading("Until it listens", "Start", "Seconds", "CPU seconds", "Longest without a word, s")
    with jack_server() as jack:
        for name, words in WAYS.items():
            with tempfile.TemporaryDirectory() as cache:
                environment = jack | {"NUMBA_CACHE_DIR": cache}
                print_row(name, "First", *start(words, environment))
                later = [start(words, environment) for _ in range(LATER_STARTS)]
                print_row(name, "Later", *map(statistics.median, zip(*later, strict=True)))


if __name__ == "__main__":
    main()
