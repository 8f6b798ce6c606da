"""Sound devices, through PyAudio. PortAudio lists them once, so a process sees only those that were there at first."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from avbeat.devices.clock import machine_time
from avbeat.devices.names import choose, listed
from avbeat.errors import AvbeatError, import_extra

Role = Literal["microphone", "speaker"]

_COMMON_RATES_HZ = (48_000, 44_100, 96_000, 192_000, 88_200, 32_000, 16_000, 8000)
_LONGEST_LATENCY_S = 2.0


@dataclass(frozen=True)
class SoundDevice:
    index: int
    name: str
    channels: int
    rate_hz: int
    is_default: bool


@dataclass(frozen=True)
class Wish:
    """Which device to open. No name means the default one. `as_before` asks for an earlier stream again, exactly."""

    name: str | None = None
    rate_hz: int | None = None
    channels: int | None = None
    as_before: bool = False


@functools.cache
def _portaudio() -> Any:
    return import_extra("pyaudio", "live").PyAudio()


def sound_devices(role: Role) -> list[SoundDevice]:
    portaudio, is_input = _portaudio(), role == "microphone"
    try:
        default = portaudio.get_default_input_device_info() if is_input else portaudio.get_default_output_device_info()
    except OSError:
        default = {"index": None}
    infos = (portaudio.get_device_info_by_index(index) for index in range(portaudio.get_device_count()))
    return [
        SoundDevice(
            info["index"], info["name"], count, round(info["defaultSampleRate"]), info["index"] == default["index"]
        )
        for info in infos
        if (count := info["maxInputChannels" if is_input else "maxOutputChannels"]) > 0
    ]


def _find(role: Role, wish: Wish) -> SoundDevice:
    devices = sound_devices(role)
    names = [device.name for device in devices]
    if wish.name is not None:
        return devices[choose(wish.name, names, role, by_part=not wish.as_before)]
    if not devices:
        raise AvbeatError(f"no {role} found; plug one in, and see `avbeat devices`")
    default = next((device for device in devices if device.is_default), None)
    if default is None and len(devices) > 1:
        raise AvbeatError(f"there is no default {role}; name one of {listed(names)}")
    return default or devices[0]


class Stream:
    """A running stream of float samples. A subclass takes or gives its blocks in `_exchange`, on PortAudio's thread."""

    role: Role
    rate_hz: int
    channels: int

    def __init__(self, wish: Wish, block_s: float) -> None:
        device = _find(self.role, wish)
        self.name = device.name
        self.dropouts = 0
        self.last_block_time = machine_time()
        self._is_input = self.role == "microphone"
        self._stream = self._open(device, wish, block_s)
        self._reported_latency_s: float = (
            self._stream.get_input_latency() if self._is_input else self._stream.get_output_latency()
        )
        self.latencies_s: list[float] = []
        """For each of the first blocks, the time between its first sample and the call for it."""

    def start(self) -> None:
        self.last_block_time = machine_time()
        try:
            self._stream.start_stream()
        except OSError as error:
            raise AvbeatError(f"{self.role} {self.name!r} would not start: {error.args[-1]}") from error

    def close(self) -> None:
        """Free the device. This may never return if the device has gone."""
        self._stream.close()

    @property
    def again(self) -> Wish:
        return Wish(self.name, self.rate_hz, self.channels, as_before=True)

    def _usual_channels(self, device: SoundDevice) -> int:
        raise NotImplementedError

    def _exchange(self, data: bytes, frames: int, first_sample_time: float, now: float) -> bytes | None:
        raise NotImplementedError

    def _formats(self, device: SoundDevice, wish: Wish) -> Sequence[tuple[int, int]]:
        """The (rate, channels) to try: what was asked for, then the device's own, then the common ones."""
        rates = (wish.rate_hz or device.rate_hz, device.rate_hz, *_COMMON_RATES_HZ)
        counts = (min(wish.channels or self._usual_channels(device), device.channels), device.channels, 1)
        formats = list(dict.fromkeys(itertools.product(rates, counts)))
        return [(rates[0], wish.channels or counts[0])] if wish.as_before and self._is_input else formats

    def _open(self, device: SoundDevice, wish: Wish, block_s: float) -> Any:
        direction = "input" if self._is_input else "output"
        refusals = []
        for rate_hz, channels in self._formats(device, wish):
            self.rate_hz, self.channels = rate_hz, channels
            try:
                return _portaudio().open(
                    rate=self.rate_hz,
                    channels=self.channels,
                    format=import_extra("pyaudio", "live").paFloat32,
                    frames_per_buffer=2 ** round(math.log2(block_s * self.rate_hz)),
                    stream_callback=self._on_block,
                    start=False,
                    **{direction: True, f"{direction}_device_index": device.index},
                )
            except OSError as error:
                refusals.append(f"{error.args[-1]}, at {self.rate_hz} Hz")
        raise AvbeatError(f"{self.role} {device.name!r} would not open ({refusals[0]}); is another program using it?")

    def _on_block(self, data: bytes, frames: int, times: Mapping[str, float], flags: int) -> tuple[bytes | None, int]:
        now = self.last_block_time = machine_time()
        # PortAudio's clock is not the machine's, so only differences count. Some cards leave the times at 0.
        stamp = times["input_buffer_adc_time" if self._is_input else "output_buffer_dac_time"]
        direction = -1 if self._is_input else 1
        latency_s = direction * (stamp - times["current_time"])
        if not (stamp and 0 <= latency_s < _LONGEST_LATENCY_S):
            latency_s = self._reported_latency_s
        if len(self.latencies_s) < 1000:
            self.latencies_s.append(latency_s)
        self.dropouts += bool(flags)
        return self._exchange(data, frames, now + direction * latency_s, now), 0  # 0 is paContinue
