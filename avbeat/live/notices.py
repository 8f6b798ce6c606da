"""Warnings and news on the stage page, since the player is not looking at the terminal."""

from __future__ import annotations

import logging
import time
from typing import TYPE_CHECKING, Self

from avbeat.live.panel import Panel

if TYPE_CHECKING:
    from avbeat.live.health import Health
    from avbeat.pipeline import Pipeline
    from avbeat.stage import StageServer

_NOTICE_S = 8.0


class Notices(logging.Handler, Panel):
    """Shows each message of avbeat's log for some seconds, and a dead or drowned microphone while it lasts."""

    def __init__(self, server: StageServer, health: Health) -> None:
        super().__init__(logging.INFO)
        self._server, self._health = server, health
        self._text, self._until = "", 0.0

    def __enter__(self) -> Self:
        logging.getLogger("avbeat").addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("avbeat").removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        self._text, self._until = record.getMessage(), time.monotonic() + _NOTICE_S

    def show(self, pipeline: Pipeline, *_: object) -> None:
        lasting = (pipeline.echo.advice or "") if self._health.has_signal else "no signal from the microphone"
        self._server.notice = self._text if time.monotonic() < self._until else lasting
