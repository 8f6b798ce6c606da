"""The page's web server. It runs in a thread of its own, so a slow browser holds up nobody but itself.

Each browser has a WebSocket at /live. It gets "hello" once, then the newest state whenever it has taken the last.
docs/stage.md lists the routes, and the requests that a browser may send.
"""

import asyncio
import json
import logging
import math
import socket
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from aiohttp import WSMsgType, web

from avbeat.devices.keyboard import KEYS, VOLUME_STEP
from avbeat.devices.remote import Remote, bound_socket, parse_address
from avbeat.drummer.repertoire import Repertoire
from avbeat.errors import AvbeatError
from avbeat.events import Action, Change, Event, Frame
from avbeat.pipeline import Pipeline
from avbeat.settings import Settings, changed
from avbeat.stage.access import HEADERS, Access
from avbeat.stage.record_switch import RecordSwitch
from avbeat.stage.requests import METERS, changes_for, song_names, style_choices
from avbeat.stage.scoreboard import Message, Scoreboard
from avbeat.stage.sliders import SLIDER_KEYS, SLIDERS, VOLUME, save_sliders, slider_values, sliders_for

_PAGE_FOLDER = Path(__file__).parent / "page"
_CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_PURPOSE = "the stage page"
_LOOK_INTERVAL_S = 0.02  # Well under the lead, so a beat reaches the page before it sounds.
_KEEP_ALIVE_S = 0.5
_ARRIVES_S = 0.5  # By then a change has reached the pipeline.
_HEARTBEAT_S = 10.0
_CLOSE_TIMEOUT_S = 0.2
_LONGEST_REQUEST_BYTES = 1024
_MOST_BROWSERS = 16

# aiohttp logs a traceback for every malformed request, which is no news for a musician.
_http_log = logging.getLogger(f"{__name__}.http")
_http_log.addFilter(lambda record: logging.getLogger("avbeat").isEnabledFor(logging.DEBUG))


