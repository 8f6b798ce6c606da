"""What `replay --overlay` shows."""

from fractions import Fraction

import av
import numpy as np
import pytest

from avbeat import Frame, Pipeline, load_settings
from avbeat.recording import Recorder
from avbeat.vision import overlay
from tests.support import command, perform

COLOURS = np.array([(200, 40, 40), (60, 150, 60), (50, 70, 190), (190, 140, 110), (110, 110, 110)])
TO_BT_2020 = np.array([(0.6274, 0.3293, 0.0433), (0.0691, 0.9195, 0.0114), (0.0164, 0.0880, 0.8956)])
LIGHT = (COLOURS / 255) ** 2.4 @ TO_BT_2020.T


def pq(nits):
    power = (nits / 10_000) ** (2610 / 16384)
    return ((107 / 128 + 2413 / 128 * power) / (1 + 2392 / 128 * power)) ** (2523 / 32)


def hlg(nits):
    scene = (nits / 1000) ** (1 / 1.2)
    return np.where(scene < 1 / 12, np.sqrt(3 * scene), 0.17883 * np.log(np.abs(12 * scene - 0.28467)) + 0.55991)


@pytest.mark.parametrize(
    ("signal", "matrix", "tags"),
    [
        (COLOURS / 255, "ITU709", (1, 1, 1)),
        (COLOURS / 255, "ITU601", (6, 6, 6)),
        (LIGHT ** (1 / 2.4), "BT2020", (9, 9, 14)),
        (pq(203 * LIGHT), "BT2020", (9, 9, 16)),
        (hlg(203 * LIGHT), "BT2020", (9, 9, 18)),
    ],
    ids=["BT.709", "BT.601", "BT.2020", "PQ", "HLG"],
)
def test_a_film_keeps_its_colours(tmp_path, signal, matrix, tags):
    stripes = np.tile(np.repeat(signal * 65535, 16, axis=0), (64, 1, 1)).astype(np.uint16)
    with av.open(str(film := tmp_path / "film.mkv"), "w") as container:
        stream = container.add_stream("ffv1", 10, width=80, height=64, pix_fmt="yuv420p10le")
        codec = stream.codec_context
        codec.colorspace, codec.color_primaries, codec.color_trc = tags
        for number in range(3):
            frame = av.VideoFrame.from_ndarray(stripes, format="rgb48le")
            frame = frame.reformat(format="yuv420p10le", dst_colorspace=matrix, dst_color_range="MPEG")
            frame.pts, frame.time_base = number, Fraction(1, 10)
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    assert command("replay", film, "--overlay", "-o", tmp_path / "out.mp4").code == 0
    with av.open(str(tmp_path / "out.mp4")) as container:
        frame = next(container.decode(video=0))
    assert (frame.colorspace, frame.color_primaries, frame.color_trc) == (1, 1, 1)
    assert np.abs(frame.to_ndarray(format="rgb24")[16, 8::16] - COLOURS).max() <= 8


def test_a_recorded_session_shows_the_mask_the_points_and_the_trace(tmp_path, monkeypatch):
    settings, path = load_settings(), tmp_path / "session.mkv"
    vision = Pipeline(settings).senses.vision
    monkeypatch.setattr("avbeat.recording.recorder._MAX_WAITING_FRAMES", 1000)
    with Recorder(path, settings, rate_hz=16_000, frame_size=(160, 120), depth=True) as recorder:
        for item in perform(duration_s=4, rate_hz=16_000, picture_size=(160, 120), fps=15, depth=True).inputs(0.1):
            recorder.write(item, item.time)
            if isinstance(item, Frame):
                recorder.write(vision.watch(item), item.time)
    drawn, draw = [], overlay.draw_overlay
    monkeypatch.setattr(overlay, "draw_overlay", lambda *arguments: drawn.append(arguments) or draw(*arguments))
    assert command("replay", path, "--as-live", "--overlay", "-o", tmp_path / "out.mp4").code == 0
    _, view, *_, decision = drawn[-1]
    assert np.array_equal(view.mask, vision.view().mask) and view.mask.any() and len(view.points) > 5
    assert 3 < decision.time < 4
