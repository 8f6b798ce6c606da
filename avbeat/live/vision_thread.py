"""Vision on a thread of its own, so that a slow frame never holds up the sound."""

import threading
from typing import Self

import numpy as np

from avbeat.events import Frame, Sight
from avbeat.live.jobs.pictures import Picture
from avbeat.live.rig import Rig
from avbeat.settings import Settings
from avbeat.vision import Vision

_WAIT_S = 0.1
_WARM_UP_SIZE = (640, 480)
_WARM_UP_FRAMES, _WARM_UP_STEP_S = 3, 1 / 30


def warm_up_vision(settings: Settings, picture: Picture | None = None) -> None:
    """Have vision import and compile now, rather than at the first frame."""
    width, height = picture.size if picture else _WARM_UP_SIZE
    vision = Vision(settings)
    image = np.random.default_rng(0).integers(0, 256, (height, width, 3), np.uint8)
    for count in range(_WARM_UP_FRAMES):
        vision.watch(Frame(count * _WARM_UP_STEP_S, image, np.full((height, width), 1500, np.uint16)))


class VisionThread:
    """Looks at one frame at a time, and asks for the next only when the last has been taken. The rest are dropped."""

    def __init__(self, rig: Rig, vision: Vision | None) -> None:
        self._rig, self._vision = rig, vision
        self._seen: tuple[Frame, Sight | None] | Exception | None = None
        self._is_free = threading.Event()
        self._is_free.set()
        self._is_stopping = False
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        if self._rig.camera and not self._rig.camera.has_ended:
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_stopping = True
        if self._thread.is_alive():
            self._thread.join()

    def take(self) -> tuple[Frame, Sight | None] | None:
        """The frame that has been looked at and what was seen in it, if there is one."""
        seen = self._seen
        if isinstance(seen, Exception):
            raise seen
        if seen:
            self._seen = None
            self._is_free.set()
        return seen

    def _run(self) -> None:
        last_time = -1.0
        try:
            while not self._is_stopping:
                frame = self._rig.next_frame(_WAIT_S) if self._is_free.wait(_WAIT_S) else None
                if frame and frame.time > last_time:
                    last_time = frame.time
                    self._is_free.clear()
                    self._seen = frame, self._vision.watch(frame) if self._vision else None
        except Exception as error:
            self._seen = error
