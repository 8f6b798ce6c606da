import importlib.util
import inspect
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from scripts.benchmarks.jack_room import jack_server
from tests.stacks import need
from tests.support import command, perform

_NICENESS = -10
_SIDE_BY_SIDE = 2


def need_jack():
    need(shutil.which("jackd"), "needs the Debian package jackd2")
    need(all(map(importlib.util.find_spec, ("pyaudio", "rtmidi", "jack"))), "needs the extras live and dev")


@pytest.fixture(scope="package")
def jack(ahead_of_other_programs):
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
def ahead_of_other_programs(clip):
    """Compile, as a user's first run does. Then, where we may, keep a loaded machine from starving the performances."""
    assert command("replay", clip, "-o", clip.parent / "warm.mid", "--set", "self_hearing.mode=both").code == 0
    before = os.getpriority(os.PRIO_PROCESS, 0)
    with suppress(PermissionError):
        os.setpriority(os.PRIO_PROCESS, 0, min(before, _NICENESS))
    yield
    os.setpriority(os.PRIO_PROCESS, 0, before)


def overlapped(scenario):
    """Make a test of `scenario`, which runs beside another such one.

    That is only for a scenario that waits for events and judges no timing, as two performances on two cores hold each
    other up. Any other is a plain test, and has the machine to itself. A scenario may ask for `tmp_path` and for
    fixtures of the package or session, and must not change this process's state.
    """
    assert "jack" not in inspect.signature(scenario).parameters, "a room's sound needs this process to itself"

    @pytest.mark.scenario.with_args(scenario)
    def test(outcome_of):
        outcome_of(scenario)

    return test


@pytest.fixture(scope="package")
def outcome_of(request, tmp_path_factory, ahead_of_other_programs):
    """Plays every selected test's scenario once. Gives a function that raises a scenario's error, if it had one."""
    need_jack()

    def arguments_for(scenario):
        return {
            name: tmp_path_factory.mktemp("scenario") if name == "tmp_path" else request.getfixturevalue(name)
            for name in inspect.signature(scenario).parameters
        }

    if hasattr(request.config, "workerinput"):  # pytest-xdist deals the tests out itself.
        return lambda scenario: scenario(**arguments_for(scenario))
    selected = [mark.args[0] for item in request.session.items for mark in item.iter_markers("scenario")]
    plans = {scenario: arguments_for(scenario) for scenario in selected}
    with ThreadPoolExecutor(_SIDE_BY_SIDE) as pool:
        futures = {scenario: pool.submit(scenario, **arguments) for scenario, arguments in plans.items()}
    return lambda scenario: futures[scenario].result()
