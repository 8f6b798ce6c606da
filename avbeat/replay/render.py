"""A performance with the drums of a take mixed in, as a sound or video file."""

from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np

from avbeat.audio.blocks import Splicer, as_frames
from avbeat.audio.downmix import Downmix
from avbeat.audio.features import SILENCE_DB
from avbeat.events import RATE_HZ, Change, Event, Frame, Input, Samples, Sound, Status, Strike
from avbeat.files import REPLAY_COMMENT
from avbeat.kit.folder import load_kit
from avbeat.kit.mixer import Mixer
from avbeat.media.file import MediaSource
from avbeat.outputs.media_file import PICTURE_SUFFIXES, MediaWriter, container_format
from avbeat.outputs.picture_copy import PictureCopy
from avbeat.pipeline import Pipeline
from avbeat.recording import Recording, open_performance
from avbeat.settings import Settings
from avbeat.take import Take

_PLAYER_GAIN = 0.7
_DRUM_GAIN = 0.6
_LIMITER_KNEE = 0.85
_BALANCED_PLAYER_DB = -24.0
"""With these gains, the plain groove is 2 dB softer than a player at this level."""
_BALANCE_RANGE_DB = (-18.0, 5.0)
"""Any louder, and the drums' peaks would be in the limiter all the time."""


