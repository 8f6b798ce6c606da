"""The microphone and the speakers. They share a process, as two that probe a card at once find it busy."""

import statistics
import threading
from dataclasses import dataclass

from avbeat.devices.clock import machine_time
from avbeat.devices.microphone import Microphone
from avbeat.devices.portaudio import Role, Stream, Wish
from avbeat.errors import AvbeatError
from avbeat.events import Strike
from avbeat.live.block_size import BlockSize
from avbeat.live.channel import Channel, hurry
from avbeat.live.messages import Dropouts, Notice, Ready, Sent
from avbeat.outputs.output import Cues
from avbeat.outputs.speakers import Speakers
from avbeat.settings import Settings

_LOOK_EVERY_S = 0.05
_DEAD_LOOKS, _DOUBTFUL_LOOKS = 20, 6
_SETTLING_S = 0.125
_LONGEST_SETTLING_S = 5.0


@dataclass(frozen=True)
class Opened:
    """A running stream. `latency_s` lies between a block's first sample and our turn with the block."""

    name: str
    rate_hz: int
    channels: int
    latency_s: float
    block_s: float = 0.0


@dataclass(frozen=True)
class Lost:
    """One of the two streams has died. `rest` is what this process goes on with, and `lost` the job for another."""

    reason: str
    rest: "SoundCard"
    lost: "SoundCard"


@dataclass(frozen=True)
class SoundCard:
    """The job. It is ready with a dictionary of `Opened` by role, and again whenever its block has grown."""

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
                self.wishes["speaker"], self.settings, lambda late_s: channel.send(Sent(late_s, late_s, by_sample=True))
            )
            streams.append(speakers)
        hurry(real_time=self.settings.rig.real_time_priority)
        try:
            block = BlockSize(block_s, self.settings.rig.max_block_ms / 1000)
            while True:
                for stream in streams:
                    stream.start()
                opened = {stream.role: _settled(stream, channel, speakers) for stream in streams}
                channel.send(Ready(opened, self._job_for(streams, block)))
                self._run_until_the_block_grows(channel, streams, speakers, block)
                for stream in streams:
                    stream.close()
                for stream in streams:
                    stream.reopen(block.block_s)
                block_ms = round(1000 * block.block_s)
                channel.send(Notice(f"the sound keeps dropping out; rig.block_ms is now {block_ms}"))
        finally:
            for closer in [_close_aside(stream) for stream in streams]:
                closer.join(_DOUBTFUL_LOOKS * _LOOK_EVERY_S)

    def _job_for(self, streams: list[Stream], block: BlockSize) -> "SoundCard":
        rig = self.settings.rig.model_copy(update={"block_ms": 1000 * block.block_s})
        return SoundCard(self.settings.model_copy(update={"rig": rig}), {one.role: one.again for one in streams})

    def _run_until_the_block_grows(
        self, channel: Channel, streams: list[Stream], speakers: Speakers | None, block: BlockSize
    ) -> None:
        quiet_looks = dict.fromkeys(streams, 0)
        looked_at, dropouts = machine_time(), sum(stream.dropouts for stream in streams)
        while True:
            _pass_on(channel.receive(_LOOK_EVERY_S), speakers if speakers in streams else None)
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
                channel.send(Lost(_has_gone([dead]), self._job_for(streams, block), self._job_for([dead], block)))
            if new := sum(stream.dropouts for stream in quiet_looks) - dropouts:
                dropouts += new
                channel.send(Dropouts(new))
                if all(stream.sets_its_block for stream in streams) and block.grows_after_dropout(looked_at):
                    return


def _pass_on(cues: object, speakers: Speakers | None) -> None:
    if isinstance(cues, Cues) and speakers:
        speakers.set_volume(cues.volume)
        for strike in cues.events:
            if isinstance(strike, Strike):
                speakers.play(strike, cues.origin)


def _settled(stream: Stream, channel: Channel, speakers: Speakers | None) -> Opened:
    """Wait for the first blocks, as sound servers report less latency at opening than they turn out to have."""
    deadline = machine_time() + _LONGEST_SETTLING_S
    while len(stream.latencies_s) * stream.block_s < _SETTLING_S and machine_time() < deadline:
        _pass_on(channel.receive(_LOOK_EVERY_S / 5), speakers)
    if not stream.latencies_s:
        raise AvbeatError(f"{stream.role} {stream.name!r} opened but does not run")
    latency_s = statistics.median_high(stream.latencies_s)
    return Opened(stream.name, stream.rate_hz, stream.channels, latency_s, stream.block_s)


def _close_aside(stream: Stream) -> threading.Thread:
    closer = threading.Thread(target=stream.close, daemon=True)
    closer.start()
    return closer


def _has_gone(streams: list[Stream]) -> str:
    return "lost the " + " and the ".join(f"{stream.role} {stream.name!r}" for stream in streams)
