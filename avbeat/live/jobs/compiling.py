"""Compiling on a second core, which shortens the first start."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from avbeat.kernels import on_first_compilation
from avbeat.live.channel import Channel
from avbeat.live.worker import Worker
from avbeat.settings import Settings, changed


@dataclass(frozen=True)
class Compiling:
    """The job. It fills Numba's cache with what a pipeline builds after its self-hearing."""

    settings: Settings

    def __call__(self, channel: Channel) -> None:
        from avbeat.replay import build_pipeline

        build_pipeline(changed(self.settings, {"self_hearing.mode": "off"}))


@contextmanager
def compiling_aside(settings: Settings) -> Iterator[None]:
    """If the block has to compile, another process takes the later kernels while this one begins with self-hearing."""
    with ExitStack() as stack:

        def begin() -> None:
            stack.callback(Worker("the listener", Compiling(settings), lambda _: None).kill)

        if settings.self_hearing.mode != "off" and (os.cpu_count() or 1) > 1:
            stack.enter_context(on_first_compilation(begin))
        yield
