"""The terminal as a panel: what the drummer hears and does, and a key for each control."""

import math
from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Self

from rich.live import Live
from rich.text import Text

from avbeat.audio.features import SILENCE_DB
from avbeat.cli.console import messages, one_line
from avbeat.cli.keys import has_keyboard, pressed_keys, single_keys
from avbeat.devices.keyboard import COMMANDS, KEYS, LOUDER, LOUDEST, QUIT, RECORD, SOFTER, VOLUME_STEP
from avbeat.drummer.drummer import Drummer
from avbeat.events import Action, Beat, Change, Control, Event, Frame, ScorePosition, SectionStart, State, Status
from avbeat.live.panel import Panel
from avbeat.live.session import Session
from avbeat.pipeline import Pipeline

_DRAWS_PER_S = 15
_FLASH_S = 0.15
_KEYS_PER_ROW = 7
_METER_SETTLES_S = 0.6
_METER_FLOOR_DB, _METER_CELLS = -60, 20
_STATE_STYLES = {State.LISTENING: "yellow", State.PLAYING: "green", State.HOLDING: "cyan", State.STOPPED: "red"}


class Terminal(Panel):
    """Draws on a thread of its own. Where standard error is no terminal, it prints a line when the state changes."""

    def __init__(self, session: Session) -> None:
        self._session, self._rig = session, session.rig
        self._status = Status(0.0, State.LISTENING, None, None, None, -math.inf)
        self._beats: deque[Beat] = deque(maxlen=8)
        self._score: ScorePosition | None = None
        self._title = ""
        self._volume: float | None = None
        self._has_keyboard = has_keyboard()
        self._is_drawn = messages.is_terminal and not messages.is_dumb_terminal
        self._told_state: State | None = None
        self._has_told_level = False
        self._silent_at = 0.0
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        if self._has_keyboard:
            self._stack.enter_context(single_keys())
        if self._is_drawn:
            live = Live(console=messages, get_renderable=self.draw, refresh_per_second=_DRAWS_PER_S, transient=True)
            self._stack.enter_context(live)
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def show(self, pipeline: Pipeline, events: Sequence[Event], frame: Frame | None) -> None:
        for event in events:
            if isinstance(event, Beat):
                self._beats.append(event)
            elif isinstance(event, ScorePosition):
                self._score = event
            elif isinstance(event, SectionStart) and not self._is_drawn:
                section = f"{event.name}: " * bool(event.name)
                messages.print(Text(one_line(f"{event.time:.1f} s: {section}{event.style} in {event.meter}")))
            elif isinstance(event, Status):
                self._status, self._volume = event, pipeline.settings.drummer.volume
                self._title = one_line(_title(pipeline.drummer))
                if not self._is_drawn:
                    self._tell(event)

    def _tell(self, status: Status) -> None:
        """A line for each new state, and one for the level once there is sound, as a file may begin with none."""
        is_silent = status.level_db <= SILENCE_DB
        if is_silent:
            self._silent_at = status.time
        has_new_level = not self._has_told_level and status.time - self._silent_at > _METER_SETTLES_S
        if status.state is not self._told_state or has_new_level:
            self._told_state, self._has_told_level = status.state, not is_silent
            tempo = f" at {status.bpm:.1f} BPM" if status.bpm and status.state is not State.LISTENING else ""
            level = "no sound" if is_silent else f"level {status.level_db:.0f} dB"
            messages.print(f"{status.time:.1f} s: {status.state}{tempo}, {level}")

    def poll(self) -> list[Control | Change]:
        requests: list[Control | Change] = []
        for command in map(COMMANDS.get, pressed_keys().lower() if self._has_keyboard else ""):
            if isinstance(command, Action):
                requests.append(Control(self._rig.now(), command))
            elif command in (LOUDER, SOFTER) and self._volume is not None:
                step = VOLUME_STEP if command == LOUDER else -VOLUME_STEP
                self._volume = round(min(max(self._volume + step, 0), LOUDEST), 2)
                requests.append(Change(self._rig.now(), "drummer.volume", self._volume))
            elif command == RECORD:
                self._session.recordings.switch(not self._session.recordings.running)
            elif command == QUIT:
                self._session.stop()
        return requests

    def draw(self) -> Text:
        lines = [self._beat_line(), self._sound_line(), self._picture_line(), self._record_line(), self._losses_line()]
        if self._has_keyboard:
            keys = [f"{key.name} {key.label}" for key in KEYS]
            rows = (keys[first : first + _KEYS_PER_ROW] for first in range(0, len(keys), _KEYS_PER_ROW))
            lines += [Text("  ".join(row), style="dim") for row in rows]
        return Text("\n", no_wrap=True, overflow="ellipsis").join(line for line in lines if line)

    def _beat_line(self) -> Text:
        status, now = self._status, self._rig.now()
        line = Text()
        line.append(f"{status.state.upper():<10}", style=f"bold {_STATE_STYLES[status.state]}")
        line.append(f"{_tempo(status.bpm)}  ")
        # Beats are final ahead of time, so show the last one that has sounded.
        beat = next((beat for beat in reversed(tuple(self._beats)) if beat.time <= now), None)
        if beat and status.state in (State.PLAYING, State.HOLDING):
            lit = beat.position or (1 if now - beat.time < _FLASH_S else 0)
            places = range(1, ((beat.position and beat.beats_per_bar) or 1) + 1)
            line.append(" ".join("●" if place == lit else "○" for place in places) + "  ", style="bold")
        if score := self._score:
            line.append("score: lost  " if score.lost else f"bar {score.bar} beat {math.floor(score.beat)}  ")
        line.append(self._title, style="dim")
        return line

    def _sound_line(self) -> Text:
        rig, level_db = self._rig, max(self._status.level_db, _METER_FLOOR_DB)
        source = self._session.instrument or rig.microphone
        if source is None:
            return Text()
        filled = round(_METER_CELLS * min(1 - level_db / _METER_FLOOR_DB, 1))
        line = Text(f"{'sound':<10}{_sense(self._status.audio_bpm, self._status.audio_weight)}  ")
        line.append("█" * filled + "░" * (_METER_CELLS - filled), style="green")
        line.append(
            f" {level_db:3.0f} dB  " if rig.health.has_signal else " NO SIGNAL  ",
            "" if rig.health.has_signal else "red",
        )
        line.append(one_line(source.name), style="dim")
        return line

    def _picture_line(self) -> Text:
        camera, picture = self._rig.camera, self._rig.picture
        if camera is None or camera.has_ended:
            return Text()
        line = Text(f"{'picture':<10}{_sense(self._status.video_bpm, self._status.video_weight)}  ")
        line.append("" if camera.worker.is_up else "NO CAMERA  ", style="red")
        line.append(one_line(picture.name if picture else ""), style="dim")
        return line

    def _record_line(self) -> Text:
        if (running := self._session.recordings.running) is None:
            return Text()
        minutes, seconds = divmod(int(max(self._rig.now() - running[1], 0)), 60)
        return Text(f"{'recording':<10}{minutes:2}:{seconds:02}  {one_line(running[0])}", style="red")

    def _losses_line(self) -> Text:
        return Text(self._rig.health.losses(), style="yellow")


def _title(drummer: Drummer) -> str:
    """As in "Opener · Verse, 3 bars to Chorus · folk in 4/4"."""
    place, section = drummer.place, ""
    if place and (section := place.section.name) and place.bars_left:
        coming = place.next_section.name if place.next_section else "the end"
        section += f", {place.bars_left} bar{'s' * (place.bars_left > 1)} to {coming or 'the next'}"
    groove = f"{drummer.style_name} in {drummer.meter}" + ", unsure" * drummer.is_unsure
    return " · ".join(filter(None, (drummer.song_name, section, groove)))


def _tempo(bpm: float | None) -> str:
    return f"{bpm:5.1f} BPM" if bpm else "    – BPM"


def _sense(bpm: float | None, weight: float) -> str:
    return f"{_tempo(bpm)}  counts {100 * weight:3.0f} %"
