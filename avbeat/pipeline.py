"""The whole pure core: senses, transport and drummer. Live play and replay are two drivers around it."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avbeat.decider import Decider
from avbeat.drummer.repertoire import AUTO, Repertoire
from avbeat.errors import AvbeatError, UsageError
from avbeat.events import RATE_HZ, Change, Echo, Event, Hint, Input, Percept, Pulse, Strike
from avbeat.kit.kit import Kit
from avbeat.kit.mixer import DrumSound
from avbeat.listeners.listener import Listener
from avbeat.score import Score
from avbeat.senses import Senses
from avbeat.settings import Settings, load_settings
from avbeat.song.guide import SongGuide
from avbeat.tracking.belief_tracker import BeliefTracker


class Pipeline:
    """Push timestamped blocks, frames and controls in; get beats, strikes and statuses out.

    It reads no clock, opens no device and starts no thread, so the same input always gives the same events, in any
    block size. Push a frame or control before the sound that passes its time; one that comes later is used at the
    next tick.

        pipeline = Pipeline()
        for event in pipeline.push(Sound(time=0.0, samples=block, rate_hz=48_000)):
            ...

    `listeners` replaces the listeners that the settings name. `score` is followed. The songs that the settings name
    are read when it is made. The other arguments are for avbeat's own drivers: `kit` is what the speakers play,
    `repertoire` has the user's styles and set list, and `charts` the set list's charts by their paths.
    With `hears_itself` off, self-hearing goes only by the strikes that the caller gives to `senses.expect`.
    """

    def __init__(
        self,
        settings: Settings | None = None,
        *,
        listeners: Sequence[Listener] | None = None,
        score: Score | None = None,
        kit: Kit | None = None,
        repertoire: Repertoire | None = None,
        charts: Mapping[str, Score] | None = None,
        hears_itself: bool = True,
    ) -> None:
        self.settings = settings.model_copy(deep=True) if settings else load_settings()
        if self.settings.score.file and score is None:
            raise UsageError("the settings name a score, but Pipeline opens no file: pass score=avbeat.read_score(…)")
        has_speakers = self.settings.self_hearing.mode in ("speakers", "both")
        drum_sound = DrumSound(self.settings, RATE_HZ, kit=kit) if has_speakers else None
        named = [entry.song for entry in (repertoire.songs if repertoire else ()) if entry.song]
        guide = SongGuide(self.settings, score, named, charts)
        self.senses = Senses(self.settings, listeners=listeners, guide=guide, drum_sound=drum_sound)
        self._decider = Decider(self.settings, repertoire, score, guide)
        self.songs = guide.songs
        for file in self.songs.files:
            for style in {file.song.style, *(section.style for section in file.song.sections)}:
                _check_style(self._decider.drummer.repertoire, style, file.path)
        self.drummer = self._decider.drummer
        self.pulse: Pulse = self._decider.pulse
        """The beat clock's present outlook."""
        self.echo = Echo()
        """What self-hearing found at the last tick."""
        self._hears_itself = hears_itself
        self._hint_bpm = self.settings.tempo.hint_bpm
        self._steer()

    @property
    def time(self) -> float:
        """How far the input has been analysed, in seconds."""
        return self.senses.time

    def push(self, item: Input) -> list[Event]:
        """Feed one item, and return what was decided during the ticks that it completes."""
        if isinstance(item, Change):
            self._check(item)
        events: list[Event] = []
        for percept in self.senses.push(item):
            events += self._step(percept)
        if isinstance(item, Change):
            self._decider.changes.add(item)
        return events

    def insight(self) -> dict[str, NDArray[np.floating]]:
        """Copies of the listeners' inner state by name, with the belief's tempo spectrum in place of theirs."""
        insight, tracker = self.senses.listener.insight(), self._decider.transport.tracker
        if isinstance(tracker, BeliefTracker):
            insight["tempo_axis_bpm"], insight["tempo_spectrum"] = tracker.tempo_spectrum()
        return insight

    def _check(self, change: Change) -> None:
        self._decider.changes.check(change)
        self.drummer.repertoire.check(change.key, change.value)

    def _step(self, percept: Percept) -> list[Event]:
        events = self._decider.step(percept)
        self.echo, self.pulse = percept.echo, self._decider.pulse
        self._steer()
        if self._hears_itself and (strikes := [event for event in events if isinstance(event, Strike)]):
            self.senses.expect(strikes)
        return events

    def _steer(self) -> None:
        """Tell the listeners of a new hint."""
        if (expected := self._decider.expectation).hint_bpm != self._hint_bpm:
            self._hint_bpm = expected.hint_bpm
            self.senses.listener.steer(Hint(expected.hint_bpm, None, expected.beats_per_bar))


def _check_style(repertoire: Repertoire, style: str | None, path: Path) -> None:
    try:
        repertoire.check("drummer.style", style or AUTO)
    except AvbeatError as error:
        logging.getLogger(__name__).warning("%s: %s", path, error)
