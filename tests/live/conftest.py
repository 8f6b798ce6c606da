import importlib.util
import inspect
import os
import shutil
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest

from scripts.benchmarks.jack_room import jack_server
from tests.stacks import need
from tests.support import command, perform

_NICENESS = -10
_SWITCH_INTERVAL_S = 0.0005  # A room makes its sound in this process, beside the other scenarios.


def need_jack():
    need(shutil.which("jackd"), "needs the Debian package jackd2")
    need(all(map(importlib.util.find_spec, ("pyaudio", "rtmidi", "jack"))), "needs the extras live and dev")


@pytest.fixture(scope="package")
def jack(_ahead_of_other_programs):
    need_jack()
    with jack_server() as environment:
        yield environment


@pytest.fixture(scope="package")
def long_clip(tmp_path_factory):
    """A player who outlasts any wait of a test."""
    path = tmp_path_factory.mktemp("long") / "strum.wav"
    perform(duration_s=60, rate_hz=16_000).write(path)
    return path


@pytest.fixture(scope="package")
def _ahead_of_other_programs(clip):
    """Compile, as a user's first run does. Then, where we may, keep a loaded machine from starving the performances."""
    assert command("replay", clip, "-o", clip.parent / "warm.mid", "--set", "self_hearing.mode=both").code == 0
    before = os.getpriority(os.PRIO_PROCESS, 0)
    with suppress(PermissionError):
        os.setpriority(os.PRIO_PROCESS, 0, min(before, _NICENESS))
    yield
    os.setpriority(os.PRIO_PROCESS, 0, before)


def overlapped(scenario):
    """Make a test of `scenario`, which mostly waits for a performance and so runs beside another.

    It may ask for `tmp_path` and for fixtures of the package or session, and must not change this process's state.
    Those that ask for `jack` take turns, since a process can make sound on only one JACK server. The rest take turns on
    a second thread, which leaves each performance a core on a small machine. Even so the two may hold each other up, so
    one that fails beside another is played again alone, with a warning, and that performance counts.
    """

    @pytest.mark.scenario.with_args(scenario)
    def test(outcome_of):
        outcome_of(scenario)

    return test


@pytest.fixture(scope="package")
def outcome_of(request, tmp_path_factory, _ahead_of_other_programs):
    """Plays every selected test's scenario. Gives a function that returns what one returned, or raises its error."""

    need_jack()

    def arguments_for(scenario):
        return {
            name: tmp_path_factory.mktemp("scenario") if name == "tmp_path" else request.getfixturevalue(name)
            for name in inspect.signature(scenario).parameters
        }

    if hasattr(request.config, "workerinput"):  # pytest-xdist deals the tests out itself.
        return lambda scenario: scenario(**arguments_for(scenario))
    selected = [mark.args[0] for item in request.session.items for mark in item.iter_markers("scenario")]
    plans = {scenario: arguments_for(scenario) for scenario in dict.fromkeys(selected)}
    with ExitStack() as stack:
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        with_jack, without = (stack.enter_context(ThreadPoolExecutor(1)) for _ in range(2))
        futures = {
            scenario: (with_jack if "jack" in arguments else without).submit(scenario, **arguments)
            for scenario, arguments in plans.items()
        }

    def outcome(scenario):
        if len(futures) > 1 and (error := futures[scenario].exception()):
            warnings.warn(f"{scenario.__name__} failed beside other performances: {error!r:.300}", stacklevel=1)
            return scenario(**arguments_for(scenario))
        return futures[scenario].result()

    return outcome
