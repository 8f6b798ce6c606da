"""A performance with the drums of a take mixed in, as a sound or video file, and as a stem for each drum."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np

from avbeat.audio.blocks import Splicer, as_frames
from avbeat.audio.downmix import Downmix
from avbeat.errors import AvbeatError
from avbeat.events import RATE_HZ, Change, Decision, Drum, Event, Frame, Input, Samples, Sound, Status
from avbeat.files import REPLAY_COMMENT
from avbeat.kit.loading import load_kit
from avbeat.media.file import ColourFrame, MediaSource
from avbeat.outputs.media_file import PICTURE_SUFFIXES, MediaWriter, container_format
from avbeat.outputs.picture_copy import PictureCopy
from avbeat.pipeline import Pipeline
from avbeat.recording import Recording, open_performance
from avbeat.replay.levels import Gains, mix_gains
from avbeat.replay.stems import Stems, stem_paths
from avbeat.settings import Settings
from avbeat.take import Take

_RINGING_S = 1.0


class Rendering:
    """A context manager: the files appear only on success. It opens `output` at once, so that faults show early.

    Call `write` with a take. To draw on the picture, set `overlay`, and run the pipeline with an `Overlay` instead.
    `stems` is a folder for a file of each drum that is played; stems of other drums in it are removed.
    """

    def __init__(
        self,
        performance: Path,
        output: Path | None,
        settings: Settings,
        *,
        overlay: bool = False,
        drums_only: bool = False,
        stems: Path | None = None,
    ) -> None:
        self._performance, self._audio_track, self._drums_only = performance, settings.audio_track, drums_only
        source, copy, frame_size = open_performance(performance, audio_track=settings.audio_track), None, None
        if output and output.suffix.lower() in PICTURE_SUFFIXES and source.has_picture:
            if isinstance(source, MediaSource) and not overlay:
                copy = PictureCopy.for_format(source, container_format(output))
            frame_size = None if copy else _frame_size(performance)
        self._source = open_performance(
            performance,
            picture=bool(frame_size) or not source.has_sound,
            colour=bool(frame_size),
            audio_track=settings.audio_track,
        )
        self._rate_hz = source.rate_hz or RATE_HZ
        self._player = _PlayerTrack(self._rate_hz, source.channels)
        self._kit = load_kit(settings, self._rate_hz)
        self._stems, self._gains = Stems(self._kit, ()), Gains(1.0, 1.0)
        self._volumes = [(-np.inf, settings.drummer.volume)]
        self._volumes += _volume_changes(source) if isinstance(source, Recording) else []
        self._stack = ExitStack()
        self._writer = self._open(output, frame_size, copy) if output else None
        self._stem_paths = stem_paths(stems) if stems else {}
        self._stem_writers: dict[Drum, MediaWriter] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._stack.__exit__(*details)  # type: ignore[arg-type]
        for drum in self._stem_paths.keys() - self._stem_writers.keys() if details[0] is None else ():
            self._stem_paths[drum].unlink(missing_ok=True)

    def write(self, take: Take, progress: Callable[[float, float | None], None] | None = None) -> None:
        """Write the whole performance."""
        self.cue(take)
        with self._source as source:
            for item in source:
                self.write_item(item)
                if progress:
                    progress(item.time, source.duration_s)

    def cue(self, take: Take) -> None:
        """Set the levels, and have the take's strikes sound as the items that are written reach their times."""
        self._gains = mix_gains(self._rehearsed(take), self._rate_hz)
        self._stems = Stems(self._kit, take.strikes)
        self._stem_writers = {
            drum: self._open(path) for drum, path in self._stem_paths.items() if drum in self._stems.drums
        }

    def write_item(self, item: Sound | Frame) -> None:
        if isinstance(item, Sound):
            self._write_sound(item)
            return
        if not self._source.has_sound:
            self._write_sound(self._silence_until(item.time))
        if self._writer:
            self._writer.write(item)

    def _open(self, path: Path, size: tuple[int, int] | None = None, copy: PictureCopy | None = None) -> MediaWriter:
        return self._stack.enter_context(
            MediaWriter(
                path, rate_hz=self._rate_hz, channels=2, frame_size=size, picture_copy=copy, comment=REPLAY_COMMENT
            )
        )

    def _rehearsed(self, take: Take) -> Iterator[tuple[Samples, Samples, float]]:
        """The blocks that `mix_gains` measures."""
        track, stems = _PlayerTrack(self._rate_hz, self._source.channels), Stems(self._kit, take.strikes)
        for sound in self._sounds(max((strike.time for strike in take.strikes), default=0.0) + _RINGING_S):
            for start, player in track.blocks(sound):
                yield player, sum(stems.render(start, len(player)).values(), 0 * player), self._volume_at(start)

    def _sounds(self, silence_s: float) -> Iterator[Sound]:
        if self._source.has_sound:
            with open_performance(self._performance, picture=False, audio_track=self._audio_track) as source:
                yield from (item for item in source if isinstance(item, Sound))
        else:
            yield from map(self._silence_until, np.arange(0.0, silence_s + 1).tolist())

    def _silence_until(self, time: float) -> Sound:
        return Sound(time, np.zeros((0, 1), np.float32), self._rate_hz)

    def _volume_at(self, time: float) -> float:
        return self._volumes[bisect_right(self._volumes, time, key=lambda change: change[0]) - 1][1]

    def _write_sound(self, sound: Sound) -> None:
        for start, player in self._player.blocks(sound):
            mix = player * (0.0 if self._drums_only else self._gains.player)
            for drum, stem in self._stems.render(start, len(player)).items():
                stem *= self._gains.drums * self._volume_at(start)
                mix += stem
                if drum in self._stem_writers:
                    self._stem_writers[drum].write(Sound(start, stem, self._rate_hz))
            if self._writer:
                self._writer.write(Sound(start, mix, self._rate_hz))


