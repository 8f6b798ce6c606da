"""What `replay` costs with hindsight: for long sound files, and for a phone's 1080p video. All input is simulated."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from itertools import count
from pathlib import Path

import av
import cv2
import numpy as np

from avbeat.events import Samples, Sound
from avbeat.outputs.media_file import MediaWriter
from avbeat.simulate import Performance, Scene

RATE_HZ, FPS = 48_000, 30
SOUND_LOOP_S, PICTURE_LOOP_S = 60, 2
"""Whole bars at the scene's 120 BPM, so that the repeats are one long song."""
PICTURE_BITS_PER_S = 16_000_000
SENSOR_NOISE = 4


def minutes_of_sound(minutes: int, *, drowned: bool = False) -> Iterator[Samples]:
    """Stereo strumming. With `drowned`, every third minute is noise in its place."""
    strumming = Performance(Scene(duration_s=SOUND_LOOP_S, start_s=0, jitter_s=0.01, rate_hz=RATE_HZ)).sound()
    noise = np.random.default_rng(0).normal(0, strumming.std(), len(strumming)).astype(np.float32)
    for minute in range(minutes):
        yield np.repeat((noise if drowned and minute % 3 == 1 else strumming)[:, None], 2, axis=1)


def write_sound(path: Path, minutes: int, drowned: bool = False) -> None:
    with MediaWriter(path, rate_hz=RATE_HZ, channels=2) as writer:
        for minute, samples in enumerate(minutes_of_sound(minutes, drowned=drowned)):
            writer.write(Sound(SOUND_LOOP_S * minute, samples, RATE_HZ))


def write_picture_loop(path: Path) -> None:
    """H.264 at a phone's bit rate. Noise keeps the encoder from finding the drawn scene easy."""
    random = np.random.default_rng(0)
    with av.open(str(path), "w") as container:
        stream = container.add_stream("libx264", FPS, {"preset": "superfast", "g": str(FPS), "bf": "0"})
        stream.width, stream.height, stream.bit_rate = 1920, 1080, PICTURE_BITS_PER_S
        for frame in Performance(Scene(duration_s=PICTURE_LOOP_S, start_s=0, picture_size=(640, 360))).frames():
            grain = random.integers(2 * SENSOR_NOISE, size=(1080, 1920, 3), dtype=np.uint8)
            image = np.asarray(cv2.add(cv2.resize(frame.image, (1920, 1080)), grain), np.uint8)
            container.mux(stream.encode(av.VideoFrame.from_ndarray(image, format="bgr24")))
        container.mux(stream.encode(None))


def write_video(path: Path, loop: Path, minutes: int, drowned: bool) -> None:
    """The loop's packets again and again, beside the sound."""
    write_sound(sound_path := path.with_name("sound.mp4"), minutes, drowned)
    with av.open(str(loop)) as pictures, av.open(str(sound_path)) as sounds, av.open(str(path), "w") as target:
        picture, sound = (target.add_stream_from_template(source.streams[0]) for source in (pictures, sounds))

        def repeated() -> Iterator[av.Packet]:
            numbers = count()
            while True:
                pictures.seek(0)
                for packet in (packet for packet in pictures.demux() if packet.size):
                    packet.pts = packet.dts = next(numbers)
                    packet.time_base, packet.duration, packet.stream = Fraction(1, FPS), 1, picture
                    yield packet

        frames, written = repeated(), 0
        for packet in (packet for packet in sounds.demux() if packet.size):
            while written < min((packet.pts or 0) / RATE_HZ, 60 * minutes) * FPS:
                target.mux(next(frames))
                written += 1
            packet.stream = sound
            target.mux(packet)


def measure(name: str, minutes: int, performance: Path, output: Path) -> None:
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "avbeat", "replay", str(performance), "-o", str(output)])
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"replay failed on {name}")
    cpu_s, wall_s = usage.ru_utime + usage.ru_stime, time.perf_counter() - began
    cost = cpu_s / 60 / minutes
    print(f"{name}: {cpu_s:.1f} CPU s (cost {cost:.3f}), {wall_s:.0f} s in all, {usage.ru_maxrss / 1024:.0f} MB")
    output.unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sound", type=int, nargs="*", default=[6, 60], metavar="MINUTES")
    parser.add_argument("--video", type=int, nargs="*", default=[10], metavar="MINUTES", help="needs 250 MB a minute")
    parser.add_argument("--drowned", type=int, nargs="*", default=[4], metavar="MINUTES", help="video with noise")
    args = parser.parse_args()
    # The inputs are made in another process, as a child's peak memory starts from its parent's.
    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1) as maker:
        folder = Path(name)
        maker.submit(write_sound, folder / "take.wav", 1).result()
        measure("warm-up", 1, folder / "take.wav", folder / "out.wav")
        for minutes in args.sound:
            maker.submit(write_sound, folder / "take.wav", minutes).result()
            measure(f"{minutes} min of sound", minutes, folder / "take.wav", folder / "out.wav")
        if args.video or args.drowned:
            maker.submit(write_picture_loop, folder / "loop.mp4").result()
        for drowned, lengths in ((False, args.video), (True, args.drowned)):
            for minutes in lengths:
                maker.submit(write_video, folder / "take.mp4", folder / "loop.mp4", minutes, drowned).result()
                name = f"{minutes} min of 1080p" + ", a third of its sound drowned" * drowned
                measure(name, minutes, folder / "take.mp4", folder / "out.mp4")


if __name__ == "__main__":
    main()
