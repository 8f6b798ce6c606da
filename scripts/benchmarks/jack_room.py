"""A JACK server with no sound card, and a room around it, for the live benchmark and the live tests."""

import os
import subprocess
import threading
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Self

import numpy as np

from avbeat.events import Samples

_RING_FRAMES = 2**18
_WIRING_EVERY_S = 0.01
_starting = threading.Lock()
"""Two servers that start at the same moment can both fail to come up."""


@contextmanager
def jack_server(rate_hz: int = 48_000, period: int = 512, name: str | None = None) -> Iterator[dict[str, str]]:
    """Yields the environment in which programs use this server."""
    name = name or f"avbeat-{uuid.uuid4().hex[:8]}"
    environment = os.environ | {
        "JACK_DEFAULT_SERVER": name,
        "JACK_NO_START_SERVER": "1",
        "JACK_NO_AUDIO_RESERVATION": "1",
        "MIDO_BACKEND": "mido.backends.rtmidi/UNIX_JACK",
    }
    command = ["jackd", "-n", name, "-R", "-d", "dummy", "-r", str(rate_hz), "-p", str(period)]
    with ExitStack() as stack:
        with _starting:
            server = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            stack.callback(stack.enter_context(server).terminate)
            subprocess.run(["jack_wait", "-w", "-t", "15"], env=environment, capture_output=True, check=True)
        yield environment


class Room:
    """Wires itself to avbeat. The microphone hears `player` from `began_frame` on, the speakers, and whatever `sounds`.

    The speakers come back with the gain `echo`, and `delay_s` later than the sound card says they will.
    """

    def __init__(self, environment: dict[str, str], player: Samples | None = None, echo: float = 0, delay_s: float = 0):
        import jack

        self._error = jack.JackError
        self.client = jack.Client("room", no_start_server=True, servername=environment["JACK_DEFAULT_SERVER"])
        self.began_frame: int | None = None
        self.loudest_speaker = 0.0
        self.xruns = 0
        self._player, self._echo = player, echo
        self._microphone, self._speakers = (
            self.client.outports.register("microphone"),
            self.client.inports.register("speakers"),
        )
        self._air = np.zeros(_RING_FRAMES, np.float32)
        self._capture_frames = self.client.blocksize
        # The loop through the graph is itself one period long; the dummy driver claims two for playback.
        self._echo_frames = round(delay_s * self.client.samplerate) + self.client.blocksize + self._capture_frames
        self._stopping = threading.Event()
        self._wiring = threading.Thread(target=self._keep_wired)
        self.client.set_process_callback(self._process)
        self.client.set_xrun_callback(self._count_xrun)

    def __enter__(self) -> Self:
        self.client.activate()
        self._wiring.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._wiring.join()
        self.client.deactivate()
        self.client.close()

    def begin(self) -> None:
        """The player starts now."""
        self.began_frame = self.client.frame_time + self._capture_frames

    def sounds(self, samples: Samples, delay_s: float) -> None:
        """Make a sound this long from now."""
        self._add(self.client.frame_time + self._capture_frames + round(delay_s * self.client.samplerate), samples)

    def _add(self, frame: int, samples: Samples) -> None:
        self._air[(frame + np.arange(len(samples))) % _RING_FRAMES] += samples

    def _process(self, frames: int) -> None:
        now, heard, block = self.client.last_frame_time, self._speakers.get_array(), self._microphone.get_array()
        self.loudest_speaker = max(self.loudest_speaker, float(heard.max()))
        self._add(now + self._echo_frames, self._echo * heard)
        places = (now + np.arange(frames)) % _RING_FRAMES
        block[:], self._air[places] = self._air[places], 0
        if self._player is not None and self.began_frame is not None and now >= self.began_frame:
            part = self._player[now - self.began_frame :][:frames]
            block[: len(part)] += part

    def _count_xrun(self, _: float) -> None:
        self.xruns += 1

    def _keep_wired(self) -> None:
        while not self._stopping.wait(_WIRING_EVERY_S):
            with suppress(self._error):  # A port may go while we look at it.
                for port in self.client.get_ports("PortAudio.*:in_0"):
                    if not self._microphone.is_connected_to(port):
                        self.client.connect(self._microphone, port)
                for port in self.client.get_ports("PortAudio.*:out_0"):
                    if not self._speakers.is_connected_to(port):
                        self.client.connect(port, self._speakers)
