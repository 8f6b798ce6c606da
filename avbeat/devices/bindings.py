"""The two Python bindings of PortAudio, in one shape.

PyAudio is used wherever it is installed, except on Windows: only sounddevice can ask that for the microphone's own
sound, without the noise suppression and gain control that take music for noise.
"""

import functools
import importlib
import locale
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Protocol

from avbeat.errors import AvbeatError, import_extra

OnBlock = Callable[[bytes, int, float, float, bool], bytes | None]
"""Takes the input's float samples, the number of frames, the time of the first sample or 0, the time of the call on
that same clock, and whether sound was lost. Returns the output's samples."""

WASAPI = "Windows WASAPI"
_RAW_MODE_UNSUPPORTED = 0x88890027


@dataclass(frozen=True)
class SoundDevice:
    """One direction of a device. `is_default` is the choice of its `host_api`, such as ALSA or WASAPI."""

    index: int
    name: str
    channels: int
    rate_hz: int
    is_default: bool
    host_api: str = ""
    is_on_default_host_api: bool = True


@dataclass(frozen=True)
class RawStream:
    """An open stream that does not run yet. `start` raises `OSError` if it won't.

    `is_raw` if Windows has agreed to leave its enhancements out.
    """

    start: Callable[[], None]
    close: Callable[[], None]
    latency_s: float
    is_raw: bool = False


class Binding(Protocol):
    """`direction` is "input" or "output"."""

    def devices(self, direction: str) -> list[SoundDevice]: ...

    def open(
        self, direction: str, index: int, rate_hz: int, channels: int, block_frames: int, on_block: OnBlock
    ) -> RawStream:
        """Raises `OSError`, whose last argument is PortAudio's reason."""


class _PyAudio:
    def __init__(self, module: Any) -> None:
        self._module, self._portaudio = module, module.PyAudio()

    def devices(self, direction: str) -> list[SoundDevice]:
        portaudio, side, found = self._portaudio, direction.capitalize(), []
        for index in range(portaudio.get_device_count()):
            info = portaudio.get_device_info_by_index(index)
            host = portaudio.get_host_api_info_by_index(info["hostApi"])
            found.append(
                SoundDevice(
                    index,
                    _undone_mojibake(info["name"]),
                    info[f"max{side}Channels"],
                    round(info["defaultSampleRate"]),
                    host[f"default{side}Device"] == index,
                    host["name"],
                    host["index"] == portaudio.get_default_host_api_info()["index"],
                )
            )
        return found

    def open(
        self, direction: str, index: int, rate_hz: int, channels: int, block_frames: int, on_block: OnBlock
    ) -> RawStream:
        stamp = "input_buffer_adc_time" if direction == "input" else "output_buffer_dac_time"

        def callback(data: bytes, frames: int, times: dict[str, float], flags: int) -> tuple[bytes | None, int]:
            return on_block(data, frames, times[stamp], times["current_time"], bool(flags)), self._module.paContinue

        stream = self._portaudio.open(
            rate=rate_hz,
            channels=channels,
            format=self._module.paFloat32,
            frames_per_buffer=block_frames,
            stream_callback=callback,
            start=False,
            **{direction: True, f"{direction}_device_index": index},
        )
        return RawStream(stream.start_stream, stream.close, getattr(stream, f"get_{direction}_latency")())


def _undone_mojibake(name: str) -> str:
    """PortAudio's names are UTF-8, which PyAudio decodes in the code page of Windows if it can."""
    try:
        return name.encode(locale.getpreferredencoding(False)).decode()
    except UnicodeError:
        return name


class _SoundDevice:
    def __init__(self, module: Any) -> None:
        self._module = module

    def devices(self, direction: str) -> list[SoundDevice]:
        hosts = self._module.query_hostapis()
        return [
            SoundDevice(
                index,
                info["name"],
                info[f"max_{direction}_channels"],
                round(info["default_samplerate"]),
                hosts[info["hostapi"]][f"default_{direction}_device"] == index,
                hosts[info["hostapi"]]["name"],
                info["hostapi"] == self._module.default.hostapi,
            )
            for index, info in enumerate(self._module.query_devices())
        ]

    def open(
        self, direction: str, index: int, rate_hz: int, channels: int, block_frames: int, on_block: OnBlock
    ) -> RawStream:
        def take(buffer: Any, frames: int, times: Any, status: Any) -> None:
            on_block(bytes(buffer), frames, times.inputBufferAdcTime, times.currentTime, bool(status))

        def give(buffer: Any, frames: int, times: Any, status: Any) -> None:
            buffer[:] = on_block(b"", frames, times.outputBufferDacTime, times.currentTime, bool(status))

        module = self._module
        kind, callback = (module.RawInputStream, take) if direction == "input" else (module.RawOutputStream, give)

        def opened(extra: Any = None) -> RawStream:
            with self._raising_os_errors():
                stream = kind(rate_hz, block_frames, index, channels, "float32", "low", extra, callback=callback)
            # PortAudio opens the stream all the same if Windows refuses raw mode, and only notes the refusal.
            is_raw = extra and module._lib.Pa_GetLastHostErrorInfo().errorCode % 2**32 != _RAW_MODE_UNSUPPORTED
            return RawStream(self._raising_os_errors()(stream.start), stream.close, stream.latency, bool(is_raw))

        if direction == "input" and self.devices(direction)[index].host_api == WASAPI:
            with suppress(OSError, AttributeError):  # sounddevice declares the option, but has no public name for it.
                raw = module.WasapiSettings()
                raw._streaminfo.streamOption = module._lib.eStreamOptionRaw
                return opened(raw)
        return opened()

    @contextmanager
    def _raising_os_errors(self) -> Iterator[None]:
        try:
            yield
        except self._module.PortAudioError as error:
            raise OSError(str(error.args[0]).rpartition(": ")[2]) from error


@functools.cache
def portaudio() -> Binding:
    if sys.platform == "win32":
        with suppress(ImportError, OSError):
            return _SoundDevice(importlib.import_module("sounddevice"))
    with suppress(ImportError):
        return _PyAudio(importlib.import_module("pyaudio"))
    try:
        return _SoundDevice(import_extra("sounddevice", "live"))
    except OSError as error:
        raise AvbeatError(f"{error}; on Debian or Ubuntu run: sudo apt-get install libportaudio2") from error
