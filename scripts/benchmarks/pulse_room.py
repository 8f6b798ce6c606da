"""A PulseAudio server with no sound card, for the live tests and the check under Wine."""

import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

MICROPHONE, SPEAKERS = "mic", "out"
"""The sinks. `paplay -d mic` feeds the default microphone, and `parec -d out.monitor` records the default speakers."""

_PATIENCE_S = 60


@contextmanager
def pulse_server(folder: Path) -> Iterator[dict[str, str]]:
    """Yields the environment in which programs use this server, also through ALSA. `folder` is their home."""
    socket = folder / "pulse.sock"
    sink = "module-null-sink rate=48000 channels=1 norewinds=1 sink_name={0} sink_properties=device.description={0}"
    (folder / ".asoundrc").write_text("pcm.!default { type pulse }\n")
    environment = (
        os.environ
        | {"PULSE_SERVER": f"unix:{socket}", "PULSE_SOURCE": f"{MICROPHONE}.monitor", "PULSE_SINK": SPEAKERS}
        | dict.fromkeys(("HOME", "PULSE_RUNTIME_PATH", "PULSE_STATE_PATH"), str(folder))
        | {"JACK_NO_START_SERVER": "1", "JACK_DEFAULT_SERVER": "avbeat-none"}
    )
    modules = (
        *map(sink.format, (MICROPHONE, SPEAKERS)),
        f"module-native-protocol-unix socket={socket} auth-anonymous=1",
    )
    flags = ("-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm=yes", "--realtime=no")
    command = ["pulseaudio", *flags, *(f"--load={module}" for module in modules)]
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            deadline = time.monotonic() + _PATIENCE_S
            while not socket.exists():  # Its module is loaded last.
                if server.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError("PulseAudio did not start")
                time.sleep(0.01)
            yield environment
        finally:
            server.terminate()
