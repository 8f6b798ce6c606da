"""The microphone and the speakers. They share a process, as two that probe a card at once find it busy."""

import statistics
import threading
from dataclasses import dataclass, replace

from avbeat.devices.clock import machine_time
from avbeat.devices.portaudio import Role, Stream, Wish
from avbeat.errors import AvbeatError
from avbeat.events import Strike
from avbeat.live.channel import Channel, hurry
from avbeat.live.messages import Dropouts, Ready, Sent
from avbeat.outputs.output import Cues
from avbeat.outputs.speakers import Speakers
from avbeat.settings import Settings
from avbeat.sources.microphone import Microphone

_LOOK_EVERY_S = 0.05
_DEAD_LOOKS, _DOUBTFUL_LOOKS = 20, 6
_SETTLING_BLOCKS = 24
_LONGEST_SETTLING_S = 5.0


@dataclass(frozen=True)
class Opened:
    """A running stream. `latency_s` lies between a block's first sample and our turn with the block."""

    name: str
    rate_hz: int
    channels: int
    latency_s: float


@dataclass(frozen=True)
class Lost:
    """One of the two streams has died. `rest` is what this process goes on with, and `lost` the job for another."""

    reason: str
    rest: "SoundCard"
    lost: "SoundCard"


@dataclass(frozen=True)
class SoundCard:
    """The job. It is ready with a dictionary of `Opened` by role."""

    settings: Settings
    wishes: dict[Role, Wish]

    def __call__(self, channel: Channel) -> None:
        block_s = self.settings.rig.block_ms / 1000
        streams: list[Stream] = []
        speakers = None
        if "microphone" in self.wishes:
            streams.append(Microphone(self.wishes["microphone"], block_s, channel.send))
        if "speaker" in self.wishes:
            speakers = Speakers(
                self.wishes["speaker"], self.settings, lambda late_s: channel.send(Sent(late_s, by_sample=True))
            )
            streams.append(speakers)
        hurry(real_time=self.settings.rig.real_time_priority)
        try:
            for stream in streams:
                stream.start()
            channel.send(Ready({stream.role: _settled(stream, channel) for stream in streams}, self._job_for(streams)))
            self._run(channel, streams, speakers)
        finally:
            for closer in [_close_aside(stream) for stream in streams]:
                closer.join(_DOUBTFUL_LOOKS * _LOOK_EVERY_S)

    def _job_for(self, streams: list[Stream]) -> "SoundCard":
        return replace(self, wishes={stream.role: stream.again for stream in streams})

    def _run(self, channel: Channel, streams: list[Stream], speakers: Speakers | None) -> None:
        quiet_looks = dict.fromkeys(streams, 0)
        looked_at, dropouts = machine_time(), sum(stream.dropouts for stream in streams)
        while True:
            cues = channel.receive(_LOOK_EVERY_S)
            if isinstance(cues, Cues) and speakers in streams and speakers:
                speakers.mixer.volume = cues.volume
                for strike in cues.events:
                    if isinstance(strike, Strike):
                        speakers.play(strike, cues.origin)
            if machine_time() - looked_at < _LOOK_EVERY_S:
                continue
            # A stream that has lost its card or server raises nothing; it is just not called any more.
            for stream in streams:
                quiet_looks[stream] = 0 if stream.last_block_time > looked_at else quiet_looks[stream] + 1
            looked_at = machine_time()
            if dead := next((stream for stream in streams if quiet_looks[stream] >= _DEAD_LOOKS), None):
                if all(quiet_looks[stream] >= _DOUBTFUL_LOOKS for stream in streams):
                    raise AvbeatError(_has_gone(streams))
                streams.remove(dead)
                _close_aside(dead)
                channel.send(Lost(_has_gone([dead]), self._job_for(streams), self._job_for([dead])))
            if new := sum(stream.dropouts for stream in quiet_looks) - dropouts:
                dropouts += new
                channel.send(Dropouts(new))


def _settled(stream: Stream, channel: Channel) -> Opened:
    """Wait for the first blocks, as sound servers report less latency at opening than they turn out to have."""
    deadline = machine_time() + _LONGEST_SETTLING_S
    while len(stream.latencies_s) < _SETTLING_BLOCKS and machine_time() < deadline:
        channel.receive(_LOOK_EVERY_S / 5)
    if not stream.latencies_s:
        raise AvbeatError(f"{stream.role} {stream.name!r} opened but does not run")
    return Opened(stream.name, stream.rate_hz, stream.channels, statistics.median_high(stream.latencies_s))


def _close_aside(stream: Stream) -> threading.Thread:
    closer = threading.Thread(target=stream.close, daemon=True)
    closer.start()
    return closer


def _has_gone(streams: list[Stream]) -> str:
    return "lost the " + " and the ".join(f"{stream.role} {stream.name!r}" for stream in streams)
