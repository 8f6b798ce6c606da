"""A scene, played."""

import heapq
import math
from collections.abc import Callable, Iterator
from pathlib import Path

from avbeat.events import TICK_S, Frame, Samples, Sound
from avbeat.files import simulation_title, write_text
from avbeat.simulate.guitar import render_sound
from avbeat.simulate.rhythm import Rhythm
from avbeat.simulate.scene import Scene


class Performance:
    """The sound, pictures and true beats of a scene.

    `beats` holds the times of the beats that are played, heard or not, and `positions` their places in the bar (1 is
    the downbeat). `count_in` holds the times of the silent beats before them.

    >>> Performance(Scene(duration_s=2, bpm=120)).beats.tolist()
    [0.5, 1.0, 1.5]
    """

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.rate_hz = scene.rate_hz
        self._rhythm = rhythm = Rhythm(scene)
        inside = rhythm.grid < scene.duration_s
        self.beats = rhythm.grid[rhythm.played & inside]
        self.positions = rhythm.positions[rhythm.played & inside]
        self.count_in = rhythm.grid[rhythm.counted_in & inside]

    def sound(self) -> Samples:
        """Mono samples at `rate_hz`, in a new array."""
        return render_sound(self.scene, self._rhythm.strokes())

    def frames(self) -> Iterator[Frame]:
        """BGR pictures, with depth if the scene has it. There are none if it has no `picture_size`."""
        scene = self.scene
        if scene.picture_size is None:
            return
        from avbeat.simulate.camera import Camera  # OpenCV is slow to import.

        camera = Camera(scene, self._rhythm, scene.picture_size)
        for number in range(math.ceil(round(scene.duration_s * scene.fps, 6))):
            yield camera.frame(number / scene.fps)

    def inputs(self, block_s: float = TICK_S) -> Iterator[Sound | Frame]:
        """Blocks of sound and frames in time order, as a pipeline takes them."""
        samples, rate_hz = self.sound(), self.rate_hz
        block = max(1, round(block_s * rate_hz))
        blocks = (Sound(at / rate_hz, samples[at : at + block], rate_hz) for at in range(0, len(samples), block))
        streams: list[Iterator[Sound | Frame]] = [self.frames(), blocks]
        return heapq.merge(*streams, key=lambda item: item.time)

    def write(
        self, path: Path | str, progress: Callable[[float], object] | None = None, *, compact: bool = False
    ) -> None:
        """Write a media file, and the true beats to <stem>.beats. `progress` is told the seconds done.

        .wav and .flac take the sound, .mp4 the picture too, and .mkv also the depth. `compact` makes a
        small file: lossy sound, a coarser picture, and depth at a quarter of its width and height.
        """
        from avbeat.outputs.media_file import MediaWriter  # PyAV is slow to import.

        path, scene = Path(path), self.scene
        width, height = scene.picture_size or (0, 0)
        beats_text = "".join(f"{time:.4f}\t{place}\n" for time, place in zip(self.beats, self.positions, strict=True))
        with MediaWriter(
            path,
            rate_hz=self.rate_hz,
            channels=1,
            frame_size=scene.picture_size,
            depth=scene.depth,
            depth_size=(width // 4, height // 4) if compact else None,
            fps=scene.fps,
            compact=compact,
            title=simulation_title(beats_text),
        ) as writer:
            for item in self.inputs(block_s=0.1):
                writer.write(item)
                if progress:
                    progress(item.time)
        write_text(path.with_suffix(".beats"), beats_text)
