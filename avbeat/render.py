"""The performance with the drummer in it, written as the replay goes."""

from collections import deque
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import numpy as np

from avbeat.audio.blocks import Splicer, as_frames
from avbeat.audio.downmix import Downmix
from avbeat.drummer.mixer import Mixer
from avbeat.events import RATE_HZ, Beat, Event, Frame, Input, Samples, Sound, Status, Strike
from avbeat.outputs.media_file import PICTURE_SUFFIXES, MediaWriter
from avbeat.pipeline import Pipeline
from avbeat.recording import open_performance
from avbeat.settings import Settings
from avbeat.sources.kit import load_kit

_PLAYER_GAIN = 0.7
_DRUM_GAIN = 0.6
_LIMITER_KNEE = 0.85


class Rendering:
    """A watcher for `replay.run(..., for_show=True)`, and a context manager: the file appears only on success."""

    def __init__(
        self, performance: Path, output: Path, settings: Settings, *, overlay: bool = False, drums_only: bool = False
    ) -> None:
        self._overlay, self._player_gain = overlay, 0.0 if drums_only else _PLAYER_GAIN
        with open_performance(performance, sound=False) as source:
            shows_picture = output.suffix.lower() in PICTURE_SUFFIXES
            first_frame = next(iter(source), None) if shows_picture and source.has_picture else None
        source = open_performance(performance)
        self._has_sound = source.has_sound
        self._rate_hz, self._channels = source.rate_hz or RATE_HZ, 2 if source.channels == 2 else 1
        self._splicer = Splicer(self._rate_hz)
        self._downmix = Downmix(max(source.channels, 1), self._rate_hz)
        self._source_channels = source.channels
        self._mixer = Mixer(load_kit(settings, self._rate_hz), self._rate_hz, settings.drummer.volume)
        self._status: Status | None = None
        self._beats: deque[Beat] = deque(maxlen=8)
        self._stack = ExitStack()
        frame_size = (first_frame.image.shape[1], first_frame.image.shape[0]) if first_frame else None
        self._has_picture = frame_size is not None
        self._writer = self._stack.enter_context(
            MediaWriter(output, rate_hz=self._rate_hz, channels=self._channels, frame_size=frame_size)
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._stack.__exit__(*details)  # type: ignore[arg-type]

    def __call__(self, pipeline: Pipeline, item: Input, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Strike):
                self._mixer.add(event)
            elif isinstance(event, Beat):
                self._beats.append(event)
            elif isinstance(event, Status):
                self._status = event
        self._mixer.volume = pipeline.settings.drummer.volume
        if isinstance(item, Sound):
            self._write_sound(item.time, self._fitted(item))
        elif isinstance(item, Frame):
            if not self._has_sound:
                self._write_sound(pipeline.time, np.zeros((0, 1), np.float32))
            if self._has_picture:
                self._writer.write(self._drawn_on(item, pipeline) if self._overlay else item)

    def _fitted(self, sound: Sound) -> Samples:
        """The block at the output's rate and channel count, which a stream may leave half way."""
        frames = np.nan_to_num(as_frames(sound.samples), posinf=0, neginf=0)
        if frames.shape[1] != self._channels:
            steady = frames.shape[1] == self._source_channels
            frames = (self._downmix.mix(np.array(frames)) if steady else frames.mean(axis=1))[:, None]
        if sound.rate_hz != self._rate_hz and len(frames):
            import soxr

            frames = soxr.resample(frames, sound.rate_hz, self._rate_hz)
        return frames

    def _write_sound(self, time: float, frames: Samples) -> None:
        for block in self._splicer.splice(time, frames):
            start = (self._splicer.position - len(block)) / self._rate_hz
            mix = self._player_gain * block + _DRUM_GAIN * self._mixer.render(start, len(block))[:, None]
            room = 1 - _LIMITER_KNEE
            kept = np.clip(mix, -_LIMITER_KNEE, _LIMITER_KNEE)
            self._writer.write(Sound(start, kept + room * np.tanh((mix - kept) / room), self._rate_hz))

    def _drawn_on(self, frame: Frame, pipeline: Pipeline) -> Frame:
        from avbeat.vision.overlay import draw_overlay

        sounded = next((beat for beat in reversed(self._beats) if beat.time <= frame.time), None)
        view = pipeline.senses.vision.view()
        return Frame(frame.time, draw_overlay(frame.image, view, self._status, sounded, time=frame.time))
