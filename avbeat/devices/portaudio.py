"""Sound devices, through PortAudio. It lists them once, so a process sees only those that were there at first."""

import itertools
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from avbeat.devices.bindings import WASAPI, RawStream, SoundDevice, portaudio
from avbeat.devices.clock import machine_time
from avbeat.devices.names import choose, listed
from avbeat.devices.permissions import permission_hint
from avbeat.errors import AvbeatError

Role = Literal["microphone", "speaker"]

_DIRECTIONS = {"microphone": "input", "speaker": "output"}
_WINDOWS_HOST_APIS = (WASAPI, "Windows DirectSound", "MME")  # The quickest first.
_COMMON_RATES_HZ = (48_000, 44_100, 96_000, 192_000, 88_200, 32_000, 16_000, 8000)
_STALL_S = 0.1
_LONGEST_LATENCY_S = 2.0
_ENHANCED = (
    "Windows may be filtering the microphone %r, which takes music for noise; "
    "turn off Audio enhancements under Settings > System > Sound > the microphone"
)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Wish:
    """Which device to open. No name means the default one. `as_before` asks for an earlier stream again, exactly."""

    name: str | None = None
    rate_hz: int | None = None
    channels: int | None = None
    as_before: bool = False


def sound_devices(role: Role) -> list[SoundDevice]:
    return usable([device for device in portaudio().devices(_DIRECTIONS[role]) if device.channels > 0])


def usable(devices: Sequence[SoundDevice]) -> list[SoundDevice]:
    """Each device once, and at most one the default.

    Windows lists a device under each of its host APIs, and defaults to the slowest. Linux's have different devices.
    """
    hosts = {device.host_api for device in devices}
    if best := next((host for host in _WINDOWS_HOST_APIS if host in hosts), None):
        return [device for device in devices if device.host_api == best]
    return [replace(device, is_default=device.is_default and device.is_on_default_host_api) for device in devices]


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
    block_s: float

    def __init__(self, wish: Wish, block_s: float) -> None:
        self._device = _find(self.role, wish)
        self.name = self._device.name
        self.dropouts = 0
        self.last_block_time = machine_time()
        self.latencies_s: list[float] = []
        """For each of the first blocks, the time between its first sample and the call for it."""
        self._is_input = self.role == "microphone"
        self._stream = self._open(self._formats(self._device, wish), block_s)
        if self._is_input and self._device.host_api in _WINDOWS_HOST_APIS and not self._stream.is_raw:
            _log.warning(_ENHANCED, self.name)

    def start(self) -> None:
        self.last_block_time = machine_time()
        try:
            self._stream.start()
        except OSError as error:
            raise AvbeatError(f"{self.role} {self.name!r} would not start: {error.args[-1]}") from error

    def close(self) -> None:
        """Free the device. This may never return if the device has gone."""
        self._stream.close()

    def reopen(self, block_s: float) -> None:
        """After `close`, open the same device in the same format with another block. It has yet to be started."""
        self.latencies_s = []
        self._stream = self._open([(self.rate_hz, self.channels)], block_s)

    @property
    def sets_its_block(self) -> bool:
        """A JACK server has a block of its own, and forgets how a stream was wired when it is reopened."""
        return not self._device.host_api.startswith("JACK")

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

    def _open(self, formats: Sequence[tuple[int, int]], block_s: float) -> RawStream:
        direction, refusals = _DIRECTIONS[self.role], []
        for rate_hz, channels in formats:
            self.rate_hz, self.channels = rate_hz, channels
            frames = 2 ** round(math.log2(block_s * self.rate_hz))
            self.block_s = frames / self.rate_hz
            try:
                return portaudio().open(direction, self._device.index, rate_hz, channels, frames, self._on_block)
            except OSError as error:
                refusals.append(f"{error.args[-1]}, at {self.rate_hz} Hz")
        hint = f" {permission}" if self._is_input and (permission := permission_hint("microphone")) else ""
        raise AvbeatError(
            f"{self.role} {self.name!r} would not open ({refusals[0]}); is another program using it?{hint}"
        )

    def _on_block(self, data: bytes, frames: int, stamp: float, called: float, has_dropped_out: bool) -> bytes | None:
        before, now = self.last_block_time, machine_time()
        self.last_block_time = now
        # PortAudio's clock is not the machine's, so only differences count. Some cards leave the times at 0.
        direction = -1 if self._is_input else 1
        latency_s = direction * (stamp - called)
        if not (stamp and 0 <= latency_s < _LONGEST_LATENCY_S):
            latency_s = self._stream.latency_s
        is_wasapi = self._device.host_api == WASAPI
        # Sound servers may not report that the speakers ran dry, and WASAPI reports nothing. A long wait shows it.
        longest_wait_s = self._stream.latency_s + 2 * self.block_s if is_wasapi else latency_s + _STALL_S
        has_waited = bool(self.latencies_s) and now - before > longest_wait_s
        self.dropouts += has_dropped_out or (has_waited and (is_wasapi or not self._is_input))
        if len(self.latencies_s) < 1000:
            self.latencies_s.append(latency_s)
        if is_wasapi and self._is_input:
            # PortAudio 19.7 adds the wait where it should subtract it. But no block is younger than its own length,
            # and the performance's clock goes by those that have waited least.
            latency_s = max(called - stamp if stamp else 0.0, frames / self.rate_hz)
        return self._exchange(data, frames, now + direction * latency_s, now)
