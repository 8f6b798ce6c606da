"""A file in place of the microphone or the camera, fed at its natural pace."""

import itertools
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from avbeat.devices.camera import Deliver
from avbeat.devices.clock import machine_time
from avbeat.devices.microphone import Block
from avbeat.events import Frame, Sound
from avbeat.live.channel import Channel, hurry
from avbeat.live.jobs.pictures import FrameServer, Picture
from avbeat.live.jobs.sound_card import Opened
from avbeat.live.messages import Begin, Ended, Ready

_BLOCK_S = 0.01  # Half a tick, so that each tick ends with a block.
_WAIT_S = 0.1


def _wait_for_beginning(channel: Channel) -> float:
    while not isinstance(message := channel.receive(_WAIT_S), Begin):
        pass
    return message.origin


@dataclass(frozen=True)
class FileSound:
    """The job that stands in for a microphone. It is ready with `Opened`, or with None if the file has no sound."""

    path: Path

    def __call__(self, channel: Channel) -> None:
        from avbeat.recording import open_performance  # Too slow for the driver, which is yet to start the devices.

        with open_performance(self.path, picture=False) as source:
            blocks = _in_short_blocks(item for item in source if isinstance(item, Sound))
            first = next(blocks, None)
            channel.send(Ready(first and Opened(self.path.name, first.rate_hz, first.samples.shape[1], 0.0)))
            origin = _wait_for_beginning(channel)
            hurry(real_time=False)  # Decoding may take long.
            for block in itertools.chain([first] if first else [], blocks):
                while (wait_s := origin + block.end - machine_time()) > 0:
                    channel.receive(wait_s)
                channel.send(Block(origin + block.time, origin + block.end, block.samples))
        channel.send(Ended())
        while True:
            channel.receive(_WAIT_S)


def _in_short_blocks(sounds: Iterable[Sound]) -> Iterator[Sound]:
    for sound in sounds:
        size = round(_BLOCK_S * sound.rate_hz)
        to_first_cut = size - round(sound.time * sound.rate_hz) % size
        for start, end in itertools.pairwise([0, *range(to_first_cut, len(sound.samples), size), len(sound.samples)]):
            yield Sound(sound.time + start / sound.rate_hz, sound.samples[start:end], sound.rate_hz)


@dataclass(frozen=True)
class FilePictures:
    """The job that stands in for a camera. It is ready with a `Picture`, or with None if the file has none."""

    path: Path
    colour: bool

    def __call__(self, channel: Channel) -> None:
        from avbeat.recording import open_performance

        with open_performance(self.path, sound=False, colour=self.colour) as source:
            frames = (item for item in source if isinstance(item, Frame))
            first = next(frames, None)
            channel.send(Ready(first and Picture.of(self.path.name, first)))
            origin = _wait_for_beginning(channel)

            def capture(deliver: Deliver) -> None:
                for frame in itertools.chain([first] if first else [], frames):
                    time.sleep(max(origin + frame.time - machine_time(), 0))
                    deliver(replace(frame, time=origin + frame.time))
                channel.send(Ended())

            server = FrameServer(channel)
            server.start(capture)
            while True:
                server.serve()