class StageServer(Remote):
    """Serves the page on "[HOST:]PORT" while it is entered. `url` is then its address, with the token if it has one.

    `notice` is a warning for the page to show, or empty. The sliders are saved to `save_path`. The page offers
    the styles and songs of `repertoire`, with `record` a Record button, and with `has_picture` the camera's thresholds.
    """

    def __init__(
        self,
        address: str,
        settings: Settings,
        now: Callable[[], float],
        *,
        save_path: Path = Path("calibration/stage.toml"),
        repertoire: Repertoire | None = None,
        record: RecordSwitch | None = None,
        has_picture: bool = True,
    ) -> None:
        super().__init__(now)
        self.url = self.phone_url = ""
        self.notice = ""
        self._address = parse_address(address, _PURPOSE)
        self._settings = settings.model_copy(deep=True)
        self._save_path = save_path
        self._repertoire, self._record = repertoire or Repertoire(), record
        self._sliders = sliders_for(settings, has_picture=has_picture)
        self._moved: dict[str, float] = {}  # When each slider was last moved.
        self._saved: dict[str, float] | None = None
        self._board = Scoreboard(self._sliders)
        self._browsers: set[web.WebSocketResponse] = set()
        self._encoded: tuple[Frame, bytes] | None = None
        self._files = {f"/{path.name}": path for path in _PAGE_FOLDER.iterdir() if path.suffix in _CONTENT_TYPES}
        self._files["/"] = self._files.pop("/index.html")

    def __enter__(self) -> Self:
        listener = bound_socket(self._address, socket.SOCK_STREAM, _PURPOSE)
        try:
            access = Access(self._address[0], listener.getsockname()[:2])
        except AvbeatError:
            listener.close()
            raise
        self.url, self.phone_url = access.url, access.phone_url
        self._loop = asyncio.new_event_loop()
        self._stopping = asyncio.Event()
        self._thread = threading.Thread(target=self._run, args=(listener, access), name="stage", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._loop.call_soon_threadsafe(self._stopping.set)
        self._thread.join()

    def show(self, pipeline: Pipeline, events: Sequence[Event], frame: Frame | None) -> None:  # type: ignore[override]
        """Note what happened. This touches no socket and takes no lock."""
        self._board.update(pipeline, events, frame, watched=bool(self._browsers))

    def _run(self, listener: socket.socket, access: Access) -> None:
        with listener, asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve(listener, access))

    async def _serve(self, listener: socket.socket, access: Access) -> None:
        app = web.Application(middlewares=[access.guard])
        app.add_routes([web.get(route, self._file) for route in self._files])
        app.add_routes([web.get("/live", self._live), web.get("/picture.jpg", self._picture)])
        runner = web.AppRunner(app, access_log=None, logger=_http_log, shutdown_timeout=_CLOSE_TIMEOUT_S)
        await runner.setup()
        await web.SockSite(runner, listener).start()
        await self._stopping.wait()
        for connection in runner.server.connections if runner.server else ():
            if connection.transport:  # A polite close would wait for a stalled browser.
                connection.transport.abort()
        await runner.cleanup()

    async def _file(self, request: web.Request) -> web.Response:
        path = self._files[request.path]
        return web.Response(text=path.read_text("utf-8"), content_type=_CONTENT_TYPES[path.suffix], headers=HEADERS)

    async def _picture(self, request: web.Request) -> web.Response:
        picture = self._board.picture
        if picture is None:
            raise web.HTTPNotFound(text="There is no camera.")
        if self._encoded is None or self._encoded[0] is not picture[0]:
            from avbeat.stage.picture import encode_picture  # OpenCV is imported only if there is a camera.

            self._encoded = (picture[0], encode_picture(*picture))
        return web.Response(body=self._encoded[1], content_type="image/jpeg", headers=HEADERS)

    async def _live(self, request: web.Request) -> web.WebSocketResponse:
        if len(self._browsers) >= _MOST_BROWSERS:
            raise web.HTTPServiceUnavailable(text="Too many pages are open.")
        browser = web.WebSocketResponse(heartbeat=_HEARTBEAT_S, max_msg_size=_LONGEST_REQUEST_BYTES, compress=False)
        await browser.prepare(request)
        self._browsers.add(browser)
        sender = asyncio.create_task(self._keep_informed(browser))
        try:
            with suppress(ConnectionError):
                async for message in browser:
                    if message.type is WSMsgType.TEXT and (reply := self._obey(message.data)):
                        await browser.send_json({"reply": reply})
        finally:
            self._browsers.discard(browser)
            sender.cancel()
        return browser

    async def _keep_informed(self, browser: web.WebSocketResponse) -> None:
        """Send what is new. While a browser is not reading, this waits and nothing piles up."""
        board = self._board
        status: Message | None = None
        row_time = sent_at = -math.inf
        beat_time = self._now()
        with suppress(ConnectionError):
            await browser.send_json({"hello": self._hello()})
            while True:
                news: Message = {}
                if beats := [beat for beat in board.beats if beat["time"] > beat_time]:
                    news["beats"], beat_time = beats, beats[-1]["time"]
                if board.status is not status:
                    news["status"] = status = board.status
                    if rows := [row for row in board.history if row[0] > row_time]:
                        news["history"], row_time = rows, rows[-1][0]
                if news or self._loop.time() - sent_at > _KEEP_ALIVE_S:
                    await browser.send_json(news | self._standing())
                    sent_at = self._loop.time()
                await asyncio.sleep(_LOOK_INTERVAL_S)

    def _hello(self) -> Message:
        return {
            "sliders": [slider.described(self._settings) for slider in self._sliders],
            "keys": [{"characters": key.characters, "name": key.name, "command": key.command} for key in KEYS],
            "volumeStep": VOLUME_STEP,
            "styles": style_choices(self._repertoire),
            "songs": song_names(self._repertoire),
            "meters": METERS,
            "canRecord": self._record is not None,
        }

    def _standing(self) -> Message:
        running, last = (self._record.running, self._record.last) if self._record else (None, None)
        return {
            "now": self._now(),
            "notice": self.notice,
            "recording": running and {"file": str(running[0]), "since": running[1]},
            "recorded": last and {"file": str(last[0]), "failure": last[1]},
            "isSaved": self._saved is not None and self._saved == self._slider_values(),
        }

    def _obey(self, text: str) -> str | None:
        """Carry out one request from the page, and return anything that the player should be told."""
        try:
            match json.loads(text):
                case {"action": str(name)} if name in list(Action):
                    self._ask(Action(name))
                case {"record": bool(on)} if self._record:
                    self._record.switch(on)
                case {"save": True}:
                    self._save()
                    return f"Saved in {self._save_path}, and used at the next start."
                case request:
                    self._change(request)
        except (ValueError, RecursionError):
            return "avbeat could not read that request."
        except AvbeatError as error:
            return str(error)
        return None

    def _change(self, request: object) -> None:
        changes = changes_for(request, self._settings, self._repertoire)
        if not changes:
            raise AvbeatError("avbeat does not know that request. Reload the page.")
        self._settings, now = changed(self._settings, changes), self._now()
        self._waiting.extend([Change(now, key, value) for key, value in changes.items()])
        self._moved |= {key: now for key in changes if key in SLIDER_KEYS}

    def _save(self) -> None:
        """A threshold that was left alone is not written, so it keeps what was saved before, or follows the preset."""
        values = self._slider_values()
        save_sliders(self._save_path, {key: values[key] for key in values if key in self._moved or key == VOLUME.key})
        self._saved = values

    def _slider_values(self) -> dict[str, float]:
        """As the pipeline has them, since the terminal's keys set the volume too; or as asked for, until it has."""
        status = self._board.status or {"time": -math.inf, "sliders": {}}
        asked = slider_values(
            (one for one in SLIDERS if one in self._sliders or one.key in self._moved), self._settings
        )
        arrived = (key for key in status["sliders"] if self._moved.get(key, -math.inf) + _ARRIVES_S < status["time"])
        return asked | {key: status["sliders"][key] for key in arrived}
