"""One performance through every real driver at once."""

import os
import re
import shutil
import sys
import time
from contextlib import ExitStack
from types import SimpleNamespace

import av
import numpy as np
import pytest

import avbeat as api
from avbeat.events import Action, Beat, Control, Sight, Strike
from avbeat.recording import Recording
from scripts.benchmarks.fake_kinect import write_dump
from scripts.benchmarks.jack_room import Room
from tests.firmware.robot import PINS, simulated_robot
from tests.live.stacks import Program, avbeat, fakenect, own_network
from tests.stacks import need
from tests.support import command, perform

BPM = 132
LINK_PEER = """
import asyncio, aalink
async def main():
    link = aalink.Link(90)
    link.start_stop_sync_enabled = link.enabled = True
    while True:
        print(link.num_peers, link.playing, link.tempo, flush=True)
        await asyncio.sleep(0.5)
asyncio.run(main())
"""
SEND_FILL = "from pythonosc.udp_client import SimpleUDPClient as C; C('127.0.0.1', 9001).send_message('/avbeat/{}', 1)"


@pytest.fixture(scope="module")
def gig(jack, tmp_path_factory):
    tmp_path = tmp_path_factory.mktemp("gig")
    need(shutil.which("oscdump"), "needs the Debian package liblo-tools")
    dump = write_dump(
        tmp_path / "dump", perform(duration_s=5, bpm=BPM, picture_size=(640, 480), depth=True, fps=15).frames()
    )
    player = perform(duration_s=20, bpm=BPM, rate_hz=48_000)
    with ExitStack() as stack:
        inside, robot = stack.enter_context(own_network()), stack.enter_context(simulated_robot())
        room = stack.enter_context(Room(jack, player.sound()))
        midi = stack.enter_context(Program(["stdbuf", "-oL", "jack_midi_dump", "-a"], jack))
        osc = stack.enter_context(Program([*inside, "oscdump", "-L", "9000"]))
        link = stack.enter_context(Program([*inside, sys.executable, "-c", LINK_PEER]))
        link.wait_for("False")
        outputs = ["speakers:system", "midi:midi-monitor", "osc:127.0.0.1:9000", "link", f"serial:{robot.port}"]
        play = avbeat(
            *("play", "--mic", "system", "--record", tmp_path / "gig.mkv", "--duration", 13, "--osc-in", 9001),
            *("--style", "rock"),
            *(word for output in outputs for word in ("--output", output)),
            env=jack | fakenect(dump),
            inside=inside,
        )
        stack.enter_context(play).wait_for("listening")
        room.begin()
        play.wait_for("playing")
        Program([*inside, sys.executable, "-c", SEND_FILL.format("one")]).finish()
        assert play.finish() == 0, play.text
        time.sleep(0.5)
    shutil.rmtree(dump)
    logged = [entry.item for entry in Recording(tmp_path / "gig.mkv").entries()]
    beats = [item for item in logged if isinstance(item, Beat)]
    return SimpleNamespace(**locals(), path=tmp_path / "gig.mkv")


def on_a_grid(times, period_s, within_s=0.03):
    """The share of intervals that are a whole number of periods."""
    return np.mean(np.abs((np.diff(times) + period_s / 2) % period_s - period_s / 2) < within_s)


def test_it_says_what_it_chose_and_finds_the_tempo(gig):
    assert "'system', 48000 Hz" in gig.play.text
    assert re.search(r"Kinect.*640×480 with depth", gig.play.text)
    assert len(gig.beats) > 15
    assert np.median([beat.bpm for beat in gig.beats]) == pytest.approx(BPM, rel=0.02)
    assert gig.room.loudest_speaker > 0.1


def test_a_midi_receiver_gets_notes_and_24_clocks_a_beat_from_before_the_start(gig):
    messages = [(int(frame), data.split()) for frame, data in re.findall(r"(\d+): ((?:[0-9a-f]{2} ?)+)", gig.midi.text)]
    statuses = [data[0] for _, data in messages]
    snares = [frame / 48_000 for frame, data in messages if data[:2] == ["99", "26"]]
    assert len(snares) > 4 and on_a_grid(snares, 15 / BPM) > 0.7
    assert statuses.count("99") == statuses.count("89")
    assert statuses.index("f8") < statuses.index("fa")
    assert statuses.count("fa") + statuses.count("fb") == statuses.count("fc")
    clocks = [frame / 48_000 for frame, data in messages if data[0] == "f8"]
    assert np.median(np.diff(clocks[::24])) == pytest.approx(60 / BPM, abs=0.015)


def test_oscdump_gets_every_beat(gig):
    tempi = [float(bpm) for bpm in re.findall(r"/avbeat/beat fi ([\d.]+)", gig.osc.text)]
    assert tempi == pytest.approx([beat.bpm for beat in gig.beats], abs=0.01)


def test_a_link_peer_gets_the_tempo_and_the_start(gig):
    tempi = [float(bpm) for bpm in re.findall(r"1 True ([\d.]+)", gig.link.text)]
    assert np.median(tempi) == pytest.approx(BPM, rel=0.02)


def test_the_firmware_pulses_the_pins_in_time_and_leaves_them_off(gig):
    hats = [start for start, _ in gig.robot.pulses(PINS["hat"])]
    assert len(hats) > 15 and on_a_grid(hats, 30 / BPM, 0.05) > 0.7
    assert not gig.robot.pins_on()


def test_a_camera_that_goes_is_reported_and_picked_up_again(gig):
    assert "lost the Kinect" in gig.play.text
    assert "the camera is back" in gig.play.text


def test_the_recording_holds_everything_and_opens_in_an_ordinary_player(gig):
    with av.open(os.fspath(gig.path)) as container:
        assert [stream.type for stream in container.streams].count("video") == 2
        assert sum(frame.samples for frame in container.decode(audio=0)) >= 13 * 48_000
    assert {Sight, Strike, Control} <= set(map(type, gig.logged))
    assert [item.action for item in gig.logged if isinstance(item, Control)] == [Action.ONE]


def test_replaying_the_recording_gives_the_beats_that_were_played_live(gig):
    assert api.track(gig.path) == gig.beats
    assert command("replay", gig.path, "-o", gig.tmp_path / "again.mp4").code == 0
