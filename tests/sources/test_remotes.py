"""Controls from a footswitch and over OSC."""

import sys
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from avbeat import Action, load_settings
from avbeat.devices.remote_midi import Pedals
from avbeat.devices.remote_osc import OscRemote, pressed_paths
from scripts.benchmarks.jack_room import jack_server
from tests.live.conftest import need_jack
from tests.live.stacks import Program, wait_until

FOOTSWITCH = """
import time, mido
from avbeat import load_settings
from avbeat.devices.remote_midi import Footswitch
from avbeat.events import Action
with mido.open_output("pedal", virtual=True) as pedal, Footswitch("pedal", load_settings().controls, time.time) as ours:
    time.sleep(0.2)
    for program in range(len(Action)):
        pedal.send(mido.Message("program_change", program=program))
    asked = []
    while len(asked) < len(Action):
        asked += ours.poll()
        time.sleep(0.01)
    print(*(control.action for control in asked))
"""


def test_every_control_works_over_osc_which_listens_on_loopback():
    udp_client = pytest.importorskip("pythonosc.udp_client")
    with OscRemote("0", time.monotonic) as remote:
        assert remote.address[0] == "127.0.0.1"
        client, asked = udp_client.SimpleUDPClient(*remote.address), []
        for action in Action:
            for pressed in (1, 0):
                client.send_message(f"/avbeat/{action}", pressed)
        wait_until(lambda: asked.extend(remote.poll()) or len(asked) >= len(Action), "the controls")
    assert [control.action for control in asked] == list(Action)


def test_every_control_works_from_a_midi_footswitch():
    need_jack()
    with jack_server() as jack, Program([sys.executable, "-c", FOOTSWITCH], jack) as program:
        assert program.finish() == 0, program.text
    assert " ".join(Action) in program.text


def test_a_pedal_acts_once_for_each_press_and_not_for_a_bounce():
    pedals = Pedals(load_settings(changes={"controls.pedals.cc64": "tap"}).controls)
    moves = [(0.0, 70), (0.1, 127), (0.2, 0), (0.5, 127), (0.51, 0), (0.52, 127)]
    assert [time for time, value in moves if pedals.action([0xB0, 64, value], time)] == [0.0, 0.5]


@given(st.sampled_from([b"", b"/avbeat/tap\0,", b"#bundle\0" + bytes(8)]), st.binary(max_size=40))
def test_any_datagram_gives_only_addresses(start, rest):
    assert all(path.startswith("/") for path in pressed_paths(start + rest))
