"""Leading an Ableton Link session: its tempo, its beat and bar, and its start and stop."""

import asyncio
import time
from datetime import timedelta
from functools import partial
from typing import Any

from avbeat.devices.clock import machine_time
from avbeat.errors import import_extra
from avbeat.events import Beat, State
from avbeat.outputs.output import Cues, Output
from avbeat.outputs.song_position import follower_quarters
from avbeat.settings.rig import RigSettings

_FIRST_BPM = 120  # A session that is already there keeps its own tempo.
_START_BEFORE_S = 0.02  # A peer launches on the first 1 after the start, so the start must lie before ours.
_FLUSH_S = 0.1  # For the last message to reach the peers.


class Link(Output):
    name = "Ableton Link"

    def __init__(self, rig: RigSettings) -> None:
        super().__init__()
        self._delay_s = rig.link_delay_ms / 1000
        self._link: Any = None
        self._is_leading = False

    def open(self) -> None:
        async def join() -> Any:
            return import_extra("aalink", "link").Link(_FIRST_BPM)  # It insists on a loop, for calls we don't make.

        self._link = asyncio.run(join())
        self._link.start_stop_sync_enabled = True
        self._link.enabled = True

    def close(self) -> None:
        super().close()
        if self._link is not None:
            self._stop()
            time.sleep(_FLUSH_S)
            self._link.enabled = False

    def take(self, cues: Cues) -> None:
        for beat in cues.events:
            if isinstance(beat, Beat):
                due = cues.origin + beat.time - self._delay_s
                if not (self._is_leading or beat.count_in):
                    self._start(beat, due)
                self._plan(due, partial(self._lead, beat, due))
        if cues.pulse.state not in (State.PLAYING, State.HOLDING) and not self._agenda:
            self._stop()

    def _start(self, beat: Beat, due: float) -> None:
        """The peers must have our bar before they hear of the start, or they launch on their own next bar."""
        self._lead(beat, due)
        self._plan(machine_time() + _FLUSH_S, partial(self._start_transport, due))
        self._is_leading = True

    def _start_transport(self, due: float) -> None:
        """The start is dated just before the first beat."""
        link = self._link
        until_s = due - _START_BEFORE_S - machine_time()
        count = link.beat + until_s * link.tempo / 60
        link.set_is_playing_and_request_beat_at_time(True, link.time + timedelta(seconds=until_s), count)

    def _lead(self, beat: Beat, due: float) -> None:
        """Give the session our tempo, and move it by the least that puts it on our place in the bar."""
        link, quarters = self._link, follower_quarters(beat.beat_quarters)
        link.quantum = quantum = quarters * (beat.beats_per_bar if beat.position and beat.beats_per_bar else 1)
        link.tempo = tempo = quarters * beat.bpm
        place = quarters * ((beat.position or 1) - 1) + (machine_time() - due) * tempo / 60
        link.force_beat(place + quantum * round((link.beat - place) / quantum))

    def _stop(self) -> None:
        if self._is_leading:
            self._link.playing = self._is_leading = False
