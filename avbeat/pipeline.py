"""The whole pure core: senses, transport and drummer. Live play and replay are two drivers around it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from avbeat.drummer.drummer import Drummer
from avbeat.drummer.repertoire import Repertoire
from avbeat.errors import UsageError
from avbeat.events import RATE_HZ, Beat, Change, Echo, Event, Hint, Input, Percept, Pulse, Strike
from avbeat.kit.kit import Kit
from avbeat.kit.mixer import DrumSound
from avbeat.listeners.listener import Listener
from avbeat.score import Score
from avbeat.senses import Senses
from avbeat.settings import Settings, load_settings
from avbeat.settings.changes import PendingChanges
from avbeat.timing.transport import Transport, expectation_of
from avbeat.tracking.belief_tracker import BeliefTracker


class Pipeline:
    """Push timestamped blocks, frames and controls in; get beats, strikes and statuses out.

    It reads no clock, opens no device and starts no thread, so the same input always gives the same events, in any
    block size. Push a frame or control before the sound that passes its time; one that comes later is used at the
    next tick.

        pipeline = Pipeline()
        for event in pipeline.push(Sound(time=0.0, samples=block, rate_hz=48_000)):
            ...

    `listeners` replaces the listeners that the settings name. `score` is followed. The other arguments are for
    avbeat's own drivers: `kit` is what the speakers play, and `repertoire` has the user's styles and set list.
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
        hears_itself: bool = True,
    ) -> None:
        self.settings = settings.model_copy(deep=True) if settings else load_settings()
        if self.settings.score.file and score is None:
            raise UsageError("the settings name a score, but Pipeline opens no file: pass score=avbeat.read_score(…)")
        has_speakers = self.settings.self_hearing.mode in ("speakers", "both")
        drum_sound = DrumSound(self.settings, RATE_HZ, kit=kit) if has_speakers else None
        self.senses = Senses(self.settings, listeners=listeners, score=score, drum_sound=drum_sound)
        self.drummer = Drummer(self.settings, repertoire, score)
        self._transport = Transport(self.settings)
        self.pulse: Pulse = self._transport.pulse
        """The beat clock's present outlook."""
        self.echo = Echo()
        """What self-hearing found at the last tick."""
        self._hears_itself = hears_itself
        self._turns: Counter[str] = Counter()
        self._changes = PendingChanges(self.settings)
        self._expectation = expectation_of(self.settings)
        self._expect()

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
            self._changes.add(item)
        return events

    def insight(self) -> dict[str, NDArray[np.floating]]:
        """Copies of the listeners' inner state by name, with the belief's tempo spectrum in place of theirs."""
        insight, tracker = self.senses.listener.insight(), self._transport.song.tracker
        if isinstance(tracker, BeliefTracker):
            insight["tempo_axis_bpm"], insight["tempo_spectrum"] = tracker.tempo_spectrum()
        return insight

    def _check(self, change: Change) -> None:
        self._changes.check(change)
        self.drummer.repertoire.check(change.key, change.value)

    def _step(self, percept: Percept) -> list[Event]:
        for control in percept.controls:
            if isinstance(control, Change):
                self._changes.apply(control)
            self.drummer.obey(control)
        if percept.controls or self.settings.tempo.__dict__ != self._tempo_settings:
            self._expect()
        self.echo = percept.echo
        events = self._transport.step(percept, self._expectation)
        self.pulse = self._transport.pulse
        played = self.drummer.step(percept, self.pulse, [event for event in events if isinstance(event, Beat)])
        played = [self._as_sent(event) if isinstance(event, Strike) else event for event in played]
        if self._hears_itself and (strikes := [event for event in played if isinstance(event, Strike)]):
            self.senses.expect(strikes)
        return [*events, *played, percept.score] if percept.score else [*events, *played]

    def _as_sent(self, strike: Strike) -> Strike:
        """With its turn. The drummer plays early by the longest delay, so a quicker drum waits."""
        wait_s = self.echo.delay_s - self.echo.drum_delays_s.get(strike.drum, self.echo.delay_s)
        self._turns[strike.drum] += 1
        return replace(strike, time=strike.time + wait_s, turn=self._turns[strike.drum] - 1)

    def _expect(self) -> None:
        """Take up the tempo and meter that go with the song, the style and the settings."""
        before, self._expectation = self._expectation, self.drummer.programme.expectation
        self._tempo_settings = dict(self.settings.tempo.__dict__)
        if self._expectation.hint_bpm != before.hint_bpm:
            self.senses.listener.steer(Hint(self._expectation.hint_bpm, None, self._expectation.beats_per_bar))
