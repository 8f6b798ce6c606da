import importlib.util
import shutil

import pytest

from scripts.benchmarks.jack_room import jack_server
from tests.stacks import need


def need_jack():
    need(shutil.which("jackd"), "needs the Debian package jackd2")
    need(all(map(importlib.util.find_spec, ("pyaudio", "rtmidi", "jack"))), "needs the extras live and dev")


@pytest.fixture(scope="package")
def jack():
    need_jack()
    with jack_server() as environment:
        yield environment


@pytest.fixture(scope="package", autouse=True)
def _compiled(clip):
    """As after a user's first run."""
    from tests.support import command

    assert command("replay", clip, "-o", clip.parent / "warm.mid", "--set", "self_hearing.mode=both").code == 0
