import av
import numpy as np
import pytest

from avbeat.errors import AvbeatError, UsageError
from avbeat.events import Frame, Sound
from avbeat.outputs.media_file import MediaWriter


def decode_sound(path):
    with av.open(str(path)) as container:
        resampler = av.AudioResampler("fltp")
        blocks = [block for frame in container.decode(audio=0) for block in resampler.resample(frame)]
        return np.hstack([block.to_ndarray() for block in blocks]).T, blocks[0].sample_rate, blocks[0].time


def decode_pictures(path, stream, pixels):
    with av.open(str(path)) as container:
        return [(frame.time, frame.to_ndarray(format=pixels)) for frame in container.decode(video=stream)]


@pytest.mark.parametrize("suffix", [".wav", ".flac", ".mp4", ".MKV"])
@pytest.mark.parametrize("rate_hz, channels", [(8000, 1), (44100, 2), (192000, 2), (37000, 6)])
def test_a_click_after_a_gap_keeps_its_time_and_channel(tmp_path, suffix, rate_hz, channels):
    path = tmp_path / f"out{suffix}"
    block = np.zeros((rate_hz // 4, channels), np.float32)
    block[: rate_hz // 1000, 0] = 0.8
    with MediaWriter(path, rate_hz=rate_hz, channels=channels) as writer:
        writer.write(Sound(0.0, block * 0, rate_hz))
        writer.write(Sound(1.5, block, rate_hz))
    samples, stored_hz, start = decode_sound(path)
    assert samples.shape[1] == channels
    assert start + np.argmax(samples[:, 0] > 0.4) / stored_hz == pytest.approx(1.5, abs=0.001)
    assert np.abs(samples[:, 1:]).max(initial=0) < 0.05


@pytest.mark.parametrize("rate_hz, channels", [(8000, 1), (44100, 2), (96000, 2), (48000, 6)])
def test_an_mp3_file_keeps_time_despite_its_encoders_delay(tmp_path, rate_hz, channels):
    block = np.zeros((rate_hz, channels), np.float32)
    block[rate_hz // 2 : rate_hz // 2 + rate_hz // 500] = 0.8
    with MediaWriter(tmp_path / "out.mp3", rate_hz=rate_hz, channels=channels) as writer:
        writer.write(Sound(0.0, block, rate_hz))
    samples, stored_hz, _ = decode_sound(tmp_path / "out.mp3")
    assert np.argmax(samples[:, 0] > 0.4) / stored_hz == pytest.approx(0.5, abs=0.001)


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
def test_frames_keep_their_uneven_times_whatever_their_size(tmp_path, suffix):
    path = tmp_path / f"out{suffix}"
    times = [0.0, 0.033, 0.033, 0.05, 0.4, 0.41, 1.0]
    shapes = [(33, 65, 3), (33, 65), (33, 65), (100, 20, 3), (33, 65, 3), (33, 65, 3), (33, 65, 3)]
    with MediaWriter(path, rate_hz=None, frame_size=(65, 33)) as writer:
        for time, shape in zip(times, shapes, strict=True):
            writer.write(Frame(time, np.full(shape, 100, np.uint8)))
    pictures = decode_pictures(path, 0, "bgr24")
    assert [time for time, _ in pictures] == pytest.approx(sorted(set(times)), abs=0.001)
    for _, image in pictures:
        assert image.shape == (32, 64, 3)
        assert image.mean() == pytest.approx(100, abs=4)


def test_depth_is_stored_without_loss(tmp_path):
    depth_mm = np.random.default_rng(0).integers(0, 65536, (24, 32), np.uint16)
    with MediaWriter(tmp_path / "out.mkv", rate_hz=None, frame_size=(32, 24), depth=True) as writer:
        writer.write(Frame(0.0, np.zeros((24, 32, 3), np.uint8), depth_mm))
    [(_, stored)] = decode_pictures(tmp_path / "out.mkv", 1, "gray16le")
    assert np.array_equal(stored, depth_mm)


def test_sound_over_full_scale_is_clipped_and_does_not_wrap(tmp_path):
    with MediaWriter(tmp_path / "out.wav", rate_hz=8000) as writer:
        writer.write(Sound(0.0, np.array([3, -3, np.nan], np.float32), 8000))
    assert decode_sound(tmp_path / "out.wav")[0].ravel() == pytest.approx([1, -1, 0], abs=0.001)


def test_a_failed_run_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "out.mp4"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), MediaWriter(path, rate_hz=8000) as writer:
        writer.write(Sound(0.0, np.zeros(8000, np.float32), 8000))
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_a_file_that_cannot_hold_the_performance_is_refused(tmp_path):
    with pytest.raises(UsageError, match=r"cannot write \.ogg; use \.wav"):
        MediaWriter(tmp_path / "out.ogg", rate_hz=8000)
    with pytest.raises(AvbeatError, match="no sound"):
        MediaWriter(tmp_path / "out.wav", rate_hz=None, frame_size=(32, 24))
    assert not list(tmp_path.iterdir())
