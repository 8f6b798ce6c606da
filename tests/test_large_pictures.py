"""Hindsight decodes a large picture only where the sound leaves the beat unsure."""

import math

import av
import numpy as np
import pytest

from avbeat import Beat, Sound, load_settings, replay
from avbeat.events import Frame
from avbeat.media.file import MediaSource
from avbeat.outputs.media_file import MediaWriter
from avbeat.replay.unsure import unsure_spans
from avbeat.vision import Vision
from tests.support import perform


def song(start_s, end_s, confidence=1.0):
    return [Beat(time, 0, 120, confidence=confidence) for time in np.arange(start_s, end_s, 0.5)]


@pytest.mark.parametrize(
    ("songs", "expected"),
    [
        ([song(0, 600)], []),
        ([song(0, 100), song(120, 600)], [(90, 120)]),
        ([song(0, 100) + song(100, 110, 0.2) + song(110, 600)], [(90, 110)]),
        ([song(0, 100), song(400, 600)], [(90, 240)]),
        ([], [(0, math.inf)]),
    ],
    ids=["sure", "no beat", "a doubtful beat", "a quarter at most", "only the picture is left"],
)
def test_the_unsure_stretches_are_watched_from_a_little_before(songs, expected):
    assert unsure_spans(songs, 600) == expected


def test_a_stretch_has_the_frames_of_a_whole_reading_from_its_first_key_frame_on(tmp_path):
    with av.open(str(path := tmp_path / "phone.mp4"), "w") as container:
        picture = container.add_stream("libx264", 10, {"g": "10", "sc_threshold": "0"}, width=64, height=48)
        for number in range(60):
            container.mux(picture.encode(av.VideoFrame.from_ndarray(np.full((48, 64, 3), 4 * number, np.uint8))))
        container.mux(picture.encode(None))
    whole, source = {frame.time: frame.image for frame in MediaSource(path)}, MediaSource(path)
    source.picture_spans = [(0.5, 2.0), (4.0, math.inf)]
    frames = list(source)
    assert {int(frame.time) for frame in frames} == {1, 4, 5} and len(frames) >= 27
    assert all(np.array_equal(frame.image, whole[frame.time]) for frame in frames)


@pytest.mark.parametrize(("gain", "frames_watched"), [(1, 0), (0, 10)])
def test_the_picture_is_watched_only_if_the_sound_is_not_enough(tmp_path, monkeypatch, gain, frames_watched):
    with MediaWriter(path := tmp_path / "take.mkv", rate_hz=16_000, frame_size=(64, 48)) as writer:
        for number in range(10):
            writer.write(Frame(number / 2, np.zeros((48, 64), np.uint8)))
        writer.write(Sound(0.0, gain * perform(duration_s=5, rate_hz=16_000).sound(), 16_000))
    watched, watch = [], Vision.watch
    monkeypatch.setattr("avbeat.replay.feed._MOST_CHEAP_PIXELS", 0)
    monkeypatch.setattr(Vision, "watch", lambda vision, frame: watched.append(frame) or watch(vision, frame))
    take = replay.run(path, load_settings(), hindsight=True)
    assert len(watched) == frames_watched and bool(take.beats) == bool(gain)
