"""What the page shows. The analysis loop writes it and the server's thread reads it.

There is no lock for either to wait on: each attribute is replaced whole, and never changed afterwards.
"""

import math
from collections.abc import Sequence
from typing import Any

from avbeat.events import Action, Beat, Decision, Event, Frame, ScorePosition, State, Status
from avbeat.meter import QUARTER, Meter
from avbeat.pipeline import Pipeline
from avbeat.stage.sliders import Slider, slider_values
from avbeat.stage.song_view import song_view
from avbeat.vision import View

Message = dict[str, Any]

_HISTORY_ROWS = 600  # A minute of statuses.
_RECENT_BEATS = 16  # More than the longest lead holds at the fastest tempo.
_SILENCE_DB = -120.0
_NEED_DRUMS = (Action.FILL, Action.HOLD, Action.NEXT_SECTION, Action.BREAK, Action.ENDING)
_NEED_A_BEAT = (Action.ONE, Action.SHIFT, Action.HALVE, Action.DOUBLE)


class Scoreboard:
    """`history` has rows of (time, fused, audio and video tempo). It and `beats` are in time order."""

    def __init__(self, sliders: Sequence[Slider]) -> None:
        self._sliders = sliders
        self.status: Message | None = None
        self.history: tuple[tuple[float, float | None, float | None, float | None], ...] = ()
        self.beats: tuple[Message, ...] = ()
        self.picture: tuple[Frame, View] | None = None
        self._bar = 0
        self._beat: Beat | None = None
        self._reason: str | None = None
        self._score: Message | None = None

    def update(self, pipeline: Pipeline, events: Sequence[Event], frame: Frame | None, *, watched: bool) -> None:
        """Take in one push's events. Listeners are asked for their members only if the page is `watched`."""
        if frame is not None:
            self.picture = (frame, pipeline.senses.vision.view())
        for event in events:
            if isinstance(event, Beat):
                self._add_beat(event)
            elif isinstance(event, Decision):
                self._reason = event.reason
            elif isinstance(event, ScorePosition):
                self._score = {"bar": event.bar, "beat": _rounded(event.beat, 2), "lost": event.lost}
            elif isinstance(event, Status):
                self._add_status(event, pipeline, watched)

    def _add_beat(self, beat: Beat) -> None:
        self._beat = beat
        if beat.count_in or beat.provisional:
            self._bar = 0
        elif beat.position == 1:
            self._bar += 1
        shown = {
            "time": beat.time,
            "bpm": beat.bpm,
            "position": beat.position,
            "meter": beat.beats_per_bar,
            "bar": self._bar,
            "countIn": beat.count_in,
        }
        self.beats = (*self.beats[1 - _RECENT_BEATS :], shown)

    def _add_status(self, status: Status, pipeline: Pipeline, watched: bool) -> None:
        if status.state in (State.LISTENING, State.STOPPED):
            self._bar, self._beat = 0, None
        fused, audio, video = (_rounded(bpm, 1) for bpm in (status.bpm, status.audio_bpm, status.video_bpm))
        self.history = (*self.history[1 - _HISTORY_ROWS :], (round(status.time, 2), fused, audio, video))
        programme = pipeline.drummer.programme
        expected = programme.expectation
        meter = expected.beats_per_bar and Meter(expected.beats_per_bar, expected.beat_quarters or QUARTER)
        label = _state_label(status.state, self._beat)
        self.status = {
            "time": status.time,
            "state": status.state,
            "stateLabel": label,
            "bpm": fused,
            "audioBpm": audio,
            "videoBpm": video,
            "audioWeight": _rounded(status.audio_weight, 2),
            "videoWeight": _rounded(status.video_weight, 2),
            "levelDb": _rounded(max(status.level_db, _SILENCE_DB), 1),
            "confidence": _rounded(pipeline.pulse.confidence, 2),
            "reason": self._reason,
            "score": self._score,
            "style": pipeline.drummer.style_name,
            "song": pipeline.drummer.song_name,
            "place": (place := pipeline.drummer.place) and song_view(place),
            "styleChoice": programme.style_choice,
            "songNumber": programme.song_number,
            "hintBpm": expected.hint_bpm,
            "meter": str(meter) if meter else None,
            "idle": _idle_actions(status, label, has_set_list=bool(pipeline.drummer.repertoire.songs)),
            "camera": self.picture is not None,
            "sliders": slider_values(self._sliders, pipeline.settings),
            **(_workings(pipeline) if watched else {}),
        }


def _state_label(state: State, beat: Beat | None) -> str:
    """The state, except that the player is told when the drummer counts in, or only keeps time as yet."""
    if state is State.PLAYING and beat and (beat.count_in or beat.provisional):
        return "count-in" if beat.count_in else "joining"
    return state


def _idle_actions(status: Status, label: str, *, has_set_list: bool) -> dict[Action, str]:
    """Why each action that can do nothing just now cannot."""
    idle = {} if has_set_list else {Action.NEXT_SONG: "There is no set list. Start with --set-list to have one."}
    if status.state is State.STOPPED:
        idle[Action.STOP] = "The drummer has stopped already."
    if status.state not in (State.PLAYING, State.HOLDING):
        idle |= dict.fromkeys(_NEED_DRUMS, "The drummer is not playing.")
        idle |= dict.fromkeys(() if status.bpm else _NEED_A_BEAT, "There is no beat to correct yet.")
    elif label != "joining":
        idle[Action.START] = "The drummer is playing already."
    return idle


def _workings(pipeline: Pipeline) -> Message:
    """Rows of (tempo, probability) for the belief, and of (tempo, phase, weight) for the voters and the ensemble."""
    listener, insight = pipeline.senses.listener, pipeline.insight()
    members: Message = {}
    if "tempo_spectrum" in insight:
        rows = zip(insight["tempo_axis_bpm"].tolist(), insight["tempo_spectrum"].tolist(), strict=True)
        members["spectrum"] = [[_rounded(bpm, 1), _rounded(chance, 5)] for bpm, chance in rows]
    for group in ("vote", "ensemble"):
        if f"{group}_bpm" in insight:
            columns = (insight[f"{group}_{column}"].tolist() for column in ("bpm", "phase", "weight"))
            members[group] = [[_rounded(value, 4) for value in row] for row in zip(*columns, strict=True)]
    members["voters"] = list(getattr(listener, "member_names", ())) if "vote" in members else [listener.name]
    return members


def _rounded(value: float | None, digits: int) -> float | None:
    """JSON has no NaN."""
    return round(float(value), digits) if value is not None and math.isfinite(value) else None