class _PlayerTrack:
    """The performance's sound in stereo and without gaps, at a rate and from channels that it may leave half way."""

    def __init__(self, rate_hz: int, channels: int) -> None:
        self._rate_hz, self._channels = rate_hz, channels
        self._splicer, self._downmix = Splicer(rate_hz), Downmix(max(channels, 1), rate_hz)

    def blocks(self, sound: Sound) -> Iterator[tuple[float, Samples]]:
        """Each block's time, and its (frames, 2)."""
        frames = np.nan_to_num(as_frames(sound.samples), posinf=0, neginf=0)
        if frames.shape[1] > 2:
            steady = frames.shape[1] == self._channels
            frames = (self._downmix.mix(np.array(frames)) if steady else frames.mean(axis=1))[:, None]
        if sound.rate_hz != self._rate_hz and len(frames):
            import soxr

            frames = soxr.resample(frames, sound.rate_hz, self._rate_hz)
        for block in self._splicer.splice(sound.time, frames):
            if len(block):
                yield (self._splicer.position - len(block)) / self._rate_hz, np.broadcast_to(block, (len(block), 2))


class Overlay:
    """The `watch` of `replay.run(..., for_show=True)`: it writes each frame with what the senses make of it.

    The drums, the beat and the tempo are those of `take`, which may have been found with hindsight. The trace is
    the fusion's last decision, with the reason for the last handover.
    """

    def __init__(self, rendering: Rendering, take: Take) -> None:
        self._rendering, self._take = rendering, take
        self._status: Status | None = None
        self._decision: Decision | None = None
        rendering.cue(take)

    def __call__(self, pipeline: Pipeline, item: Input, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Status):
                self._status = event
            elif isinstance(event, Decision):
                last = self._decision
                standing = last.handover if last and last.leader == event.leader else None
                self._decision = replace(event, handover=event.handover or standing)
        if isinstance(item, Sound | Frame):
            self._rendering.write_item(self._drawn_on(item, pipeline) if isinstance(item, Frame) else item)

    def _drawn_on(self, frame: Frame, pipeline: Pipeline) -> Frame:
        from avbeat.vision.overlay import draw_overlay

        beats, statuses, status = self._take.beats, self._take.statuses, self._status
        sounded = bisect_right(beats, frame.time, key=lambda beat: beat.time)
        if status and (known := bisect_right(statuses, status.time, key=lambda status: status.time)):
            status = replace(status, state=statuses[known - 1].state, bpm=statuses[known - 1].bpm)
        vision = pipeline.senses.vision
        if pipeline.settings.only != "audio":
            # With a recording's stored readings, the pipeline has not seen the frame. Vision skips one that it has.
            vision.watch(Frame(frame.time, frame.grey, frame.depth_mm) if isinstance(frame, ColourFrame) else frame)
        view, beat = vision.view(), beats[sounded - 1] if sounded else None
        return Frame(frame.time, draw_overlay(frame.image, view, status, beat, frame.time, self._decision))


def _frame_size(performance: Path) -> tuple[int, int] | None:
    """The upright width and height, which only a decoded frame tells."""
    frame = None
    with suppress(AvbeatError), open_performance(performance, sound=False) as source:  # A camera may have given none.
        frame = next(iter(source), None)
    return (frame.image.shape[1], frame.image.shape[0]) if isinstance(frame, Frame) else None


def _volume_changes(recording: Recording) -> list[tuple[float, float]]:
    """When the player turned the drums up or down, and to what."""
    changes = (entry.item for entry in recording.entries() if isinstance(entry.item, Change))
    return sorted(
        (change.time, change.value)
        for change in changes
        if change.key == "drummer.volume" and isinstance(change.value, int | float) and 0 <= change.value <= 2
    )
