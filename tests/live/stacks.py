"""Programs and devices around a live avbeat."""

import os
import shutil
import signal
import subprocess
import threading
import time
import tty
from contextlib import contextmanager, suppress
from importlib.util import find_spec

from scripts.benchmarks.fake_kinect import fakenect_environment
from tests.stacks import need
from tests.support import AVBEAT

PATIENCE_S = 60


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what() if callable(what) else what}"
        time.sleep(0.01)


class Program:
    """A process whose lines, from both streams, are kept with the time they came."""

    def __init__(self, command, env=None, **options):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        self.process = subprocess.Popen(list(map(str, command)), env=env, text=True, **pipes, **options)
        self.lines = []
        self._reader = threading.Thread(target=self._read)
        self._reader.start()

    def _read(self):
        for line in self.process.stdout:
            self.lines.append((time.monotonic(), line))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.send_signal(signal.SIGCONT)
        self.finish()
        self.process.stdout.close()

    @property
    def text(self):
        return "".join(line for _, line in list(self.lines))

    def wait_for(self, words, count=1):
        wait_until(lambda: self.text.count(words) >= count or not self._reader.is_alive(), lambda: (words, self.text))
        assert self.text.count(words) >= count, self.text

    def finish(self):
        code = self.process.wait(PATIENCE_S)
        self._reader.join()
        return code


def avbeat(*words, env=None, inside=(), **options):
    return Program([*inside, *AVBEAT, *words], env, **options)


@contextmanager
def own_network():
    """Yields the words that run a command in a network with nothing but loopback."""
    as_user = ["--map-root-user"] * (os.geteuid() != 0)
    isolate = ["unshare", *as_user, "--net"]
    has_tools = all(map(shutil.which, ("unshare", "nsenter", "ip")))
    need(has_tools and subprocess.run([*isolate, "true"]).returncode == 0, "needs a network namespace, and iproute2")
    with Program([*isolate, "sh", "-c", "ip link set lo up && echo up && exec sleep 600"]) as holder:
        holder.wait_for("up")
        yield [
            "nsenter",
            "--target",
            holder.process.pid,
            "--net",
            *["--user", "--preserve-credentials"] * bool(as_user),
        ]


def fakenect(dump):
    environment = fakenect_environment(dump)
    need(environment and find_spec("freenect"), "needs the Debian package libfreenect-bin, and the extra kinect")
    return environment


@contextmanager
def serial_port(link, on_note=lambda note, velocity: None):
    """A pseudo-terminal at the path `link`. Yields all bytes that it gets; leaving unplugs it."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    link.symlink_to(os.ttyname(theirs))
    received, leaving = bytearray(), threading.Event()

    def read():
        with suppress(OSError):  # A robot answers at once; our own waking must not count as its delay.
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(20))
        with suppress(OSError):
            while not leaving.is_set():
                for byte in os.read(ours, 64):
                    received.append(byte)
                    if len(received) > 2 and received[-3] == 0x99:
                        on_note(*received[-2:])

    reader = threading.Thread(target=read)
    reader.start()
    try:
        yield received
    finally:
        link.unlink()
        time.sleep(0.05)
        leaving.set()
        os.write(theirs, b"\xfe")
        reader.join()
        os.close(ours)
        os.close(theirs)
