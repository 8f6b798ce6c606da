"""The clocks and the queues of live play, in simulated time."""

import os
import queue
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from avbeat.devices.kinect import TickClock
from avbeat.devices.microphone import Block
from avbeat.devices.names import choose
from avbeat.devices.webcam import Webcam
from avbeat.errors import AvbeatError
from avbeat.events import Beat, Frame
from avbeat.live.health import Health
from avbeat.live.jobs.pictures import FrameServer
from avbeat.live.performance_clock import PerformanceClock
from avbeat.outputs import output
from avbeat.outputs.midi_clock import CLOCK, MidiClock
from avbeat.outputs.song_position import START, STOP


def test_ten_minutes_of_midi_clock_through_a_ramp_have_24_even_pulses_on_every_beat():
    tempi = np.linspace(100, 140, 1200)
    beats = [
        Beat(time, time - 0.05, bpm, n % 4 + 1)
        for n, (time, bpm) in enumerate(zip(np.cumsum(60 / tempi), tempi, strict=True))
    ]
    clock, sent = MidiClock(), []
    for beat, following in zip(beats, [*beats[1:], None], strict=True):
        clock.add(beat)
        clock.expect(following and beat.time + 60 / beat.bpm)
        while clock.next_time() < (following.decided_at if following else 1e9):
            time = clock.next_time()
            sent += [(time, message) for message in clock.pop()]
    pulses = np.array([time for time, message in sent if message == CLOCK])
    assert [message for _, message in sent] == [START, *[CLOCK] * 24 * len(beats), STOP]
    assert pulses[::24] == pytest.approx([beat.time for beat in beats], abs=1e-9)
    assert np.abs(np.diff(pulses, 2)).max() < 0.0005


@given(st.floats(-200e-6, 200e-6))
def test_the_performance_clock_follows_a_sound_card_that_drifts(drift):
    clock, block = PerformanceClock(50.0, 1000, 1), np.zeros((100, 1), np.float32)
    jitter = np.random.default_rng(0).exponential(0.002, 600)
    for number in range(600):
        captured = 50 + number * 0.1 * (1 + drift)
        sounds = clock.add(Block(captured + jitter[number] * (number > 0), captured + 0.11, block))
    assert clock.gaps == 0
    assert clock.origin + sounds[-1].time == pytest.approx(captured, abs=0.002)


def test_sound_that_the_card_lost_becomes_silence_of_the_same_length():
    clock, block = PerformanceClock(0.0, 1000, 1), np.ones((10, 1), np.float32)
    kept = [number for number in range(200) if not 50 <= number < 80]
    sounds = [sound for number in kept for sound in clock.add(Block(number / 100, number / 100 + 0.011, block))]
    assert clock.gaps == 1
    assert np.flatnonzero(np.concatenate([sound.samples for sound in sounds]) == 0).tolist() == list(range(500, 800))


@pytest.mark.parametrize(("cued_s", "more_lead_s"), [(-0.03, 0), (0.008, 0.012), (0.3, 0.025)])
def test_the_lead_grows_when_cues_keep_coming_late_and_not_when_the_timer_does(monkeypatch, cued_s, more_lead_s):
    health, port, clock = Health(), output.Output(), SimpleNamespace(now=0.0)
    monkeypatch.setattr(output, "machine_time", lambda: clock.now)
    port.report = lambda *lateness: health.count_strike(clock.now, *lateness, by_sample=False)
    for due in (2, 4, 6):
        assert health.take_shortfall_s() == 0
        clock.now = due + cued_s
        port._plan_strike(due, lambda: None)
        clock.now = max(clock.now, due + 0.02)
        port.act()
    assert health.take_shortfall_s() == pytest.approx(more_lead_s)
    assert health.strikes_sent == 3 * (cued_s < output.TOO_LATE_S) == 3 - health.strikes_missed


def test_the_kinects_timestamps_are_followed_through_their_wrap():
    clock, true = TickClock(), np.arange(0, 150, 1 / 30)
    found = [clock.time_of(round(time * 60e6) % 2**32, 7 + time + 0.004 * (n % 3)) for n, time in enumerate(true)]
    assert found == pytest.approx(7 + true, abs=1e-4)


def test_a_webcam_that_is_read_too_slowly_gives_its_newest_frame(tmp_path):
    os.mkfifo(pipe := tmp_path / "camera.y4m")
    frames = b"".join(b"FRAME\n" + bytes([10 * level]) * 64 * 48 for level in range(20))
    writer = threading.Thread(target=pipe.write_bytes, args=(b"YUV4MPEG2 W64 H48 F30:1 Cmono\n" + frames,))
    writer.start()
    sent, captured = queue.SimpleQueue(), []
    server = FrameServer(SimpleNamespace(send=sent.put))
    Webcam(str(pipe)).capture(captured.append)
    done = threading.Event()
    server.start(lambda deliver: ([deliver(frame) for frame in captured], done.set()))
    done.wait()
    server.request()
    newest: Frame = sent.get_nowait().frame
    assert len(captured) == 20 and sent.empty()
    assert newest.time == captured[-1].time and (newest.image == captured[-1].image).all()


def test_a_device_is_found_by_name_after_renumbering_and_never_swapped_for_another():
    assert (
        choose("Scarlett 2i2 (hw:1,0)", ["Webcam (hw:1,0)", "Scarlett 2i2 (hw:2,0)"], "microphone", by_part=False) == 1
    )
    with pytest.raises(AvbeatError, match="Webcam"):
        choose("Scarlett 2i2 (hw:1,0)", ["Webcam (hw:1,0)"], "microphone", by_part=False)
