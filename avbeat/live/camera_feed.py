"""The driver's end of a camera, or of a file's pictures."""

import logging
import queue
from contextlib import suppress
from typing import Any

from avbeat.errors import AvbeatError
from avbeat.live.jobs.file import FilePictures
from avbeat.live.jobs.pictures import AUTO, KINECT, Newest, Picture, Pictures
from avbeat.live.messages import Ended, NextFrame, Ready
from avbeat.live.worker import Crashed, Worker

_log = logging.getLogger(__name__)


class CameraFeed:
    def __init__(self, job: Pictures | FilePictures) -> None:
        self.has_ended = False
        self._job = job
        self._frames: queue.SimpleQueue[Newest] = queue.SimpleQueue()
        self._is_asking = False
        self.worker = Worker("the camera", job, self._receive)

    def wait(self) -> Picture | None:
        """What the camera gives, or None if there is none. One that was asked for and is missing is waited for."""
        job = self._job
        try:
            picture: Picture | None = self.worker.wait()
        except AvbeatError as error:
            if isinstance(job, FilePictures):
                raise
            self.worker.close()
            if isinstance(error, Crashed) and job.address in (AUTO, KINECT) and job.registered_depth:
                # The fakenect of libfreenect 0.5 aborts when it is asked for registered depth.
                self._job = Pictures(job.address, registered_depth=False)
                self.worker = Worker("the camera", self._job, self._receive)
                return self.wait()
            _log.warning("%s; playing on without the camera", error)
            self.has_ended = job.address == AUTO
            if not self.has_ended:
                self.worker = Worker("the camera", job, self._receive, missing=error)
            return None
        if picture is None:
            self.has_ended = True
            self.worker.stop()
        return picture

    def next_frame(self, timeout_s: float) -> Newest | None:
        """The newest frame that has not been given yet, if one comes in time."""
        if not self._is_asking and self.worker.is_up:
            self._is_asking = True
            self.worker.send(NextFrame())
        with suppress(queue.Empty):
            newest = self._frames.get(timeout=timeout_s)
            self._is_asking = False
            return newest
        return None

    def _receive(self, message: Any) -> None:
        if isinstance(message, Newest):
            self._frames.put(message)
        elif isinstance(message, Ready):
            self._is_asking = False  # A new process has not heard the last request.
        elif isinstance(message, Ended):
            self.has_ended = True
