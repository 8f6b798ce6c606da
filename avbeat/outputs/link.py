"""Leading an Ableton Link session: its tempo, its beat and bar, and its start and stop."""

import asyncio
import time
from functools import partial
from typing import Any

from avbeat.devices.clock import machine_time
from avbeat.errors import import_extra
from avbeat.events import Beat, State
from avbeat.outputs.output import Cues, Output
from avbeat.settings.rig import RigSettings

_FIRST_BPM = 120  # A session that is already there keeps its own tempo.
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
                self._plan(due, partial(self._lead, beat, due))
        if cues.pulse.state not in (State.PLAYING, State.HOLDING) and not self._agenda:
            self._stop()

    def _lead(self, beat: Beat, due: float) -> None:
        """Give the session our tempo, and move it by the least that puts it on our place in the bar."""
        link = self._link
        quantum = beat.beats_per_bar if beat.position and beat.beats_per_bar else 1
        link.quantum = quantum
        link.tempo = beat.bpm
        place = (beat.position or 1) - 1
        count = place + quantum * round((link.beat - place) / quantum)
        link.force_beat(count + (machine_time() - due) * beat.bpm / 60)
        if not self._is_leading and not beat.count_in:
            link.playing = self._is_leading = True

    def _stop(self) -> None:
        if self._is_leading:
            self._link.playing = self._is_leading = False