class Rendering:
    """A context manager: the file appears only on success. It opens its files at once, so that faults show early.

    Call `write` with a take. To draw on the picture, set `overlay`, and run the pipeline with an `Overlay` instead.
    """

    def __init__(
        self, performance: Path, output: Path, settings: Settings, *, overlay: bool = False, drums_only: bool = False
    ) -> None:
        self._player_gain, self._drum_gain = 0.0 if drums_only else _PLAYER_GAIN, _DRUM_GAIN
        source, copy, frame_size = open_performance(performance, audio_track=settings.audio_track), None, None
        if output.suffix.lower() in PICTURE_SUFFIXES and source.has_picture:
            if isinstance(source, MediaSource) and not overlay:
                copy = PictureCopy.for_format(source, container_format(output))
            frame_size = None if copy else _frame_size(performance)
        self._source = open_performance(
            performance,
            picture=bool(frame_size) or not source.has_sound,
            colour=bool(frame_size),
            audio_track=settings.audio_track,
        )
        self._rate_hz, self._channels = source.rate_hz or RATE_HZ, 2 if source.channels == 2 else 1
        self._splicer = Splicer(self._rate_hz)
        self._downmix = Downmix(max(source.channels, 1), self._rate_hz)
        self._mixer = Mixer(load_kit(settings, self._rate_hz), self._rate_hz, settings.drummer.volume)
        self._strikes: deque[Strike] = deque()
        self._volumes = deque(_volume_changes(source) if isinstance(source, Recording) else ())
        self._stack = ExitStack()
        self._writer = self._stack.enter_context(
            MediaWriter(
                output,
                rate_hz=self._rate_hz,
                channels=self._channels,
                frame_size=frame_size,
                picture_copy=copy,
                comment=REPLAY_COMMENT,
            )
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._stack.__exit__(*details)  # type: ignore[arg-type]

    def write(self, take: Take, progress: Callable[[float, float | None], None] | None = None) -> None:
        """Write the whole performance."""
        self.cue(take)
        with self._source as source:
            for item in source:
                self.write_item(item)
                if progress:
                    progress(item.time, source.duration_s)

    def cue(self, take: Take) -> None:
        """Have the take's strikes sound as the items that are written reach their times."""
        self._strikes = deque(sorted(take.strikes, key=lambda strike: strike.time))
        if take.hindsight:
            self._drum_gain = _DRUM_GAIN * _balance(take)

    def write_item(self, item: Sound | Frame) -> None:
        if isinstance(item, Sound):
            self._write_sound(item.time, self._fitted(item))
            return
        if not self._source.has_sound:
            self._write_sound(item.time, np.zeros((0, 1), np.float32))
        self._writer.write(item)

    def _fitted(self, sound: Sound) -> Samples:
        """The block at the output's rate and channel count, which a stream may leave half way."""
        frames = np.nan_to_num(as_frames(sound.samples), posinf=0, neginf=0)
        if frames.shape[1] != self._channels:
            steady = frames.shape[1] == self._source.channels
            frames = (self._downmix.mix(np.array(frames)) if steady else frames.mean(axis=1))[:, None]
        if sound.rate_hz != self._rate_hz and len(frames):
            import soxr

            frames = soxr.resample(frames, sound.rate_hz, self._rate_hz)
        return frames

    def _write_sound(self, time: float, frames: Samples) -> None:
        for block in self._splicer.splice(time, frames):
            start, end = ((self._splicer.position - back) / self._rate_hz for back in (len(block), 0))
            while self._strikes and self._strikes[0].time < end:
                self._mixer.add(self._strikes.popleft())
            while self._volumes and self._volumes[0][0] < end:
                self._mixer.volume = self._volumes.popleft()[1]
            mix = self._player_gain * block + self._drum_gain * self._mixer.render(start, len(block))[:, None]
            room = 1 - _LIMITER_KNEE
            kept = np.clip(mix, -_LIMITER_KNEE, _LIMITER_KNEE)
            self._writer.write(Sound(start, kept + room * np.tanh((mix - kept) / room), self._rate_hz))


class Overlay:
    """The `watch` of `replay.run(..., for_show=True)`: it writes each frame with what the senses make of it.

    The drums, the beat and the tempo are those of `take`, which may have been found with hindsight.
    """

    def __init__(self, rendering: Rendering, take: Take) -> None:
        self._rendering, self._take = rendering, take
        self._status: Status | None = None
        rendering.cue(take)

    def __call__(self, pipeline: Pipeline, item: Input, events: list[Event]) -> None:
        self._status = next((event for event in reversed(events) if isinstance(event, Status)), self._status)
        if isinstance(item, Sound | Frame):
            self._rendering.write_item(self._drawn_on(item, pipeline) if isinstance(item, Frame) else item)

    def _drawn_on(self, frame: Frame, pipeline: Pipeline) -> Frame:
        from avbeat.vision.overlay import draw_overlay

        beats, statuses, status = self._take.beats, self._take.statuses, self._status
        sounded = bisect_right(beats, frame.time, key=lambda beat: beat.time)
        if status and (known := bisect_right(statuses, status.time, key=lambda status: status.time)):
            status = replace(status, state=statuses[known - 1].state, bpm=statuses[known - 1].bpm)
        view, beat = pipeline.senses.vision.view(), beats[sounded - 1] if sounded else None
        return Frame(frame.time, draw_overlay(frame.image, view, status, beat, time=frame.time))


def _balance(take: Take) -> float:
    """The gain that suits the drums to the level at which the take was recorded. It is 1 if there is no sound."""
    levels_db = np.array([status.level_db for status in take.statuses if status.bpm])
    if not (levels_db > SILENCE_DB).any():
        return 1.0
    player_db = 10 * np.log10(np.mean(10 ** (levels_db / 10)))
    return float(10 ** (np.clip(player_db - _BALANCED_PLAYER_DB, *_BALANCE_RANGE_DB) / 20))


def _frame_size(performance: Path) -> tuple[int, int] | None:
    """The upright width and height, which only a decoded frame tells."""
    with open_performance(performance, sound=False) as source:
        frame = next(iter(source), None)
    return (frame.image.shape[1], frame.image.shape[0]) if isinstance(frame, Frame) else None


def _volume_changes(recording: Recording) -> list[tuple[float, float]]:
    """When the player turned the drums up or down, and to what."""
    changes = (entry.item for entry in recording.entries() if isinstance(entry.item, Change))
    return [
        (change.time, change.value)
        for change in changes
        if change.key == "drummer.volume" and isinstance(change.value, int | float) and 0 <= change.value <= 2
    ]
