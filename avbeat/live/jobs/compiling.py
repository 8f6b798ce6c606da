"""Compiling on a second core, which shortens the first start."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from avbeat.kernels import on_first_compilation
from avbeat.live.channel import Channel
from avbeat.live.worker import Worker
from avbeat.settings import Settings


@dataclass(frozen=True)
class Compiling:
    """The job. It fills Numba's cache with the kernels of the pipeline's second half."""

    settings: Settings

    def __call__(self, channel: Channel) -> None:
        from avbeat.decider import Decider
        from avbeat.formats.repertoire import load_repertoire
        from avbeat.matching.recogniser import Recogniser

        Decider(self.settings, load_repertoire(self.settings))
        Recogniser([])


@contextmanager
def compiling_aside(settings: Settings) -> Iterator[None]:
    """If the block has to compile, another process takes the decisions while this one begins with the senses."""
    with ExitStack() as stack:

        def begin() -> None:
            stack.callback(Worker("the drummer", Compiling(settings), lambda _: None, is_slow=True).kill)

        if (os.cpu_count() or 1) > 1:
            stack.enter_context(on_first_compilation(begin))
        yield
