"""Jobs and finders that go wrong, for device processes to import."""

import os
import time

from avbeat.live.messages import Ready


def crash():
    os.abort()


def fail():
    raise AttributeError("no such call")


def find():
    return ["a device"]


def compute_then_open(channel):
    end = time.monotonic() + 2.5
    while time.monotonic() < end:
        sum(range(50_000))
        time.sleep(0.01)
    channel.send(Ready("open"))
    channel.receive(1)


def hang(channel):
    time.sleep(600)


def read_standard_input(channel):
    channel.send(Ready(os.read(0, 1)))
    channel.receive(1)
