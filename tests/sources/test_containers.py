"""The same performance in any ordinary file gives the same beats."""

import socket
from fractions import Fraction

import av
import numpy as np
import pytest

import avbeat
from avbeat.evaluate.metrics import f_measure
from avbeat.media.file import MediaSource
from tests.support import assert_refused, between, command, errors_s, perform

RATE_HZ = 48_000
BLOCK = 960


@pytest.fixture(scope="module")
def sound():
    return perform(duration_s=10, bpm=112, rate_hz=RATE_HZ).sound()


def write(path, sound, codec, *, layout="mono", picture=None, start_s=0.0, gap=(), second_track=False):
    """`gap` is the blocks that are left out. The picture starts at 0, and the sound at `start_s`."""
    with av.open(str(path), "w") as container:
        tracks = [container.add_stream(codec, rate=RATE_HZ, layout=layout) for _ in range(1 + second_track)]
        if picture:
            video = container.add_stream(
                picture, rate=10, width=64, height=48, pix_fmt="rgb24" if picture == "png" else "yuv420p"
            )
            if picture == "png":
                video.disposition = av.stream.Disposition.attached_pic
            for number in range(1 if picture == "png" else 100):
                frame = av.VideoFrame.from_ndarray(np.full((48, 64, 3), 99, np.uint8))
                frame.pts = number
                container.mux(video.encode(frame))
            container.mux(video.encode(None))
        for track, samples in zip(tracks, (sound, 0 * sound), strict=False):
            for at in range(round(start_s * RATE_HZ), len(samples), BLOCK):
                if at // BLOCK not in gap:
                    frame = av.AudioFrame.from_ndarray(
                        np.tile(samples[at : at + BLOCK], (track.channels, 1)), "fltp", layout
                    )
                    frame.sample_rate, frame.time_base, frame.pts = RATE_HZ, Fraction(1, RATE_HZ), at
                    container.mux(track.encode(frame))
            container.mux(track.encode(None))
    return path


def beats_of(path):
    return between(np.array([beat.time for beat in avbeat.track(path)]), 4, 9.8)


@pytest.fixture(scope="module")
def from_wav(sound, tmp_path_factory):
    return beats_of(write(tmp_path_factory.mktemp("wav") / "plain.wav", sound, "pcm_s16le"))


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        *(("a.wav", f"pcm_{kind}", {}) for kind in ("u8", "s24le", "s32le", "f32le", "f64le")),
        ("a.aiff", "pcm_s16be", {}),
        ("a.flac", "flac", {"layout": "5.1"}),
        ("Été à 50% (live).mp3", "libmp3lame", {"layout": "stereo"}),
        ("cover.mp3", "libmp3lame", {"picture": "png"}),
        ("a.m4a", "aac", {}),
        ("raw.aac", "aac", {}),
        ("a.ogg", "libopus", {}),
        ("tracks.mp4", "aac", {"picture": "libx264", "second_track": True}),
        ("late.mov", "aac", {"picture": "libx264", "start_s": 0.32}),
        ("a.webm", "libopus", {"picture": "libvpx"}),
        ("a.avi", "libmp3lame", {"picture": "mpeg4"}),
        ("gap.mkv", "pcm_s16le", {"picture": "libx264", "gap": range(60, 68), "start_s": 0.2}),
    ],
)
def test_the_container_does_not_change_the_beats(tmp_path, sound, from_wav, name, codec, options):
    beats = beats_of(write(tmp_path / name, sound, codec, **options))
    assert len(from_wav) > 8 and f_measure(from_wav, beats) == 100
    assert abs(np.median(errors_s(beats, from_wav))) < 0.01


@pytest.mark.parametrize(
    ("name", "codec"), [("a.wav", "pcm_s16le"), ("a.flac", "flac"), ("a.ogg", "libopus"), ("a.mkv", "aac")]
)
def test_a_truncated_file_gives_the_beats_of_its_readable_part_and_a_warning(tmp_path, sound, name, codec):
    content = write(tmp_path / name, sound, codec).read_bytes()
    (tmp_path / name).write_bytes(content[: len(content) * 7 // 10])
    result = command("track", tmp_path / name, "--out", tmp_path / "out")
    assert result.code == 0 and "truncated" in result.err
    assert 4 < np.loadtxt(tmp_path / "out/a.beats")[-1, 0] < 8


def test_a_media_file_cannot_make_us_open_a_url_or_another_file(tmp_path, clip):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"
        (tmp_path / "other.wav").symlink_to(clip)
        for name, text in {
            "list.m3u8": f"#EXTM3U\n#EXT-X-TARGETDURATION:9\n#EXTINF:9,\n{url}\n#EXT-X-ENDLIST\n",
            "list.mp4": "ffconcat version 1.0\nfile other.wav\n",
        }.items():
            (tmp_path / name).write_text(text)
            assert_refused(command("track", tmp_path / name, "--out", tmp_path / "out"), "not a sound or video file")
        with pytest.raises(BlockingIOError):
            server.accept()


def test_a_sample_rate_past_the_limit_is_refused(tmp_path):
    from scipy.io import wavfile

    wavfile.write(tmp_path / "a.wav", 2_000_000, np.zeros(1000, np.int16))
    assert_refused(command("track", tmp_path / "a.wav", "--out", tmp_path), "2000000 Hz", "limits")


def test_a_phones_rotation_tag_is_obeyed(tmp_path):
    image = np.zeros((48, 64, 3), np.uint8)
    image[:24] = 255
    with av.open(str(tmp_path / "a.mp4"), "w") as container:
        stream = container.add_stream("libx264", rate=10, width=64, height=48)
        stream.set_display_rotation(90)
        for frame in (*(av.VideoFrame.from_ndarray(image) for _ in range(3)), None):
            container.mux(stream.encode(frame))
    upright = next(iter(MediaSource(tmp_path / "a.mp4"))).image
    assert upright.shape == (64, 48) and upright[:, :20].min() > 200 > upright[:, 28:].max()
